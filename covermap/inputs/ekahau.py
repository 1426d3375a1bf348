"""The radios planned in an Ekahau project, as a site list in the metres of its floor plan."""

from pandas import DataFrame

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.files import compression
from covermap.inputs.columns import SITES, Schema
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table


def recognises(content: bytes) -> bool:
    return compression.is_zip(content) and "floorPlans.json" in compression.member_names(content)


def read(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    from covermap.environment.indoor.reading import parse_floor_plan

    if schema.title != SITES.title:
        raise InputError(
            f"{name} is an Ekahau project, which gives sites and a floor plan. "
            "Its measurements are in a closed format: export them as CSV."
        )
    plan = parse_floor_plan(content, name)
    if not (radios := plan.access_points):
        raise InputError(f"{name} has no simulated Wi-Fi radio on a floor plan. Give a site list.")
    antennas = Note("assumed", f"{name}: the antennas' types and directions are not read.")
    return Table(DataFrame(radios, range(1, len(radios) + 1)), (*plan.notes, antennas), name, "row")
