"""The options of a survey plan."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from covermap.core.errors import InputError
from covermap.core.options import AREA, Choice, Form, Number, Whole, option
from covermap.coverage.options import AreaOptions
from covermap.environment.options import Layer
from covermap.propagation.options import CriterionOptions

if TYPE_CHECKING:
    from covermap.inputs.table import Source
    from covermap.sampling.result import Plan

MAX_STOPS = 500
_END, _PLAN, _ROUTE, _AGAIN = "When to stop (give one or more)", "Plan", "Route", "Following on"


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanOptions(AreaOptions, CriterionOptions):
    """All that describes a plan. A count or a limit can end it short of a target."""

    count: int | None = option(None, Whole(1, MAX_STOPS), _END, "The most stops to choose.")
    until_sigma_db: float | None = option(
        None,
        Number(above=0, most=100),
        _END,
        "Stop once the map's sigma is expected to be this low.",
    )
    until_doubt_pct: float | None = option(
        None,
        Number(above=0, most=100),
        _END,
        "Stop once only this share of the area is expected on the wrong side of the threshold.",
    )
    limit_km: float | None = option(
        None, Number(above=0, most=20_000), _END, "How far each team may travel."
    )
    limit_minutes: float | None = option(
        None, Number(above=0, most=43_200), _END, "How long each team may be out."
    )

    goal: str = option(
        "accuracy",
        Choice(("accuracy", "boundary", "walls")),
        _PLAN,
        "What the readings are for: the level everywhere, the edge of coverage, or wall losses.",
    )
    design: str | None = option(
        None,
        Form.DESIGN,
        _PLAN,
        "A classical layout, such as hexagonal, instead of the model's own choice.",
    )
    weights: Layer = option(None, Form.LAYER, _PLAN, "Where coverage matters: shapes or a raster.")
    seed: int = option(0, Whole(0, 2**32 - 1), _PLAN, "The seed of whatever is drawn at random.")

    candidates: "Source | None" = option(
        None,
        Form.POINTS,
        AREA,
        "The places to choose from: lat and lon, or indoors x_m, y_m and floor.",
        unset="anywhere in the area, or along any roads that are given",
    )
    roads: Layer = option(
        None, Form.LAYER, AREA, "Where one can travel: lines, an OpenStreetMap extract or a track."
    )
    exclude: Any = option(None, Form.POLYGONS, AREA, "Polygons to stay out of.")

    start: tuple[float, float] | None = option(
        None, Form.POSITION, _ROUTE, "Where routes set out from, as latitude and longitude."
    )
    teams: int = option(1, Whole(1, 20), _ROUTE, "How many teams share the stops.")
    speed_kmh: float = option(30.0, Number(above=0, most=1000), _ROUTE, "The speed between stops.")
    stop_minutes: float = option(2.0, Number(0, 1440), _ROUTE, "The time spent at each stop.")
    round_trip: bool = option(True, Form.FLAG, _ROUTE, "Whether routes end at the start.")
    logging: bool = option(
        False, Form.FLAG, _ROUTE, "Whether the receiver also measures on the way."
    )

    previous: "Plan | str | os.PathLike[str] | None" = option(
        None,
        Form.PLAN,
        _AGAIN,
        "An earlier plan, or its .json file. Its predicted gain is compared with the gain got.",
    )
    unreachable: "Source | Sequence[int] | None" = option(
        None,
        Form.STOPS,
        _AGAIN,
        "Places to avoid: the numbers of the previous plan's stops, points, or a field sheet.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_together()

    @property
    def limited(self) -> bool:
        """Whether a distance or a time bounds each route."""
        return self.limit_km is not None or self.limit_minutes is not None

    @property
    def routed(self) -> bool:
        """Whether the stops need an order. Teams and loggers do, even without a start."""
        return self.start is not None or self.teams > 1 or self.logging

    @property
    def targeted(self) -> bool:
        """Whether the plan ends once the map is good enough."""
        return self.until_sigma_db is not None or self.until_doubt_pct is not None

    def _check_together(self) -> None:
        if self.count is None and not self.limited and not self.targeted:
            raise InputError(
                "Say how large a plan to make: count, until_sigma_db, until_doubt_pct, "
                "limit_km or limit_minutes."
            )
        if self.design is not None and self.count is None:
            raise InputError(f"The {self.design!r} design needs a count of stops.")
        if self.limited and self.start is None:
            raise InputError(
                "A limit on distance or time needs a start, as latitude and longitude."
            )
