"""The settings of a simulated channel: shadowing, fading, irregularity and noise."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.checks import check_name, check_number, check_whole
from covermap.core.errors import InputError
from covermap.inputs.survey import LEVEL_RANGE_DBM
from covermap.propagation.link import Link
from covermap.propagation.registry import find_model

FADINGS = ("none", "rayleigh", "rice", "nakagami")
ENVIRONMENTS = ("urban", "suburban")  # of the Barclay-Okumura spread
_RANGES = {
    "shadowing_db": (0, 30),
    "correlation_m": (0.01, 1e6),
    "site_correlation": (0, 1),
    "rice_k": (0, 1e6),
    "nakagami_m": (0.5, 1e6),
    "noise_db": (0, 30),
    "sensitivity_dbm": LEVEL_RANGE_DBM,
    "doi_pct": (0, 10),
    "doi_shape": (0.1, 100),
    "vsp_pct": (0, 100),
}


@dataclass(frozen=True, kw_only=True)
class Channel:
    """The channel keywords of `simulate_survey`, which documents them."""

    seed: int = 0
    shadowing_db: float | str | None = None
    correlation_m: float = 100.0
    site_correlation: float = 0.5
    fading: str = "none"
    rice_k: float | None = None
    nakagami_m: float | None = None
    noise_db: float = 0.0
    model_randomness: bool = False
    doi_pct: float = 0.0
    doi_shape: float | None = None
    vsp_pct: float = 0.0
    sensitivity_dbm: float | None = None

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> Self:
        """From keywords, refusing unknown names. None stands for the default."""
        for name in keywords:
            check_name(name, [field.name for field in fields(cls)], "setting of a simulation")
        return cls(**{name: value for name, value in keywords.items() if value is not None})

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", check_whole("seed", self.seed, 0))
        check_name(self.fading, FADINGS, "kind of fading")
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if name == "shadowing_db" and isinstance(value, str):
                check_name(value, ENVIRONMENTS, "setting for the Barclay-Okumura spread")
            elif value is not None:
                object.__setattr__(self, name, check_number(name, value, low, high))
        for fading, name in (("rice", "rice_k"), ("nakagami", "nakagami_m")):
            if (self.fading == fading) != (getattr(self, name) is not None):
                raise InputError(f"{name} and {fading} fading go together. Give both, or neither.")
        if self.doi_shape is not None and not self.doi_pct:
            raise InputError("doi_shape has no effect without doi_pct. Give both, or neither.")

    def fading_db(self, rng: np.random.Generator, count: int) -> Floats:
        """Independent fading gains in dB, with a mean linear power of 1."""
        if self.fading == "none":
            return np.zeros(count)
        shape = {"rice_k": self.rice_k, "m": self.nakagami_m}
        anywhere = Link(1.0, np.ones(count), 1.0, 1.0)  # fading needs only the number of paths
        draw = find_model("fading").draw
        assert draw is not None
        return -np.asarray(draw(anywhere, self.fading, rng, **shape))
