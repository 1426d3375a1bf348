"""Loss added by the ground between two antennas."""

from collections.abc import Callable

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.constants import STANDARD_K_FACTOR
from covermap.core.errors import InputError
from covermap.core.notes import Caveats
from covermap.core.site import Site
from covermap.environment.fan import Fan
from covermap.environment.paths import Paths
from covermap.propagation.declaration import PROFILE, ConfiguredModel, Parameter, register
from covermap.propagation.features import DIFFRACTION, AverageGround, Feature, PathLoss, Relief
from covermap.propagation.link import Link, Values
from covermap.propagation.models.radial_sweep import TerrainPathModel

K_FACTOR = Parameter("the earth's effective radius over its true one")
NO_LOSS_BELOW_V = -0.78
# P.530's loss is linear in an obstacle's height, so past this it far exceeds a knife edge's.
DEEP_SHADOW_DB = 40.0


def _bullington_over_paths(part: ConfiguredModel, paths: Paths, link: Link) -> PathLoss:
    from covermap.propagation.profile_metrics import measure_profiles  # numba is slow to import

    profiles = measure_profiles(paths, part.arguments.get("k_factor", STANDARD_K_FACTOR))
    loss_db, smooth_db = (
        np.asarray(bullington_edge_db(link, part.variant, edge))
        for edge in (profiles.edge, profiles.smooth_edge)
    )
    features = {DIFFRACTION: Feature.unscaled("diffraction", loss_db)}
    relief = Relief.of(profiles.site_m, profiles.place_m, profiles.mean_m)
    return PathLoss(loss_db, features, AverageGround(smooth_db, profiles.mean_rise_m), relief)


@register(
    "bullington",
    title="Bullington diffraction",
    source="Bullington 1947; ITU-R P.526, section 4.5.1",
    category="terrain",
    kind="correction",
    variants=("p526", "plain"),
    parameters={"profile_m": PROFILE, "k_factor": K_FACTOR},
    valid={"frequency_mhz": (30, np.inf)},
    heights="non-negative",
    spread_db=10.0,
    over_paths=_bullington_over_paths,
)
def bullington(
    link: Link, variant: str, *, profile_m: Floats, k_factor: Values = STANDARD_K_FACTOR
) -> Values:
    """The loss of one knife edge, standing where the two antennas' horizons cross."""
    from covermap.propagation.profile_metrics import edge_of_profiles  # numba is slow to import

    _check_profile(profile_m)
    edge = edge_of_profiles(
        profile_m, link.distance_m, link.tx_height_m, link.rx_height_m, k_factor
    )
    return bullington_edge_db(link, variant, edge)


def bullington_edge_db(link: Link, variant: str, edge: Values) -> Values:
    """The loss for an `edge`, which is the diffraction parameter v at a wavelength of 1 m."""
    loss_db = knife_edge_db(edge / np.sqrt(link.wavelength_m))
    if variant == "plain":
        return loss_db
    return loss_db + (1 - np.exp(-loss_db / 6)) * (10 + 0.02 * link.distance_m / 1000)


def knife_edge_db(v: Values) -> Values:
    """J(v) of ITU-R P.526. Its log(sqrt(x^2 + 1) + x) is arcsinh(x) / ln 10."""
    return np.where(v > NO_LOSS_BELOW_V, 6.9 + 20 / np.log(10) * np.arcsinh(v - 0.1), 0.0)


def _knife_edge_db(link: Link, variant: str, edges: Floats) -> Values:
    v = edges[..., 0] / np.sqrt(link.wavelength_m)
    if variant == "approximate":
        return knife_edge_db(v)
    from scipy.special import fresnel  # slow to import

    sine, cosine = fresnel(v)
    return -20 * np.log10(np.hypot(1 - cosine - sine, cosine - sine) / 2)


def _deygout_db(link: Link, variant: str, edges: Floats) -> Values:
    main_db, before_db, after_db = (
        knife_edge_db(edge / np.sqrt(link.wavelength_m)) for edge in np.moveaxis(edges, -1, 0)
    )
    if variant == "plain":
        return np.where(main_db > 0, main_db + before_db + after_db, 0.0)
    others_db = before_db + after_db + 10 + 0.04 * link.distance_m / 1000
    return main_db + (1 - np.exp(-main_db / 6)) * others_db


def _average_terrain_db(link: Link, _variant: str, edges: Floats) -> Values:
    # The obstacle's height over the first Fresnel radius, 17.3 sqrt(d1 d2 / (f d)).
    loss_db = np.asarray(10 + 20 * edges[..., 0] * np.sqrt(link.frequency_mhz / 2) / 17.3)
    link.caveats.add(
        "ITU-R P.530's terrain loss is for nearly clear paths, and is overstated in deep shadow",
        loss_db[loss_db > DEEP_SHADOW_DB],
        "dB",
    )
    return np.where(loss_db >= 6, loss_db, 0.0)


def _sweep(
    added_db: Callable[[Link, str, Floats], Values], *, sides: bool = False
) -> Callable[..., Floats]:
    """Make a sweep function: free space plus `added_db` of each path's knife edges."""

    def sweep(
        fan: Fan,
        site: Site,
        variant: str,
        caveats: Caveats,
        *,
        k_factor: float = STANDARD_K_FACTOR,
        **given_edge: float,
    ) -> Floats:
        from covermap.propagation.edges import find_edges  # numba is slow to import

        if given_edge:
            names = " and ".join(given_edge)
            raise InputError(f"A prior finds its edge in the terrain. Leave out {names}.")
        link = Link(site.frequency_mhz, fan.distance_m, site.height_m, fan.rx_height_m, caveats)
        edges = find_edges(fan, site.height_m, k_factor, sides=sides)
        return np.asarray(link.free_space_db + added_db(link, variant, edges))

    return sweep


@register(
    "knife-edge",
    title="Knife-edge diffraction",
    source="ITU-R P.526, section 4.1",
    category="terrain",
    kind="correction",
    variants=("approximate", "exact"),
    parameters={
        "edge_distance_m": Parameter("how far the edge is from the transmitter"),
        "edge_height_m": Parameter("its top above the flat ground under both antennas", "any"),
        "profile_m": PROFILE,
        "k_factor": K_FACTOR,
    },
    valid={"frequency_mhz": (30, np.inf)},
    heights="non-negative",
    spread_db=12.0,
    over_paths=TerrainPathModel(_sweep(_knife_edge_db)),
)
def knife_edge(
    link: Link,
    variant: str,
    *,
    edge_distance_m: Values | None = None,
    edge_height_m: Values | None = None,
    profile_m: Floats | None = None,
    k_factor: Values | None = None,
) -> Values:
    """The loss of one edge: a given one on a flat earth, or the worst point of a profile."""
    if profile_m is not None and edge_distance_m is None and edge_height_m is None:
        k_factor = STANDARD_K_FACTOR if k_factor is None else k_factor
        return _knife_edge_db(link, variant, _edges_of_profiles(link, profile_m, k_factor))
    over_terrain = profile_m is not None or k_factor is not None
    if over_terrain or edge_distance_m is None or edge_height_m is None:
        raise InputError(
            "knife-edge needs either edge_distance_m and edge_height_m, on a flat earth, "
            "or profile_m with any k_factor."
        )
    beyond_m = link.distance_m - edge_distance_m
    if np.any(beyond_m <= 0):
        raise InputError("edge_distance_m must be less than distance_m.")
    ray_m = (link.tx_height_m * beyond_m + link.rx_height_m * edge_distance_m) / link.distance_m
    edge = (edge_height_m - ray_m) * np.sqrt(2 / edge_distance_m + 2 / beyond_m)
    return _knife_edge_db(link, variant, np.expand_dims(edge, -1))


@register(
    "deygout",
    title="Deygout diffraction",
    source="Deygout 1966; the three-edge form of older editions of ITU-R P.526",
    category="terrain",
    kind="correction",
    variants=("p526", "plain"),
    parameters={"profile_m": PROFILE, "k_factor": K_FACTOR},
    valid={"frequency_mhz": (30, np.inf)},
    heights="non-negative",
    spread_db=12.0,
    over_paths=TerrainPathModel(_sweep(_deygout_db, sides=True)),
)
def deygout(
    link: Link, variant: str, *, profile_m: Floats, k_factor: Values = STANDARD_K_FACTOR
) -> Values:
    """The loss of the worst edge, and of the worst on each side of it."""
    return _deygout_db(link, variant, _edges_of_profiles(link, profile_m, k_factor))


@register(
    "itu-terrain",
    title="ITU-R P.530 terrain",
    source="ITU-R P.530, section 2.2.1, with the 6 dB cut-off of Phillips 2012",
    category="terrain",
    parameters={"profile_m": PROFILE, "k_factor": K_FACTOR},
    valid={"frequency_mhz": (30, np.inf)},
    heights="non-negative",
    spread_db=12.0,
    over_paths=TerrainPathModel(_sweep(_average_terrain_db)),
)
def itu_terrain(link: Link, *, profile_m: Floats, k_factor: Values = STANDARD_K_FACTOR) -> Values:
    """Free space plus 10 + 20 h / F1, for the point that reaches deepest into the Fresnel zone."""
    edges = _edges_of_profiles(link, profile_m, k_factor)
    return link.free_space_db + _average_terrain_db(link, "default", edges)


def _edges_of_profiles(link: Link, profile_m: Floats, k_factor: Values) -> Floats:
    """Deygout's three edges, along a new last axis. All but the profile's own axis broadcasts."""
    from covermap.propagation.edges import find_edges  # numba is slow to import

    def edges(profile_m: Floats, distance_m: float, tx_m: float, rx_m: float, k: float) -> Floats:
        return find_edges(Fan.of_profile(profile_m, distance_m, rx_m), tx_m, k, sides=True)[0]

    _check_profile(profile_m)
    each = np.vectorize(edges, [float], signature="(n),(),(),(),()->(3)")
    return each(profile_m, link.distance_m, link.tx_height_m, link.rx_height_m, k_factor)


def _check_profile(profile_m: Floats) -> None:
    if profile_m.ndim == 0 or profile_m.shape[-1] < 3:
        raise InputError("profile_m needs at least 3 heights: both ends and the ground between.")
