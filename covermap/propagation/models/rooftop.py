"""Paths that pass over rows of buildings and bend down into a street."""

from typing import Any

import numpy as np
from numpy import log10

from covermap.core.array_checks import require
from covermap.core.arrays import Floats
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.link import Link, Values
from covermap.propagation.models.common import FITTED

MOST_ROWS = 10_000
_LEAST_FLATNESS = 0.01
_ROWS = {
    "roof_height_m": Parameter("of the rows of buildings"),
    "spacing_m": Parameter("between the rows' centres"),
}
_STREET = {
    "street_width_m": Parameter("of the receiver's street"),
    "street_angle_deg": Parameter("between that street and the path, up to 90", "non-negative"),
}
_FAMILY: dict[str, Any] = {"category": "rooftop", "spread_db": 8.0, **FITTED}


@register(
    "walfisch-bertoni",
    title="Walfisch-Bertoni",
    source="Walfisch and Bertoni 1988",
    parameters=_ROWS,
    valid={"frequency_mhz": (300, 3000), "distance_m": (200, 5e3)},
    **_FAMILY,
)
def walfisch_bertoni(
    link: Link, *, roof_height_m: Values = 15.0, spacing_m: Values = 40.0
) -> Values:
    """L = FS + 57.1 + A + log f + 18 log(D / H) - 18 log(1 - D^2 / 17 H), H above the roofs."""
    above_m, b, h = link.tx_height_m - roof_height_m, spacing_m, _depth_m(link, roof_height_m)
    require("tx_height_m", link.tx_height_m, above_m > 0, "above roof_height_m")
    flatness = 1 - link.distance_m**2 / (17e6 * above_m)
    beyond = np.broadcast_to(link.distance_m, np.shape(flatness))[flatness < _LEAST_FLATNESS]
    text = "Walfisch-Bertoni has no value past the horizon over the roofs, so its curvature loss"
    link.caveats.add(f"{text} was held at 36 dB", beyond, "m")
    flatness = np.maximum(flatness, _LEAST_FLATNESS)
    a = 5 * log10((b / 2) ** 2 + h**2) - 9 * log10(b) + 20 * log10(np.arctan(2 * h / b))
    rows_db = 18 * (link.log_distance_km - log10(above_m * flatness))
    return 57.1 + a + log10(link.frequency_mhz) + link.ground_free_space_db + rows_db


@register(
    "flat-edge",
    title="Flat edge",
    source="Saunders and Bonar 1991; the last roof by Ikegami et al. 1984",
    confidence="single-source",
    parameters={
        **_ROWS,
        **_STREET,
        "rows": Parameter("crossed before the last, else as many as the distance holds"),
        "reflection_loss": Parameter("of the far wall, as a ratio of amplitudes of at least 1"),
    },
    valid={"frequency_mhz": (300, 3000), "distance_m": (0, 5e3)},
    **_FAMILY,
)
def flat_edge(
    link: Link,
    *,
    roof_height_m: Values = 15.0,
    spacing_m: Values = 40.0,
    street_width_m: Values = 20.0,
    street_angle_deg: Values = 90.0,
    rows: Values | None = None,
    reflection_loss: Values = 2.0,
) -> Values:
    """L = free space + diffraction over n equal edges + Ikegami's loss from roof to street."""
    angle = street_angle_deg
    require("street_angle_deg", angle, (angle > 0) & (angle <= 90), "above 0 and at most 90")
    require("reflection_loss", reflection_loss, reflection_loss >= 1, "at least 1")
    if rows is None:
        rows = np.maximum(np.floor(link.distance_m / spacing_m) - 1, 1)
    else:
        require("rows", rows, rows % 1 == 0, "a whole number")
    require("The number of rows crossed", rows, rows <= MOST_ROWS, f"at most {MOST_ROWS:,}")
    elevation = np.arctan((link.tx_height_m - roof_height_m) / link.distance_m)
    t = -elevation * np.sqrt(np.pi * spacing_m / link.wavelength_m)
    walls_db = 10 * log10(np.sin(np.radians(angle)) / (1 + 3 / reflection_loss**2))
    street_db = _roof_to_street_db(link, roof_height_m, street_width_m) + walls_db - 5.8
    return link.ground_free_space_db + edges_db(t, rows) + np.maximum(street_db, 0)


@register(
    "cost231-walfisch-ikegami",
    title="COST-231 Walfisch-Ikegami",
    source="COST 231 final report, 1999",
    variants=("nlos-medium-city", "nlos-metropolitan", "los"),
    parameters={
        **_ROWS,
        **_STREET,
        "rts_constant_db": Parameter("of the roof-to-street loss; ITU-R P.1411 has -8.2", "any"),
    },
    valid={
        "frequency_mhz": (800, 2000),
        "distance_m": (20, 5e3),
        "tx_height_m": (4, 50),
        "rx_height_m": (1, 3),
    },
    **_FAMILY,
)
def cost231_walfisch_ikegami(
    link: Link,
    variant: str,
    *,
    roof_height_m: Values = 15.0,
    spacing_m: Values = 40.0,
    street_width_m: Values = 20.0,
    street_angle_deg: Values = 90.0,
    rts_constant_db: Values = -16.9,
) -> Values:
    """L = free space + max(0, roof to street + many screens); along a street, 26 dB a decade."""
    f, log_f, log_d = link.frequency_mhz, log10(link.frequency_mhz), link.log_distance_km
    if variant == "los":
        return 42.6 + 20 * log_f + 26 * log_d
    phi = street_angle_deg
    require("street_angle_deg", phi, phi <= 90, "at most 90")
    turn_db = np.select(
        [phi < 35, phi < 55], [-10 + 0.354 * phi, 2.5 + 0.075 * (phi - 35)], 4 - 0.114 * (phi - 55)
    )
    street_db = rts_constant_db + _roof_to_street_db(link, roof_height_m, street_width_m) + turn_db

    above_m = np.maximum(link.tx_height_m - roof_height_m, 0)
    below_m = np.maximum(roof_height_m - link.tx_height_m, 0)
    ka = 54 + 0.8 * below_m * np.minimum(link.distance_m / 500, 1)
    kd = 18 + 15 * below_m / roof_height_m
    kf = -4 + (1.5 if variant == "nlos-metropolitan" else 0.7) * (f / 925 - 1)
    screens_db = kf * log_f - 18 * log10(1 + above_m) - 9 * log10(spacing_m) + ka + kd * log_d
    return 32.4 + 20 * log_f + 20 * log_d + np.maximum(street_db + screens_db, 0)


def edges_db(t: Values, rows: Values) -> Floats:
    """-20 log |Q(n)| behind n equal edges, where t is negative for a source above them.

    t is rounded to one part in 10,000, so that the paths of a map share their series.
    """
    fineness, smallest_t = 5000, 1e-4
    steps, counts = np.broadcast_arrays(np.rint(fineness * np.arcsinh(t / smallest_t)), rows)
    order = np.argsort(steps, axis=None)
    distinct, starts, which = np.unique(steps.flat[order], return_index=True, return_inverse=True)
    counts = counts.flat[order].astype(int)
    field, batch = np.empty(steps.size), 64
    bounds = [*starts[::batch], steps.size]
    for first, start, stop in zip(range(0, len(distinct), batch), bounds, bounds[1:], strict=False):
        ts = smallest_t * np.sinh(distinct[first : first + batch] / fineness)
        fields = _edge_fields(ts, counts[start:stop].max())
        field[order[start:stop]] = fields[which[start:stop] - first, counts[start:stop]]
    return -20 * log10(field.reshape(steps.shape))


def _edge_fields(t: Floats, most: int) -> Floats:
    """|Q(0)| to |Q(most)| for each t.

    The recursion n Q(n) = sum Q(m) F(n - m) makes Q the power series of exp(sum F(m) z^m / m).
    Reading that off a circle by FFT costs n log n, where the recursion costs n^2.
    """
    from scipy.fft import fft, ifft, next_fast_len  # slow to import
    from scipy.special import wofz

    m = np.arange(most + 1)
    damping = 1e-3 ** (m / most)  # a circle this small keeps aliasing below 1e-9
    terms = 0.5 * wofz(np.outer(t, np.sqrt(m) * np.exp(0.75j * np.pi))) * damping / np.maximum(m, 1)
    terms[:, 0] = 0
    series = ifft(np.exp(fft(terms, next_fast_len(3 * most + 1))))
    return np.asarray(np.abs(series[:, : most + 1]) / damping)


def _depth_m(link: Link, roof_height_m: Values) -> Values:
    depth_m = roof_height_m - link.rx_height_m
    require("rx_height_m", link.rx_height_m, depth_m > 0, "below roof_height_m")
    return depth_m


def _roof_to_street_db(link: Link, roof_height_m: Values, street_width_m: Values) -> Values:
    """10 log f + 20 log h - 10 log w, for a receiver h below the roofs."""
    return 10 * log10(link.frequency_mhz * _depth_m(link, roof_height_m) ** 2 / street_width_m)
