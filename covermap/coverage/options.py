"""The options that say where a map lies and what it holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from covermap.core.constants import FLOOR_RANGE
from covermap.core.options import AREA, OUTPUT, Form, Number, Options, Whole, option
from covermap.propagation.options import CriterionOptions


@dataclass(frozen=True, kw_only=True, eq=False)
class AreaOptions(Options):
    """The ground that a map, a plan or a new site is for."""

    radius_km: float | None = option(
        None,
        Number(above=0),
        AREA,
        "How far from the sites to go.",
        unset="what suits the survey or the sites' range",
    )
    area: Any = option(
        None, Form.POLYGONS, AREA, "Polygons to cover. Indoors they are in the floor plan's metres."
    )
    floor: int | None = option(
        None, Whole(*FLOOR_RANGE), AREA, "Indoors, the one floor to work on."
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class CellOptions(AreaOptions):
    """An area, cut into square cells."""

    cell_m: float | None = option(
        None, Number(above=0), AREA, "The side of a cell.", unset="what suits the area"
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class GridOptions(CellOptions, CriterionOptions):
    """All that describes a map of a model."""

    extra_bands: Sequence[str] = option(
        (),
        Form.BANDS,
        OUTPUT,
        "Bands to add to the usual five, such as line_of_sight or snr_db.",
        flag="--band",
    )
