"""One message of a LoRaWAN network server. Any field may be absent, or of the wrong type."""

import base64
import json
import math
import re
from contextlib import suppress
from typing import Any, NamedTuple

from covermap.inputs import cells

THINGS_STACK, CHIRPSTACK = "The Things Stack", "ChirpStack"
MAX_PAYLOAD_DEPTH = 6

_NOWHERE = (math.nan, math.nan)
_LAT = re.compile(r"(gps|gnss)?lat(itude)?(deg)?")
_LON = re.compile(r"(gps|gnss)?(lon|lng|long|longitude)(deg)?")
_FIX_IS_GOOD = re.compile(r"(gps|gnss)?(fix|valid|fixvalid|hasfix)")
_FIX_IS_BAD = re.compile(r"fixfailed|cached")


class GatewayReception(NamedTuple):
    site: str | None
    rssi_dbm: float
    snr_db: float
    site_lat: float
    site_lon: float


class Packet(NamedTuple):
    device: str | None
    session: str | None  # the frame counter starts again in each
    frame_counter: float
    time: str | None
    lat: float
    lon: float
    frequency_mhz: float
    spreading_factor: float


class Uplink(NamedTuple):
    server: str
    packet: Packet
    receptions: list[GatewayReception]


def parse_uplink(message: Any) -> Uplink | None:
    """None for a join, an acknowledgement, a simulated uplink or any other kind of event."""
    # The storage API wraps a message in `result`, and the console's export in `data`.
    message = _at(message, "result") or message
    if _at(message, "name") == "as.up.data.forward":
        message = _at(message, "data")
    if _at(message, "uplink_message") and not _at(message, "simulated"):
        return _things_stack(message)
    if _at(message, "metadata", "gateways"):
        return _things_network_v2(message)
    # A join has receptions too, but no frame.
    if _at(message, "rxInfo") and message.keys() & {"fCnt", "data", "object", "objectJSON"}:
        return _chirpstack(message)
    return None


def _things_stack(message: dict[str, Any]) -> Uplink:
    uplink, ids = message["uplink_message"], message.get("end_device_ids")
    factor = _number(_at(uplink, "settings", "data_rate", "lora", "spreading_factor"))
    names = (_at(ids, "application_ids", "application_id"), _at(ids, "device_id"))
    packet = Packet(
        "/".join(filter(None, map(_text, names))) or None,
        _text(_at(ids, "dev_addr")),
        _number(_at(uplink, "f_cnt") or 0),
        _text(_at(uplink, "received_at") or message.get("received_at")),
        # Not `locations`, which holds the registered or the last known position.
        *_position_in(_at(uplink, "decoded_payload")),
        _number(_at(uplink, "settings", "frequency")) / 1e6,
        factor,
    )
    receptions = [
        GatewayReception(
            _things_gateway(heard),
            _number(heard.get("rssi", heard.get("channel_rssi"))),
            _snr_db(heard.get("snr"), factor),
            *_place(heard.get("location")),
        )
        for heard in _objects(_at(uplink, "rx_metadata"))
    ]
    return Uplink(THINGS_STACK, packet, receptions)


def _things_gateway(heard: dict[str, Any]) -> str | None:
    """The gateway's id. Roaming ones are all "packetbroker", and only some give their own."""
    name = _text(_at(heard, "gateway_ids", "gateway_id"))
    if name != "packetbroker":
        return name
    broker = heard.get("packet_broker")
    return _text(_at(broker, "forwarder_gateway_id") or _at(broker, "forwarder_gateway_eui"))


def _things_network_v2(message: dict[str, Any]) -> Uplink:
    metadata = message["metadata"]
    factor = re.match(r"SF(\d\d?)", _text(metadata.get("data_rate")) or "")
    packet = Packet(
        _text(message.get("dev_id")),
        None,
        _number(message.get("counter")),
        _text(metadata.get("time")),
        *_position_in(message.get("payload_fields")),
        _number(metadata.get("frequency")),
        float(factor[1]) if factor else math.nan,
    )
    receptions = [
        GatewayReception(
            _text(heard.get("gtw_id")),
            _number(heard.get("rssi")),
            _number(heard.get("snr")),
            *_place(heard),
        )
        for heard in _objects(metadata["gateways"])
    ]
    return Uplink(THINGS_STACK, packet, receptions)


def _chirpstack(message: dict[str, Any]) -> Uplink:
    """Version 4's name for a field comes first, then version 3's."""
    sent, gateways = message.get("txInfo"), _objects(message["rxInfo"])
    factor = _number(
        _at(sent, "modulation", "lora", "spreadingFactor")
        or _at(sent, "loRaModulationInfo", "spreadingFactor")
    )
    payload = message.get("object") or message.get("objectJSON")
    if isinstance(payload, str):
        with suppress(ValueError, RecursionError):
            payload = json.loads(payload)
    times = [message.get("time"), message.get("publishedAt"), *(g.get("time") for g in gateways)]
    packet = Packet(
        _eui(_at(message, "deviceInfo", "devEui") or message.get("devEUI")),
        _text(message.get("devAddr")),
        _number(message.get("fCnt") or 0),
        next(filter(None, map(_text, times)), None),
        *_position_in(payload),
        _number(_at(sent, "frequency")) / 1e6,
        factor,
    )
    receptions = [
        GatewayReception(
            _eui(heard.get("gatewayId") or heard.get("gatewayID")),
            _number(heard.get("rssi")),
            _snr_db(heard.get("snr", heard.get("loRaSNR")), factor),
            *_place(heard.get("location")),
        )
        for heard in gateways
    ]
    return Uplink(CHIRPSTACK, packet, receptions)


def _snr_db(value: Any, spreading_factor: float) -> float:
    """The SNR. Protobuf's JSON omits a zero, so a missing one is 0 for LoRa, and else NaN."""
    return 0.0 if value is None and spreading_factor > 0 else _number(value)


def _eui(value: Any) -> str | None:
    """In hexadecimal, as consoles show it. ChirpStack 3 may write base64."""
    text = _text(value)
    if text and re.fullmatch(r"[A-Za-z0-9+/]{11}=", text):
        return base64.b64decode(text).hex()
    return text


def _position_in(payload: Any) -> tuple[float, float]:
    """The least deeply nested position in a payload. NaN if two at that depth differ."""
    level = _objects([payload])
    for _ in range(MAX_PAYLOAD_DEPTH):
        if found := {place for fields in level if (place := _own_position(fields))}:
            return found.pop() if len(found) == 1 else _NOWHERE
        values = [value for fields in level for value in fields.values()]
        level = _objects(values) + [fields for value in values for fields in _objects(value)]
    return _NOWHERE


def _own_position(fields: dict[str, Any]) -> tuple[float, float] | None:
    lat = lon = None
    stale = False
    for name, value in fields.items():
        key = name.lower().replace("_", "")
        if _LAT.fullmatch(key):
            lat = _number(value)
        elif _LON.fullmatch(key):
            lon = _number(value)
        # Trackers repeat their last position when they have no fix, and flag it.
        elif _FIX_IS_GOOD.fullmatch(key):
            stale |= value in (False, "false")
        elif _FIX_IS_BAD.fullmatch(key):
            stale |= value is True
    if lat is None or lon is None:
        return None
    return _NOWHERE if stale else (lat, lon)


def _place(location: Any) -> tuple[float, float]:
    return _number(_at(location, "latitude")), _number(_at(location, "longitude"))


def _at(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _objects(values: Any) -> list[dict[str, Any]]:
    return [each for each in values if isinstance(each, dict)] if isinstance(values, list) else []


def _text(value: Any) -> str | None:
    if not isinstance(value, str):
        return None
    return (value.strip() or None) if value.isascii() else cells.cell_text(value)


def _number(value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) and not isinstance(value, bool) else math.nan
