"""The options that say what counts as covered."""

from dataclasses import dataclass
from typing import Literal, get_args

from covermap.core.errors import InputError
from covermap.core.options import COVERED, Choice, Number, Options, option

Quantity = Literal["level", "rsrp", "snr", "sinr"]
LinkChoice = Literal["downlink", "uplink", "both"]

RATIOS = ("snr", "sinr")
DEFAULT_THRESHOLD_DBM = -100.0
THRESHOLD_DB = Number(-50, 100)


@dataclass(frozen=True, kw_only=True, eq=False)
class CriterionOptions(Options):
    """A quantity, and the threshold that it must reach."""

    criterion: Quantity = option(
        "level",
        Choice(get_args(Quantity)),
        COVERED,
        "What must reach the threshold: a level or an RSRP in dBm, or an SNR or SINR in dB.",
    )
    threshold_dbm: float | None = option(
        None,
        Number(-250, 50),
        COVERED,
        "The least level or RSRP that counts as covered.",
        unset=f"the radios' sensitivity, or else {DEFAULT_THRESHOLD_DBM:g}",
    )
    threshold_db: float | None = option(
        None,
        THRESHOLD_DB,
        COVERED,
        "The least SNR or SINR that counts as covered.",
        unset="what the radios need",
    )
    link: LinkChoice | None = option(
        None,
        Choice(get_args(LinkChoice)),
        COVERED,
        "The direction that must work. Both means the weaker of the two.",
        unset="each site's own direction",
    )
    fade_margin_db: float = option(
        0.0, Number(0, 100), COVERED, "How far the threshold must be exceeded."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.criterion == "rsrp" and self.link not in (None, "downlink"):
            raise InputError("RSRP is measured on the downlink only. Leave link out.")
        if self.criterion in RATIOS and self.threshold_dbm is not None:
            raise InputError(
                f"{self.criterion.upper()} is a ratio. Give threshold_db, not threshold_dbm."
            )
        if self.criterion not in RATIOS and self.threshold_db is not None:
            raise InputError("threshold_db is for the criterion snr or sinr. Give threshold_dbm.")
