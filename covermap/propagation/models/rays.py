"""A direct ray and its reflections from the ground and from walls."""

from typing import Any

import numpy as np
from numpy import log10

from covermap.core.array_checks import require
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.link import Link, Values

_GROUND = {
    "permittivity": Parameter("the ground's relative permittivity"),
    "conductivity_s_m": Parameter("the ground's conductivity", "non-negative"),
}
_FAMILY: dict[str, Any] = {"category": "foundational", "includes_ground": True}


@register(
    "two-ray",
    title="Two-ray ground reflection",
    source="Bullington 1947",
    variants=("breakpoint", "exact-ideal", "exact-vertical", "exact-horizontal"),
    parameters=_GROUND,
    spread_db=12.0,
    **_FAMILY,
)
def two_ray(
    link: Link, variant: str, *, permittivity: Values = 15.0, conductivity_s_m: Values = 0.005
) -> Values:
    """Free space, then 40 log r - 20 log(ht hr) past 4 pi ht hr / wavelength; or the rays' sum."""
    ht, hr = link.tx_height_m, link.rx_height_m
    if variant == "breakpoint":
        free_db = link.free_space_db
        break_db = 20 * log10((4 * np.pi / link.wavelength_m) ** 2 * ht * hr)
        return np.maximum(free_db, 2 * free_db - break_db)
    if variant == "exact-ideal":
        return oda(link)
    direct_m, bounced_m = _length_m(link, ht - hr), _length_m(link, ht + hr)
    ground = _complex_permittivity(link, permittivity, conductivity_s_m)
    reflection = _fresnel((ht + hr) / bounced_m, ground, in_plane=variant == "exact-vertical")
    field = 1 / direct_m + reflection * _ray(link, bounced_m, direct_m)
    return _loss_db(link, np.abs(field) ** 2)


@register(
    "oda",
    title="Oda street microcell",
    source="Oda, Tsunekawa and Hata 1997 and 2000",
    confidence="unconfirmed",
    caveat="The equation is reconstructed from descriptions of the paper, and no fitted "
    "road_height_m or collision_per_m is known: without them it is the ideal two-ray model.",
    parameters={
        "road_height_m": Parameter("how far traffic lifts the reflecting plane", "non-negative"),
        "collision_per_m": Parameter("the chance of an obstacle in each metre", "non-negative"),
        "reflection": Parameter("the road's reflection coefficient, from -1 to 1", "any"),
    },
    valid={"frequency_mhz": (450, 11_000)},
    spread_db=10.0,
    **_FAMILY,
)
def oda(
    link: Link,
    *,
    road_height_m: Values = 0.0,
    collision_per_m: Values = 0.0,
    reflection: Values = -1.0,
) -> Values:
    """Two rays over a road raised by its traffic, with the power thinned by exp(-s d)."""
    ht, hr = link.tx_height_m - road_height_m, link.rx_height_m - road_height_m
    require("road_height_m", road_height_m, (ht > 0) & (hr > 0), "below both antennas")
    require("reflection", reflection, np.abs(reflection) <= 1, "from -1 to 1")
    direct_m, bounced_m = _length_m(link, ht - hr), _length_m(link, ht + hr)
    # The paths' difference is 4 ht hr over their sum, which keeps its digits at long range.
    half_phase = 4 * np.pi / link.wavelength_m * ht * hr / (direct_m + bounced_m)
    direct, bounced = 1 / direct_m, reflection / bounced_m
    power = (direct + bounced) ** 2 - 4 * direct * bounced * np.sin(half_phase) ** 2
    return _loss_db(link, power) + 10 / np.log(10) * collision_per_m * link.distance_m


@register(
    "six-ray",
    title="Six-ray street canyon",
    source="Rustako, Amitay, Owens and Roman 1991",
    variants=("power-sum", "coherent"),
    confidence="single-source",
    caveat=(
        "The original's material constants are unconfirmed, so wall_permittivity has no default."
    ),
    parameters={
        "street_width_m": Parameter("from wall to wall"),
        "tx_offset_m": Parameter("the transmitter's distance from one wall"),
        "rx_offset_m": Parameter("the receiver's distance from the same wall"),
        "wall_permittivity": Parameter("the walls' relative permittivity"),
        **_GROUND,
    },
    spread_db=8.0,
    **_FAMILY,
)
def six_ray(
    link: Link,
    variant: str,
    *,
    street_width_m: Values,
    tx_offset_m: Values,
    rx_offset_m: Values,
    wall_permittivity: Values,
    permittivity: Values = 15.0,
    conductivity_s_m: Values = 0.005,
) -> Values:
    """The direct ray, the ground's, and four from the walls, polarised vertically."""
    w, a, b = street_width_m, tx_offset_m, rx_offset_m
    require("tx_offset_m", a, a < w, "less than street_width_m")
    require("rx_offset_m", b, b < w, "less than street_width_m")
    require("wall_permittivity", wall_permittivity, wall_permittivity >= 1, "at least 1")
    ht, hr = link.tx_height_m, link.rx_height_m
    direct_m, bounced_m = _length_m(link, ht - hr, a - b), _length_m(link, ht + hr, a - b)
    ground = _complex_permittivity(link, permittivity, conductivity_s_m)
    rays = [(1.0, direct_m), (_fresnel((ht + hr) / bounced_m, ground, in_plane=True), bounced_m)]
    for across_m, bounces in (a + b, 1), (2 * w - a - b, 1), (2 * w + a - b, 2), (2 * w - a + b, 2):
        length_m = _length_m(link, ht - hr, across_m)
        wall = _fresnel(across_m / length_m, wall_permittivity, in_plane=False)
        rays.append((wall**bounces, length_m))
    if variant == "coherent":
        return _loss_db(link, np.abs(sum(g * _ray(link, x, direct_m) for g, x in rays)) ** 2)
    if np.any(far := link.distance_m > 4 * ht * hr / link.wavelength_m):
        text = "The six rays' power-sum misses the ground's cancellation past 4 ht hr / wavelength"
        link.caveats.add(text, np.broadcast_to(link.distance_m, np.shape(far))[far], "m")
    return _loss_db(link, sum((np.abs(g) / x) ** 2 for g, x in rays))


def _length_m(link: Link, up_m: Values, across_m: Values = 0.0) -> Values:
    return np.sqrt(link.distance_m**2 + (up_m**2 + across_m**2))


def _ray(link: Link, length_m: Values, direct_m: Values) -> Any:
    """A ray's complex amplitude, with its phase reckoned from the direct ray's."""
    return np.exp(-2j * np.pi / link.wavelength_m * (length_m - direct_m)) / length_m


def _loss_db(link: Link, power_per_m2: Values) -> Values:
    return 20 * log10(4 * np.pi / link.wavelength_m) - 10 * log10(power_per_m2)


def _complex_permittivity(link: Link, permittivity: Values, conductivity_s_m: Values) -> Any:
    require("permittivity", permittivity, permittivity >= 1, "at least 1")
    return permittivity - 60j * link.wavelength_m * conductivity_s_m


def _fresnel(sine: Values, permittivity: Any, *, in_plane: bool) -> Any:
    """Fresnel's reflection coefficient, for a field in or normal to the plane of incidence.

    It is -1 at grazing incidence.
    """
    root = np.sqrt(permittivity - 1 + sine**2)
    facing = permittivity * sine if in_plane else sine
    return (facing - root) / (facing + root)
