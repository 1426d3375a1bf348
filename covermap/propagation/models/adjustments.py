"""Corrections for another frequency, and for a directional antenna among scatterers."""

from typing import Any

import numpy as np
from numpy import log10
from numpy.random import Generator

from covermap.core.array_checks import require
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.link import Link, Values
from covermap.propagation.models.common import GEOMETRY, HEIGHTS, draw_normal, tally_outside

_ANTENNA: dict[str, Any] = {
    "kind": "correction",
    "category": "correction",
    "heights": "non-negative",
    "unused": ("frequency_mhz", *GEOMETRY),
}
_SEASONS = {"winter": 1, "summer": -1}
_EDAM_BINS = 16


@register(
    "riback-medbo",
    title="Riback-Medbo frequency translation",
    source="Riback, Medbo et al. 2006",
    category="correction",
    confidence="single-source",
    parameters={
        "base_loss_db": Parameter("the loss known on the same path"),
        "base_frequency_mhz": Parameter("the frequency at which it is known"),
    },
    valid={"frequency_mhz": (460, 5100)},
    heights="non-negative",
    unused=HEIGHTS,
    spread_db=8.0,
    includes_ground=True,
)
def riback_medbo(link: Link, *, base_loss_db: Values, base_frequency_mhz: Values) -> Values:
    """L = L0 + 20 log(f / f0) + q (L0 - FS0): the excess over free space grows with frequency."""
    f, f0 = link.frequency_mhz, base_frequency_mhz
    tally_outside(link, "Riback-Medbo", "base frequencies", f0, (460, 5100), "MHz")
    q = 0.09 * (np.arctan(f / 256 - 1.8) - np.arctan(f0 / 256 - 1.8))
    moved_db = base_loss_db + 20 * log10(f / f0)
    return moved_db + q * (moved_db - link.ground_free_space_db)


def _draw_gain_reduction(
    link: Link, variant: str, rng: Generator, *, beamwidth_deg: Values
) -> Values:
    mean_db = gain_reduction(link, variant, beamwidth_deg=beamwidth_deg)
    sigma_db = (0.93 + 0.02 * _SEASONS[variant]) * np.log(360 / beamwidth_deg)
    return draw_normal(link, rng, mean_db, sigma_db)


@register(
    "gain-reduction",
    title="Gain reduction factor",
    source="Greenstein and Erceg 1999, in suburbs at 1.9 GHz",
    variants=tuple(_SEASONS),
    confidence="single-source",
    caveat="The source's logarithm is read as natural; base 10 would give far less.",
    parameters={"beamwidth_deg": Parameter("the receiving antenna's half-power width in azimuth")},
    draw=_draw_gain_reduction,
    **_ANTENNA,
)
def gain_reduction(link: Link, variant: str, *, beamwidth_deg: Values) -> Values:
    """The mean gain that scattering takes from a directional antenna, by ln(360 / beamwidth)."""
    require("beamwidth_deg", beamwidth_deg, beamwidth_deg <= 360, "at most 360")
    season, x = _SEASONS[variant], np.log(360 / beamwidth_deg)
    return (0.53 + 0.1 * season) * x + (0.5 + 0.04 * season) * x**2


def _draw_edam(
    link: Link,
    rng: Generator,
    *,
    k_gain: Values,
    bin_pattern_db: Values,
    azimuth_deg: Values = 0.0,
    offset_sigma_db: Values = 0.0,
    sample_sigma_db: Values = 0.0,
) -> Values:
    """Draw for one antenna: an offset for each bin of azimuth, and noise for each path."""
    bins = np.floor(azimuth_deg * _EDAM_BINS / 360).astype(int) % _EDAM_BINS
    offset_db = offset_sigma_db * rng.standard_normal(_EDAM_BINS)[bins]
    median_db = edam(link, k_gain=k_gain, bin_pattern_db=bin_pattern_db)
    return draw_normal(link, rng, median_db + offset_db, sample_sigma_db)


@register(
    "edam",
    title="Effective directivity antenna model",
    source="Anderson, Phillips, Sicker and Grunwald 2009, at 2.4 GHz",
    confidence="unconfirmed",
    caveat="The procedure and its 16 bins were not checked against the paper, and its table of "
    "constants is left out: give k_gain and both spreads.",
    parameters={
        "k_gain": Parameter("the share of the pattern that multipath fills in", "non-negative"),
        "bin_pattern_db": Parameter("the pattern at the bin's centre, at most 0", "any"),
        "azimuth_deg": Parameter("toward the other end, which picks a draw's bin", "any"),
        "offset_sigma_db": Parameter("the spread of a draw among bins", "non-negative"),
        "sample_sigma_db": Parameter("the spread of a draw among samples", "non-negative"),
    },
    draw=_draw_edam,
    **_ANTENNA,
)
def edam(
    link: Link,
    *,
    k_gain: Values,
    bin_pattern_db: Values,
    azimuth_deg: Values = 0.0,
    offset_sigma_db: Values = 0.0,
    sample_sigma_db: Values = 0.0,
) -> Values:
    """k g, which is negative: multipath fills in the nulls and back lobes of a pattern g."""
    require("k_gain", k_gain, k_gain <= 1, "at most 1")
    require("bin_pattern_db", bin_pattern_db, bin_pattern_db <= 0, "at most 0, the pattern's peak")
    return k_gain * bin_pattern_db
