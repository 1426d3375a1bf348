"""The options for choosing new sites and channels."""

from collections.abc import Sequence
from dataclasses import MISSING, dataclass
from typing import TYPE_CHECKING

from covermap.core.options import AREA, COVERED, INPUTS, Choice, Form, Number, Whole, option
from covermap.coverage.options import CellOptions
from covermap.propagation.options import THRESHOLD_DB, CriterionOptions, Quantity

if TYPE_CHECKING:
    from covermap.inputs.table import Source

MAX_PICKS = 100
MAX_CHANNELS = 64
DEFAULT_SINR_DB = 10.0
_AIM = "Aim"


@dataclass(frozen=True, kw_only=True, eq=False)
class DemandOptions(CellOptions):
    """The places that a network is to serve: the cells of an area, or a list."""

    places: "Source | None" = option(
        None, Form.POINTS, AREA, "Places to serve, instead of an area."
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class SitingOptions(DemandOptions, CriterionOptions):
    """Where new sites could stand, and what they must achieve."""

    candidates: "Source" = option(
        MISSING,
        Form.POINTS,
        INPUTS,
        "The positions to choose from, with any columns of a site list.",
    )
    like: str | None = option(
        None,
        Form.TEXT,
        INPUTS,
        "The id of the site whose figures fill the candidates' blanks.",
        unset="the site nearest in frequency",
    )
    probability: float = option(
        0.9, Number(0.01, 0.999), _AIM, "How sure it must be that some site covers a place."
    )
    share_pct: float = option(
        100.0,
        Number(above=0, most=100),
        _AIM,
        "How much of the area, or of the places, must be covered.",
    )
    count: int | None = option(None, Whole(1, MAX_PICKS), _AIM, "The most sites to add.")
    keep_existing: bool = option(
        True, Form.FLAG, _AIM, "Whether the existing sites count towards coverage."
    )
    criterion: Quantity = option(
        "level",
        Choice(("level", "rsrp", "snr")),
        COVERED,
        "What must reach the threshold: a level or an RSRP in dBm, or an SNR in dB. SINR depends "
        "on the channels, so choose sites by SNR and then assign channels.",
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelOptions(DemandOptions):
    """The channels to choose from, and the SINR that a place needs."""

    channels_mhz: Sequence[float] = option(
        MISSING,
        Form.FREQUENCIES,
        _AIM,
        "The centre frequencies to choose from.",
        flag="--channel-mhz",
    )
    threshold_db: float | None = option(
        None,
        THRESHOLD_DB,
        _AIM,
        "The least SINR that works.",
        unset=f"what the radios need, or else {DEFAULT_SINR_DB:g}",
    )
