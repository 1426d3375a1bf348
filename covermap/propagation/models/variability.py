"""Margins for shadowing and fast fading: the added loss that is not exceeded with some chance."""

from typing import Any

import numpy as np
from numpy import log10
from numpy.random import Generator

from covermap.core.array_checks import require
from covermap.core.errors import InputError
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.link import Link, Values
from covermap.propagation.models.common import (
    GEOMETRY,
    draw_normal,
    normal_quantile,
    shape_of,
    share,
)

_FAMILY: dict[str, Any] = {
    "kind": "fade-margin",
    "category": "variability",
    "heights": "non-negative",
}
_PERCENT = Parameter("the chance that the margin suffices, below 100")
_OKUMURA_DB = {"urban": 5.2, "suburban": 6.6}
_SHAPED_BY = {"rayleigh": None, "lognormal": "sigma_db", "rice": "rice_k", "nakagami": "m"}


def okumura_sigma_db(frequency_mhz: Values, variant: str) -> Values:
    log_f = log10(frequency_mhz)
    return 0.65 * log_f**2 - 1.3 * log_f + _OKUMURA_DB[variant]


def _draw_shadowing(link: Link, variant: str, rng: Generator, *, percent: Values = 50.0) -> Values:
    return draw_normal(link, rng, 0.0, okumura_sigma_db(link.frequency_mhz, variant))


@register(
    "barclay-okumura",
    title="Barclay-Okumura shadowing",
    source="Barclay 2003, from Okumura's measurements",
    variants=tuple(_OKUMURA_DB),
    confidence="single-source",
    parameters={"percent": _PERCENT},
    valid={"frequency_mhz": (100, 3000)},
    unused=GEOMETRY,
    draw=_draw_shadowing,
    **_FAMILY,
)
def barclay_okumura(link: Link, variant: str, *, percent: Values = 50.0) -> Values:
    """sigma z(p), with sigma = 0.65 (log f)^2 - 1.3 log f + 5.2 in towns or 6.6 in suburbs."""
    return okumura_sigma_db(link.frequency_mhz, variant) * normal_quantile(percent)


def _draw_fading(
    link: Link, variant: str, rng: Generator, *, percent: Values = 50.0, **given: Values | None
) -> Values:
    value = _shape_parameter(variant, given)
    shape = shape_of(link, value, percent)
    if variant == "lognormal":
        return rng.normal(0, value, shape)
    if variant == "rice":
        return -10 * log10(rng.noncentral_chisquare(2, 2 * value, shape) / (2 * (value + 1)))
    return -10 * log10(rng.gamma(value, 1 / value, shape))


@register(
    "fading",
    title="Fading",
    source="Rayleigh; Rice 1948; Nakagami 1960",
    variants=tuple(_SHAPED_BY),
    parameters={
        "percent": _PERCENT,
        "sigma_db": Parameter("the lognormal spread", "non-negative"),
        "rice_k": Parameter("Rice's ratio of direct to scattered power, not in dB", "non-negative"),
        "m": Parameter("Nakagami's shape, at least 0.5"),
    },
    unused=("frequency_mhz", *GEOMETRY),
    draw=_draw_fading,
    **_FAMILY,
)
def fading(
    link: Link,
    variant: str,
    *,
    percent: Values = 50.0,
    sigma_db: Values | None = None,
    rice_k: Values | None = None,
    m: Values | None = None,
) -> Values:
    """The margin below the mean power, or for lognormal shadowing below the median."""
    from scipy.special import chndtrix, gammainccinv  # slow to import

    value = _shape_parameter(variant, {"sigma_db": sigma_db, "rice_k": rice_k, "m": m})
    if variant == "lognormal":
        return value * normal_quantile(percent)
    if variant == "rayleigh":
        gain = -np.log(share(percent))
    elif variant == "rice":
        gain = chndtrix(1 - share(percent), 2, 2 * value) / (2 * (value + 1))
    else:
        gain = gammainccinv(value, share(percent)) / value
    return -10 * log10(gain)


def _shape_parameter(variant: str, given: dict[str, Values | None]) -> Values:
    """The one parameter that the variant takes. Rayleigh's is Nakagami's m of 1."""
    wanted = _SHAPED_BY[variant]
    for owner, name in _SHAPED_BY.items():
        if name and name != wanted and given.get(name) is not None:
            raise InputError(f"{name} belongs to {owner} fading, not to {variant}.")
    if wanted is None:
        return 1.0
    if (value := given.get(wanted)) is None:
        raise InputError(f"{variant} fading needs {wanted}.")
    if wanted == "m":
        require("m", value, value >= 0.5, "at least 0.5")
    return value
