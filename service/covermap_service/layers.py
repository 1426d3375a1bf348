"""The kinds of layer that a project can have, and the check that each gets on arrival."""

from collections.abc import Callable
from typing import Any

from covermap.core import InputError
from covermap.environment import (
    FloorPlan,
    Frame,
    check_area,
    check_buildings,
    check_clutter,
    check_layout,
    check_terrain,
    looks_like_tiff,
    missing_crs_error,
    open_raster,
    read_area,
    read_floor_plan,
    read_shapes,
    unreadable_error,
)
from covermap.inputs import notes_to_dicts, place_sites
from covermap.sampling import read_roads
from covermap_service.uploads import LocalFile

FLOOR_PLAN = "floor_plan"

# Given the layer and the project's site list, if it has one.
Check = Callable[[LocalFile, LocalFile | None], object]


def _alone(check: Callable[..., None]) -> Check:
    return lambda layer, _sites: check(layer.path, name=layer.name)


def _check_roads(layer: LocalFile, sites: LocalFile | None) -> None:
    if sites is None:
        raise InputError("Roads are laid out round the sites. PUT a site list to /sites first.")
    frame = place_sites(sites.sites())[0]
    try:
        read_roads(layer.path, frame, name=layer.name)
    except InputError:  # an extract may hold nothing but footpaths
        read_roads(layer.path, frame, name=layer.name, on_foot=True)


def _check_weights(layer: LocalFile, _sites: LocalFile | None) -> None:
    if not looks_like_tiff(layer.path):
        if any(shapes.crs is None for shapes in read_shapes(layer.path, layer.name)):
            raise missing_crs_error(layer.name)
    elif raster := open_raster(layer.path, ["GTiff"]):
        with raster:
            check_layout(raster, layer.name, "a weight layer has one of numbers")
    else:
        raise unreadable_error(layer.name)


def open_plan(layer: LocalFile) -> FloorPlan:
    return read_floor_plan(layer.path)


LAYERS: dict[str, Check] = {
    "terrain": _alone(check_terrain),
    "area": _alone(check_area),
    "buildings": _alone(check_buildings),
    "clutter": _alone(check_clutter),
    "roads": _check_roads,
    "weights": _check_weights,
    "exclude": _alone(check_area),
    FLOOR_PLAN: lambda layer, _sites: open_plan(layer),
}


def inspect_layer(kind: str, layer: LocalFile, sites: LocalFile | None) -> dict[str, Any]:
    """Check a layer, and say what it holds."""
    LAYERS[kind](layer, sites)
    if kind == FLOOR_PLAN:
        plan = open_plan(layer)
        return {"format": None, "understood": _floors_in(plan), "notes": notes_to_dicts(plan.notes)}
    if looks_like_tiff(layer.path) and (raster := open_raster(layer.path, ["GTiff"])):
        with raster:
            understood = {
                "crs": str(raster.crs),
                "columns_and_rows": [raster.width, raster.height],
                "cell_size": list(raster.res),
                "bounds": list(raster.bounds),
                "no_data": None if raster.nodata is None else str(raster.nodata),
            }
        return {"format": "GeoTIFF", "understood": understood, "notes": []}
    return {"format": None, "understood": _shapes_in(layer), "notes": []}


def inspect_rooms(layer: LocalFile, frame: Frame) -> dict[str, Any]:
    """`inspect_layer` for indoor polygons, which are in the building's own metres."""
    area = read_area(layer.path, frame, name=layer.name)
    understood = {"area_m2": area.area, "bounds_m": area.bounds}
    return {"format": None, "understood": understood, "notes": []}


def _floors_in(plan: FloorPlan) -> dict[str, Any]:
    floors = [
        {
            "floor": floor,
            "walls": len(plan.walls.on_floor(floor)),
            "picture": floor in plan.pictures,
            "bounds_m": plan.bounds_m(floor),
        }
        for floor in plan.floors
    ]
    return {"floors": floors, "materials": plan.materials, "georeferenced": bool(plan.georeference)}


def _shapes_in(layer: LocalFile) -> dict[str, Any]:
    try:
        found = list(read_shapes(layer.path, layer.name))
    except InputError:  # it passed its own check, so it is a zip of tiles or another raster
        return {}
    return {
        "crs": sorted({str(shapes.crs) for shapes in found}),
        "shapes": sum(len(shapes.shapes) for shapes in found),
    }
