"""The design part of an Ekahau project (.esx): floors, pictures, walls and access points."""

import json
from dataclasses import dataclass
from typing import Any

import shapely

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.environment.indoor.draft import (
    MAX_THICKNESS_M,
    Draft,
    floor_number,
    material_name,
    number,
)
from covermap.environment.indoor.geojson import errors_in
from covermap.environment.indoor.pictures import place_picture

_BAND_MHZ = {"TWO": 2440.0, "FIVE": 5500.0, "SIX": 6200.0}  # nearest wins: 5 GHz ends at 5850
Record = dict[str, Any]


@dataclass(frozen=True)
class _Sheet:
    """One floor's drawing. Each has a scale of its own, and y points down it."""

    floor: int
    unit_m: float
    height: float

    def place_m(self, location: Record) -> tuple[float, float]:
        x, y = (number(location["coord"][axis], axis) for axis in "xy")
        return x * self.unit_m, (self.height - y) * self.unit_m


def read_ekahau(members: dict[str, bytes], draft: Draft) -> None:
    draft.units_stated = True
    sheets = _read_floors(members, draft)
    with errors_in("walls"):
        _read_walls(members, sheets, draft)
    with errors_in("access points"):
        _read_radios(members, sheets, draft)


def _table(members: dict[str, bytes], name: str) -> list[Record]:
    with errors_in(f"{name}.json"):
        content = members.get(f"{name.lower()}.json")
        return list(json.loads(content)[name]) if content else []


def _read_floors(members: dict[str, bytes], draft: Draft) -> dict[str, _Sheet]:
    storeys = {each["floorPlanId"]: each for each in _table(members, "buildingFloors")}
    if len({each.get("buildingId") for each in storeys.values()}) > 1:
        raise InputError("the project has several buildings. Save each as a project of its own.")
    floors = {key: floor_number(each["floorNumber"]) for key, each in storeys.items()}
    sheets = {}
    for plan in _table(members, "floorPlans"):
        key, title = plan["id"], plan.get("name", plan["id"])
        if not plan.get("metersPerUnit"):
            draft.set_aside[f"floors with no scale ({title})"] += 1
            continue
        if key not in floors:
            floors[key] = max(floors.values(), default=-1) + 1
            text = f"{draft.name}: {title!r} is in no building, and is put on floor {floors[key]}."
            draft.notes.append(Note("assumed", text))
        unit_m = number(plan["metersPerUnit"], "metersPerUnit", 1e-6, 100)
        sheet = sheets[key] = _Sheet(floors[key], unit_m, number(plan["height"], "height"))
        draft.floors.add(sheet.floor)
        if height_m := storeys.get(key, {}).get("height"):
            storey_m = height_m + storeys[key].get("thickness", 0)
            draft.storeys_m[sheet.floor] = number(storey_m, "a floor's height", 1, 50)
        if image := members.get(
            f"image-{plan.get('bitmapImageId') or plan.get('imageId')}".lower()
        ):
            try:
                placing = {"bounds": (0, 0, plan["width"], sheet.height)}
                draft.pictures[sheet.floor] = place_picture(image, placing, unit_m)
            except InputError as error:
                draft.notes.append(Note("set-aside", f"{draft.name}, {title!r}: {error}"))
    if len(sheets) > 1:
        text = f"{draft.name}: floors are stacked by the bottom left corners of their drawings."
        draft.notes.append(Note("assumed", text))
    return sheets


def _read_walls(members: dict[str, bytes], sheets: dict[str, _Sheet], draft: Draft) -> None:
    points = {each["id"]: each["location"] for each in _table(members, "wallPoints")}
    kinds = {each["id"]: each for each in _table(members, "wallTypes")}
    for segment in _table(members, "wallSegments"):
        keys = segment.get("wallPoints") or (segment["point1Id"], segment["point2Id"])
        ends = [points.get(key, {}) for key in keys]
        if not all(ends) or (sheet := sheets.get(ends[0]["floorPlanId"])) is None:
            draft.set_aside["walls whose ends are on no floor"] += 1
            continue
        kind = kinds.get(segment.get("wallTypeId"), {})
        material = material_name(kind.get("name"))
        thickness_m = number(kind.get("thickness", 0), "a thickness", 0, 10 * MAX_THICKNESS_M)
        for band in kind.get("propagationProperties", ()):
            if band.get("band") in _BAND_MHZ and thickness_m:
                loss_db = number(band["attenuationFactor"], "dB per metre", 0) * thickness_m
                draft.stated_db.setdefault(material, {})[_BAND_MHZ[band["band"]]] = loss_db
        line = shapely.LineString([sheet.place_m(end) for end in ends])
        draft.add(line, sheet.floor, material, min(thickness_m, MAX_THICKNESS_M))


def _read_radios(members: dict[str, bytes], sheets: dict[str, _Sheet], draft: Draft) -> None:
    boxes = {each["id"]: each for each in _table(members, "accessPoints")}
    taken: set[str] = set()
    for radio in _table(members, "simulatedRadios"):
        box = boxes.get(radio.get("accessPointId"), {})
        sheet = sheets.get(box.get("location", {}).get("floorPlanId"))
        channels = radio.get("channelByCenterFrequencyDefinedNarrowChannels") or radio.get(
            "channel"
        )
        if sheet is None or not channels or radio.get("enabled") is False:
            draft.set_aside["radios that are off, or have no place or no Wi-Fi channel"] += 1
            continue
        frequency_mhz = sum(map(_channel_mhz, channels)) / len(channels)
        name = str(box.get("name") or box["id"])
        label = f"{name} {frequency_mhz:g}"
        while label in taken:
            label += "+"
        taken.add(label)
        x_m, y_m = sheet.place_m(box["location"])
        draft.access_points.append(
            {
                "id": label,
                "access_point": name,
                "x_m": x_m,
                "y_m": y_m,
                "floor": sheet.floor,
                "frequency_mhz": frequency_mhz,
                "bandwidth_mhz": 20 * len(channels),
                "power_dbm": radio.get("transmitPower"),
                "height_m": radio.get("antennaHeight"),
            }
        )


def _channel_mhz(value: Any) -> float:
    """Newer projects give frequencies, and older ones 2.4 or 5 GHz channel numbers."""
    channel = number(value, "a channel", 1, 1e5)
    if channel > 1000:
        return channel
    return 2484 if channel == 14 else (2407 if channel < 14 else 5000) + 5 * channel
