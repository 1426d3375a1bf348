"""What a propagation model gives for a set of paths: the loss, and the named parts of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

from covermap.core.arrays import Flags, Floats
from covermap.propagation.link import Values

FeatureKind = Literal[
    "wall", "floor", "exponent", "turn", "diffraction", "clutter", "pattern", "height"
]

# The features that a link budget may have whichever model it starts from.
DIFFRACTION, CLUTTER = "diffraction", "clutter"
LOCAL_CLUTTER = "local_clutter"  # the part of the clutter by which the layers depart from the word
PATTERN, EFFECTIVE_HEIGHT = "pattern", "effective_height"


@dataclass(frozen=True)
class Feature:
    """A part of the loss on each path, which a survey may rescale.

    It is proportional to `value`, a figure of the model such as the loss of one brick wall.
    """

    kind: FeatureKind
    value: float
    unit: str
    loss_db: Floats

    @classmethod
    def unscaled(cls, kind: FeatureKind, loss_db: Floats) -> Self:
        """A feature that follows from the geometry alone, so its `value` is 1."""
        return cls(kind, 1.0, "", loss_db)


class AverageGround(NamedTuple):
    """The terrain effects that an empirical model already includes on each path."""

    diffraction_db: Values  # if the ground ran evenly from one end to the other
    rise_m: Floats  # of the average terrain above the site's ground


class Relief(NamedTuple):
    """The lie of the land under each path, which decides how low a ray passes over the clutter."""

    rise_m: Values = 0.0  # of the ground at the place, above the site's
    hollow_m: Values = 0.0  # of the average ground, below the straight line between those two
    at_sea_level: Flags | bool = False  # the ground at the place is at exactly 0 m

    @classmethod
    def of(cls, site_m: Values, place_m: Floats, mean_m: Floats) -> Self:
        """From the ground's height at each end of the profiles, and its mean along them."""
        return cls(place_m - site_m, (site_m + place_m) / 2 - mean_m, place_m == 0)


@dataclass(frozen=True)
class PathLoss:
    """A model's loss on each path, which includes its `features`.

    A model that has measured the `average_ground` or the `relief` passes it on, so that it is
    measured once.
    """

    loss_db: Values
    features: Mapping[str, Feature] = field(default_factory=dict)
    average_ground: AverageGround | None = None
    relief: Relief | None = None

    @property
    def diffraction_db(self) -> Values:
        return self.features[DIFFRACTION].loss_db if DIFFRACTION in self.features else 0.0
