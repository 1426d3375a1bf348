"""The options of a model, and of fitting it."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import TYPE_CHECKING, Literal, get_args

from covermap.core.options import INPUTS, MODEL, Choice, Form, Number, Options, option
from covermap.core.site import Surroundings
from covermap.environment.options import LayerOptions

if TYPE_CHECKING:
    from covermap.propagation.prior import PriorLike

Method = Literal["bayesian", "ordinary", "universal"]
Averaging = Literal["db", "linear"]


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelOptions(LayerOptions):
    """All that describes a model, besides its sites."""

    prior: "PriorLike" = option(
        "auto",
        Form.PRIOR,
        MODEL,
        "The propagation model to start from, with any corrections, such as okumura-hata:suburban "
        'or "itm + weissberger:depth_m=20"; or a saved prior.',
    )
    rx_height_m: float = option(
        1.5,
        Number(above=0, most=10_000),
        MODEL,
        "The moving end's height above ground, wherever a reading or a point does not give one.",
    )
    method: Method = option(
        "bayesian",
        Choice(get_args(Method)),
        MODEL,
        "How readings correct the prior. Ordinary and universal kriging are PyKrige's.",
    )
    surroundings: Surroundings | None = option(
        None,
        Choice(get_args(Surroundings)),
        MODEL,
        "What stands round each site whose row does not say, and round the places that it serves: "
        "open (water, desert, bare fields), rural (farmland with hedges, scattered trees and "
        "houses), suburban (houses and gardens, about 10 m), urban (blocks of about 15 m, or "
        "forest) or dense-urban (a city centre, 20 m and more). The default prior and the terrain "
        "models use it for the loss in clutter. Outdoors only.",
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class FitOptions(Options):
    """Which readings to use, and how to average them."""

    averaging: Averaging = option(
        "db",
        Choice(get_args(Averaging)),
        MODEL,
        "How readings a few metres apart become one local mean: by their decibels, or by their "
        "power (linear), which is right for raw samples of a fading signal.",
    )
    since: str | date | datetime | None = option(
        None,
        Form.MOMENT,
        INPUTS,
        "Use only readings from this date or time on. Undated readings are then left out.",
    )
    until: str | date | datetime | None = option(
        None,
        Form.MOMENT,
        INPUTS,
        "Use only readings up to this time, or to the end of this date. "
        "Times are UTC unless they name a zone.",
    )
