"""The components of the shadowing's covariance, and the priors on their parameters.

One entry in `GROUND` or `POLAR` adds a component. The kernels, their gradients, the fit, the
summary, siting and saved models all follow these tables.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hyperprior:
    """A parameter's median, and the standard deviation of its logarithm, or of a share's logit."""

    median: float
    sd: float
    is_share: bool = False
    per_extent: bool = False  # the median is a multiple of the survey's extent


@dataclass(frozen=True)
class GroundComponent:
    """A field that decays exponentially with distance on the ground.

    The share `shared` of it belongs to the place, so other masts see it too, and most of all those
    whose signals arrive from the same side.
    """

    name: str
    title: str
    sigma_db: Hyperprior
    range_m: Hyperprior
    shared: Hyperprior

    @property
    def parameters(self) -> dict[str, Hyperprior]:
        """By name, in the order in which the kernels take them."""
        priors = {"db": self.sigma_db, "range_m": self.range_m, "shared": self.shared}
        return {f"{self.name}_{suffix}": prior for suffix, prior in priors.items()}


@dataclass(frozen=True)
class PolarComponent:
    """A field that decays with bearing and log range, as shadows point away from a mast.

    `across` is in radians and `along` in natural logarithms of range. Only that mast sees it.
    """

    name: str
    title: str
    sigma_db: Hyperprior
    across: Hyperprior
    along: Hyperprior

    @property
    def parameters(self) -> dict[str, Hyperprior]:
        """By name, in the order in which the kernels take them."""
        priors = {"db": self.sigma_db, "across": self.across, "along": self.along}
        return {f"{self.name}_{suffix}": prior for suffix, prior in priors.items()}


# The shortest comes first. It sets how finely kriging resolves the readings.
GROUND = (
    GroundComponent(
        "short",
        "short-range shadowing",
        sigma_db=Hyperprior(3.5, 0.4),
        range_m=Hyperprior(1 / 25, 0.5, per_extent=True),
        shared=Hyperprior(0.55, 0.8, is_share=True),
    ),
    GroundComponent(
        "long",
        "long-range shadowing",
        sigma_db=Hyperprior(3.0, 0.4),
        range_m=Hyperprior(1 / 3, 0.5, per_extent=True),
        shared=Hyperprior(0.55, 0.8, is_share=True),
    ),
)
POLAR = (
    PolarComponent(
        "polar",
        "shadows pointing away from the site",
        sigma_db=Hyperprior(4.0, 0.4),
        across=Hyperprior(0.6, 0.45),
        along=Hyperprior(1.5, 0.45),
    ),
    PolarComponent(
        "streak",
        "streaks behind obstacles and down streets",
        sigma_db=Hyperprior(2.3, 0.4),
        across=Hyperprior(0.03, 0.45),
        along=Hyperprior(0.5, 0.45),
    ),
)
COMPONENTS: tuple[GroundComponent | PolarComponent, ...] = (*GROUND, *POLAR)

# Every parameter of the covariance, in the order of its gradient.
HYPERPRIORS = {
    **{name: prior for each in COMPONENTS for name, prior in each.parameters.items()},
    "mast_shared": Hyperprior(0.6, 0.8, is_share=True),  # of every field, among a mast's sites
    "nugget_db": Hyperprior(2.1, 0.4),  # of the place: repeating a reading does not average it out
    "fading_db": Hyperprior(2.1, 0.4),  # of one reading
}
