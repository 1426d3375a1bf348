"""Helpers that the model families share: range checks, random draws and quantiles."""

from typing import Any

import numpy as np
from numpy.random import Generator

from covermap.core.array_checks import require
from covermap.core.arrays import Floats
from covermap.propagation.link import Link, Values

# A fit to measurements falls below free space near the mast, and has the ground in it already.
FITTED: dict[str, Any] = {"floored": True, "includes_ground": True}
HEIGHTS = ("tx_height_m", "rx_height_m")
GEOMETRY = ("distance_m", *HEIGHTS)


def tally_outside(
    link: Link, title: str, what: str, values: Values, limits: tuple[float, float], unit: str
) -> None:
    """Count the paths outside a published range that belongs to one variant or parameter."""
    low, high = limits
    if np.any(outside := (values < low) | (values > high)):
        shape = shape_of(link, values)
        offending = np.broadcast_to(values, shape)[np.broadcast_to(outside, shape)]
        span = f"{low:,g} {unit}" if low == high else f"{low:,g} to {high:,g} {unit}"
        text = f"{title} is published for {what} of {span}, and was extrapolated"
        link.caveats.add(text, offending, unit, beyond=what)


def shape_of(link: Link, *parameters: Values) -> tuple[int, ...]:
    ends = link.frequency_mhz, link.distance_m, link.tx_height_m, link.rx_height_m
    return np.broadcast_shapes(*map(np.shape, (*ends, *parameters)))


def draw_normal(link: Link, rng: Generator, median_db: Values, sigma_db: Values) -> Floats:
    """An independent normal draw for each path."""
    return rng.normal(median_db, sigma_db, shape_of(link, median_db, sigma_db))


def share(percent: Values) -> Values:
    require("percent", percent, percent < 100, "below 100")
    return percent / 100


def normal_quantile(percent: Values) -> Values:
    from scipy.special import ndtri  # slow to import

    return np.asarray(ndtri(share(percent)))
