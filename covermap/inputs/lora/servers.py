"""Logs of The Things Stack and ChirpStack: one event, a JSON array, or one event after another."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note
from covermap.core.text import some_of
from covermap.files.encoding import decode, unicode_encoding
from covermap.inputs.columns import Schema
from covermap.inputs.lora import messages, receptions
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

MAX_EVENTS = 2_000_000
MAX_RECEPTIONS = 2_000_000
MAX_BROKEN_LINES = 1000

_HEAD_BYTES = 200_000
_BETWEEN_EVENTS = re.compile(r"[\s,\[\]\0\x1a]*")
_NEXT_EVENT = re.compile(r"^\{", re.MULTILINE)
_BROKEN = object()
_TEXTS = ("site", "device", "session", "time")


def is_things_stack(content: bytes) -> bool:
    return _is_json_with(content, r'"(end_device_ids|uplink_message|gtw_id)"\s*:')


def is_chirpstack(content: bytes) -> bool:
    return _is_json_with(content, r'"rxInfo"\s*:\s*\[')


def _is_json_with(content: bytes, key: str) -> bool:
    head = content[:_HEAD_BYTES].decode(unicode_encoding(content), "ignore")
    is_json = re.match(r"[\ufeff\s\[]*\{", head) and '"FeatureCollection"' not in head
    return bool(is_json and re.search(key, head))


def read(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    table = _receptions(content, name, options)
    if receptions.wants_sites(schema):
        return receptions.as_sites(table, options, "receive")
    table = table.set_aside({"a gateway that is not named": table.rows["site"].isna().to_numpy()})
    return receptions.as_survey(table, options)


def _receptions(content: bytes, name: str, options: ReadOptions) -> Table:
    text, notes = decode(content, name, options.encoding)
    rows: list[tuple[Any, ...]] = []
    lines: list[int] = []
    broken: list[int] = []
    others = 0
    for count, (line, event) in enumerate(_events(text, name)):
        if event is _BROKEN:
            broken.append(line)
        elif uplink := messages.parse_uplink(event):
            rows += [(*heard, *uplink.packet) for heard in uplink.receptions]
            lines += [line] * len(uplink.receptions)
        else:
            others += 1
        if len(broken) > MAX_BROKEN_LINES:
            raise InputError(f"{name}, lines {some_of(broken)}: this is not valid JSON.")
        if count >= MAX_EVENTS or len(rows) > MAX_RECEPTIONS:
            raise LimitError(
                f"{name} is over the limit of {MAX_EVENTS:,} events or receptions. Split it."
            )
    if not rows:
        cause = f"line {broken[0]} is not valid JSON" if broken else "its events are of other kinds"
        raise InputError(f"{name} holds no uplink that a gateway received: {cause}.")
    if broken:
        text = f"Set aside JSON that is broken or cut off ({name}, line {some_of(broken)})."
        notes += (Note("set-aside", text, tuple(broken)),)
    if others:
        notes += (Note("info", f"Events in {name} that are not real uplinks: {others:,}."),)
    columns = messages.GatewayReception._fields + messages.Packet._fields
    frame = pd.DataFrame(rows, lines, list(columns)).astype(dict.fromkeys(_TEXTS, object))
    written = frame["time"].where(frame["time"].astype("str").str.match(r"(19|20)\d\d-"))
    times = pd.to_datetime(written, format="ISO8601", utc=True, errors="coerce")
    frame["frame_counter"] = receptions.counters(frame["frame_counter"].to_numpy(float))
    return Table(frame.assign(time=times.dt.as_unit("us").array), notes, name)


def _events(text: str, name: str) -> Iterator[tuple[int, Any]]:
    """Each event with the line it starts on, decoded singly so that one fault loses one event."""
    decoder, line, counted, end = json.JSONDecoder(), 1, 0, 0
    while (between := _BETWEEN_EVENTS.match(text, end)) and (start := between.end()) < len(text):
        line += text.count("\n", counted, start)
        counted = start
        try:
            event, end = decoder.raw_decode(text, start)
        except RecursionError:
            raise LimitError(f"{name}, line {line}: the JSON is nested too deeply.") from None
        except ValueError as error:
            following = _NEXT_EVENT.search(text, start + 1)
            fault = getattr(error, "pos", start)
            if not following and text.count("\n", fault, len(text.rstrip())) > 1:
                # There is no telling where the next event starts, and the rest must not be lost.
                line += text.count("\n", start, fault)
                raise InputError(f"{name}, line {line}: this is not valid JSON.") from None
            event, end = _BROKEN, following.start() if following else len(text)
        yield line, event
