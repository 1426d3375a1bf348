"""Walls as GeoJSON features in local metres, and a plan's settings as members beside them."""

import base64
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import shapely
from shapely.errors import ShapelyError

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.environment.indoor.draft import (
    MAX_THICKNESS_M,
    UNITS_M,
    Draft,
    floor_number,
    material_name,
    number,
)
from covermap.environment.indoor.plan import Georeference

Fetch = Callable[[str], bytes]


@contextmanager
def errors_in(where: str) -> Iterator[None]:
    """Prefix errors with `where`, and turn those from malformed JSON into `InputError`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{where}: {error}") from None
    except KeyError as error:
        raise InputError(f"{where}: {error} is missing.") from None
    except (
        TypeError, ValueError, AttributeError, IndexError, OverflowError, RecursionError,
        ShapelyError,
    ) as error:  # fmt: skip
        raise InputError(f"{where}: this is not in the expected form ({error!s:.100}).") from None


def read_geojson(document: Any, draft: Draft, fetch: Fetch) -> None:
    if not isinstance(document, dict):
        raise InputError("a floor plan in JSON is a GeoJSON FeatureCollection.")
    units = document.get("units")
    if units not in (None, *UNITS_M):
        raise InputError(f"units must be one of {', '.join(UNITS_M)}, not {units!r:.40}.")
    draft.units_stated, unit_m = units is not None, UNITS_M[units or "m"]
    _read_building(document, draft)
    for key, settings in (document.get("floors") or {}).items():
        with errors_in(f"floor {key:.20}"):
            floor = floor_number(key)
            draft.floors.add(floor)
            if settings.get("storey_m") is not None:
                draft.storeys_m[floor] = number(settings["storey_m"], "storey_m", 1, 50)
            if picture := settings.get("picture"):
                from covermap.environment.indoor.pictures import place_picture

                draft.pictures[floor] = place_picture(
                    _load(picture["file"], fetch), picture, unit_m
                )
            if drawing := settings.get("dxf"):
                from covermap.environment.indoor.dxf import read_dxf

                read_dxf(_load(drawing, fetch), draft, floor, units, document.get("layers"))
    features = [document] if document.get("type") == "Feature" else document.get("features") or []
    floorless = 0
    for position, feature in enumerate(features, 1):
        with errors_in(f"feature {position}"):
            floorless += _read_feature(feature, draft, unit_m)
    if floorless:
        text = f"{draft.name}: features with no floor are put on floor 0: {floorless:,}."
        draft.notes.append(Note("assumed" if floorless == len(features) else "warning", text))


def _read_building(document: dict[str, Any], draft: Draft) -> None:
    if document.get("storey_m") is not None:
        draft.storey_m = number(document["storey_m"], "storey_m", 1, 50)
    if place := document.get("georeference"):
        with errors_in("georeference"):
            draft.georeference = Georeference(
                number(place["lat"], "lat", -89, 89),
                number(place["lon"], "lon", -180, 180),
                number(place.get("rotation_deg", 0), "rotation_deg", -360, 360),
            )
    for name, settings in (document.get("materials") or {}).items():
        with errors_in(f"material {name:.40}"):
            stated = settings["loss_db"]
            by_mhz = stated if isinstance(stated, dict) else {0: stated}
            draft.stated_db[material_name(name)] = {
                number(mhz, "a frequency in MHz", 0, 1e6): number(db, "loss_db", 0, 200)
                for mhz, db in by_mhz.items()
            }


def _read_feature(feature: dict[str, Any], draft: Draft, unit_m: float) -> bool:
    """Returns whether the feature lacks a floor."""
    properties = (feature.get("properties") or {}).items()
    given = {key.lower(): value for key, value in properties if value not in (None, "")}
    if not feature["geometry"]:
        draft.set_aside["features with no geometry"] += 1
        return False
    thickness_m = given.get("thickness_m")
    if thickness_m is None and "thickness" in given:
        thickness_m = number(given["thickness"], "thickness") * unit_m
    if thickness_m is not None:
        thickness_m = number(thickness_m, "the thickness in metres", 0, MAX_THICKNESS_M)
    shape = shapely.transform(shapely.geometry.shape(feature["geometry"]), lambda xy: xy * unit_m)
    material = material_name(given.get("material") or given.get("kind"))
    draft.add(shape, floor_number(given.get("floor", 0)), material, thickness_m)
    return "floor" not in given


def _load(file: str, fetch: Fetch) -> bytes:
    return base64.b64decode(file.partition(",")[2]) if file.startswith("data:") else fetch(file)
