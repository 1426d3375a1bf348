"""The systematic ways in which a prior can be wrong, each a coefficient with a prior."""

from dataclasses import dataclass
from math import hypot, inf


@dataclass(frozen=True)
class Term:
    """A coefficient is the sum of one that neighbouring sites share and one of the site's own.

    `usual` is where it starts once there are readings, and `least` what physics allows.
    Further parts may be shared by the sites in one band, and by the radios in one box.
    The first two are Student's t with `freedom` degrees: the fewer, the heavier the tails.
    """

    name: str
    unit: str
    shared_sd: float
    own_sd: float
    usual: float = 0.0
    least: float = -inf
    band_sd: float = 0.0
    box_sd: float = 0.0
    freedom: float = inf

    @property
    def sd(self) -> float:
        """Of all its parts together."""
        return hypot(self.shared_sd, self.own_sd, self.band_sd, self.box_sd)


@dataclass(frozen=True)
class Reference:
    """The typical reading, at which the offset is stated."""

    range_m: float
    height_m: float
    devices: tuple[str, ...]
