"""What a propagation model gives for a set of paths: the loss, and the named parts of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

from covermap.core.arrays import Floats
from covermap.propagation.link import Values

FeatureKind = Literal["wall", "floor", "exponent", "turn", "diffraction", "pattern", "height"]

# The features that a link budget may have whichever model it starts from.
DIFFRACTION, PATTERN, EFFECTIVE_HEIGHT = "diffraction", "pattern", "effective_height"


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


@dataclass(frozen=True)
class PathLoss:
    """A model's loss on each path, which includes its `features`.

    A model that has measured the `average_ground` passes it on, so that it is measured once.
    """

    loss_db: Values
    features: Mapping[str, Feature] = field(default_factory=dict)
    average_ground: AverageGround | None = None

    @property
    def diffraction_db(self) -> Values:
        return self.features[DIFFRACTION].loss_db if DIFFRACTION in self.features else 0.0
