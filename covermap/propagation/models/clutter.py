"""The loss among the houses and trees round a path's ends, and how it joins the terrain's.

It is the mean of two independent estimates: diffraction theory, and Hata's fit to measurements.
Neither end is special, so the loss is the same in both directions.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from covermap.core.arrays import Floats
from covermap.environment.paths import Paths
from covermap.environment.surroundings import (
    HEIGHTS_M,
    OPEN,
    RANKS,
    SurroundingsGrid,
    rank_of,
    ranks_at,
)
from covermap.propagation.features import (
    CLUTTER,
    DIFFRACTION,
    LOCAL_CLUTTER,
    Feature,
    PathLoss,
    Relief,
)
from covermap.propagation.itu import smooth_earth
from covermap.propagation.link import Link, Values
from covermap.propagation.models.diffraction import knife_edge_db
from covermap.propagation.models.hata import large_city_db, suburb_gain_db

# How much of a town's loss each rank of surroundings has. The first two follow Hata's open and
# quasi-open areas.
SHARES = (0.25, 0.5, 1.0, 1.0, 1.0)
HATA_WEIGHT = 0.5
HEIGHT_SCATTER = 0.45  # of the clutter about its representative height, as a share of it
LEAST_HEIGHT_M = 0.5
_STREET_M = 27.0  # from an antenna to the nearest roof, as in ITU-R P.2108
_ROW_SPACING_M = 40.0  # as in Walfisch and Bertoni
_CLEAR_WITHIN_M = 50.0  # a path much shorter than this seldom has anything in its way
# A surface model with cells as fine as the first shows each house and tree. With the second, none.
_RESOLVING_CELLS_M = (5.0, 30.0)

# Steps of 1% in distance, from 1 m to half way round the earth.
CURVE_LOG_M = np.linspace(0, 7.3, 1701)

Ranks = tuple[Values, Values]  # of the site's surroundings, and of each place's


def among_clutter(
    paths: Paths, link: Link, bare_db: Floats | None, relief: Relief | None, word: str | None = None
) -> PathLoss:
    """A map's loss beyond free space, from that over bare ground, which by default is smooth.

    With no `relief` there is no terrain, and the whole of it is the clutter feature. A `word` for
    the surroundings overrules the site's and the layers'.
    """
    lie = relief or Relief()
    ranks = (rank_of(word),) * 2 if word else _ranks(paths, lie, paths.scene.surroundings)
    if not word:
        _tally_sea(paths, lie, ranks[1])
    loss_db, hills_db = excess_db(link, ranks, lie, bare_db)
    features = {}
    if relief is not None:
        features[DIFFRACTION] = Feature.unscaled("diffraction", hills_db)
    if paths.scene.surroundings and not word:
        uniform_db = excess_db(link, _ranks(paths, lie, ()), lie, bare_db)[0]
        features[LOCAL_CLUTTER] = Feature.unscaled("clutter", loss_db - uniform_db)
    features[CLUTTER] = Feature.unscaled("clutter", loss_db - hills_db)
    return PathLoss(loss_db, features)


def excess_db(
    link: Link, ranks: Ranks, relief: Relief, bare_db: Floats | None = None
) -> tuple[Floats, Floats]:
    """The loss beyond free space, and the part of it that is due to hills.

    Clutter and hills add as the root of their summed squares, as in Blomquist and Ladell (1974):
    in a hill's shadow the signal arrives from above and from all sides, so clutter matters less.
    Both include the loss of grazing smooth ground, which is counted once.
    """
    heights_m = tuple(np.maximum(h, LEAST_HEIGHT_M) for h in (link.tx_height_m, link.rx_height_m))
    # Raised by a hill at either end, or by a valley between them.
    base_m = np.maximum(*heights_m) + np.maximum(np.abs(relief.rise_m), 2 * relief.hollow_m)
    macrocell = Link(link.frequency_mhz, link.distance_m, base_m, np.minimum(*heights_m))
    ends_db = _ends_db(macrocell, heights_m, relief.rise_m, ranks)
    cluttered_db = _clutter_db(macrocell, heights_m, ends_db, ranks)
    smooth_db, beyond_db = _smooth_earth_db(macrocell, ends_db)
    if bare_db is None:
        return np.maximum(cluttered_db, smooth_db + beyond_db), np.zeros(np.shape(cluttered_db))
    shadow_db = np.maximum(bare_db, 0)
    smooth_db = np.minimum(smooth_db, shadow_db)
    hills_db2 = shadow_db**2 - smooth_db**2
    loss_db = np.sqrt(hills_db2 + np.maximum(cluttered_db, smooth_db + beyond_db) ** 2)
    return loss_db + bare_db - shadow_db, hills_db2 / np.maximum(loss_db, 1e-9)


@lru_cache(maxsize=1024)
def flat_curve_db(
    frequency_mhz: float, tx_height_m: float, rx_height_m: float, word: str | None
) -> Floats:
    """The loss beyond free space with no terrain and no layers, at each of `CURVE_LOG_M`."""
    link = Link(frequency_mhz, 10**CURVE_LOG_M, tx_height_m, rx_height_m)
    return excess_db(link, (rank_of(word),) * 2, Relief())[0]


def left_out_db(paths: Paths, bare_db: Values) -> Floats:
    """About what the usual surroundings of each place would add to a loss over bare ground."""
    end_db = _end_db(paths.site.frequency_mhz, paths.rx_height_m, 0.0, rank_of(None))
    shadow_db = np.maximum(bare_db, 0)
    return (np.sqrt(shadow_db**2 + end_db**2) - shadow_db) * _obstructed_share(paths.distance_m)


def troposcatter_db(link: Link, angle_mrad: Floats) -> Floats:
    """The median loss beyond free space by troposcatter, for the path's angular distance."""
    ghz, km = link.frequency_mhz / 1000, link.distance_m / 1000
    return smooth_earth.scatter_db(ghz, km, angle_mrad) - link.ground_free_space_db


def lesser_db(diffraction_db: Floats, scatter_db: Floats) -> Floats:
    """The loss beyond free space, where scatter fills the deepest shadows as in ITU-R P.1812."""
    return np.maximum(smooth_earth.blend_db(diffraction_db, scatter_db), 0)


def terminal_db(frequency_mhz: Values, depth_m: Values) -> Values:
    """The loss of an antenna this far below the roofs (ITU-R P.2108, section 3.1)."""
    angle_deg = np.degrees(np.arctan(depth_m / _STREET_M))
    v = 0.342 * np.sqrt(frequency_mhz / 1000 * depth_m * angle_deg)
    return knife_edge_db(v) - 6.03


def _ranks(paths: Paths, relief: Relief, grids: Sequence[SurroundingsGrid]) -> Ranks:
    site, scene = paths.site, paths.scene
    unresolved = 1.0
    if scene.terrain is not None and scene.terrain.is_surface:
        unresolved = float(np.interp(scene.terrain.cell_m(site), _RESOLVING_CELLS_M, (0, 1)))
    # Where the site is at 0 m too, that height is more likely a plain's than the sea's.
    is_sea = np.logical_and(relief.at_sea_level, relief.rise_m != 0)
    word, at_site = site.surroundings, (np.array(site.x_m), np.array(site.y_m))
    return (
        ranks_at(grids, *at_site, word, False, unresolved),
        ranks_at(grids, paths.x_m, paths.y_m, word, is_sea, unresolved),
    )


def _tally_sea(paths: Paths, relief: Relief, rank: Values) -> None:
    """Warn where only a height of 0 m says whether a place is sea, as that is worth 20 dB."""
    is_settled = paths.scene.cover_gives_surroundings or rank_of(paths.site.surroundings) == OPEN
    if is_settled or not np.any(relief.at_sea_level):
        return
    paths.is_doubtful |= relief.at_sea_level
    is_level = relief.rise_m == 0
    for text, places in (
        (
            "Ground at 0 m is taken as open sea. If it is land, give land cover",
            np.equal(rank, OPEN) & ~is_level,
        ),
        (
            "Ground at 0 m is taken as land, like the site's. If it is sea, give land cover",
            is_level,
        ),
    ):
        paths.caveats.add(text, paths.distance_m[relief.at_sea_level & places], "m")


def _smooth_earth_db(link: Link, ends_db: Values) -> tuple[Floats, Floats]:
    """The loss beyond free space over bare, smooth land, and what clutter adds past the horizon.

    There the signal comes by troposcatter, and still has to get down through the roofs.
    """
    heights_m, radius_km = (link.tx_height_m, link.rx_height_m), smooth_earth.effective_radius_km()
    path = smooth_earth.SmoothPath(link.frequency_mhz / 1000, link.distance_m / 1000, heights_m)
    sphere_db = smooth_earth.sphere_db(path, radius_km)
    scatter_db = troposcatter_db(link, smooth_earth.angular_distance_mrad(path, radius_km))
    bare_db = lesser_db(sphere_db, scatter_db)
    return bare_db, lesser_db(sphere_db, scatter_db + ends_db) - bare_db


def _clutter_db(
    macrocell: Link, heights_m: tuple[Values, ...], ends_db: Values, ranks: Ranks
) -> Floats:
    """`macrocell` runs from the effective height of the higher antenna down to the lower one."""
    (site_m, place_m), distance_m = heights_m, macrocell.distance_m
    # The ray is lowest near the lower antenna, so those surroundings count most.
    rank = ranks[1] + (ranks[0] - ranks[1]) * place_m / (site_m + place_m)
    share, roofs_m = np.interp(rank, RANKS, SHARES), np.interp(rank, RANKS, HEIGHTS_M)
    theory_db = ends_db + share * _over_roofs_db(macrocell, roofs_m)
    theory_db = theory_db * _obstructed_share(distance_m)
    # Hata's mobile is below the roofs, so his fit gives way as the lower antenna rises above them.
    weight = HATA_WEIGHT * np.clip(2 - macrocell.rx_height_m / roofs_m, 0, 1)
    return np.asarray(theory_db + weight * (share * _hata_db(macrocell, roofs_m) - theory_db))


def _obstructed_share(distance_m: Values) -> Values:
    return -np.expm1(-distance_m / _CLEAR_WITHIN_M)


def _ends_db(link: Link, heights_m: tuple[Values, ...], rise_m: Values, ranks: Ranks) -> Values:
    """The losses among the roofs at both ends, together."""
    site_m, place_m = heights_m
    descent = (site_m - rise_m - place_m) / link.distance_m
    site_db = _end_db(link.frequency_mhz, site_m, -descent, ranks[0])
    place_db = _end_db(link.frequency_mhz, place_m, descent, ranks[1])
    return np.sqrt(site_db**2 + place_db**2)


def _end_db(frequency_mhz: Values, height_m: Values, slope: Values, rank: Values) -> Values:
    """The loss at one end, from which the ray climbs at `slope` towards the other."""
    roofs_m = np.interp(rank, RANKS, HEIGHTS_M)
    scatter_m = HEIGHT_SCATTER * roofs_m
    below_m = roofs_m - height_m - _STREET_M * np.maximum(slope, 0)
    # The mean depth under roofs and trees whose heights have a logistic distribution.
    depth_m = scatter_m * np.log1p(np.exp(below_m / scatter_m))
    return np.interp(rank, RANKS, SHARES) * terminal_db(frequency_mhz, depth_m)


def _over_roofs_db(macrocell: Link, roofs_m: Values) -> Values:
    """The loss of a ray that grazes row after row of roofs (Walfisch and Bertoni 1988).

    The field at the last roof is in proportion to the grazing angle, until that is so steep that
    nothing is lost. Above the roofs it grows with height, as it does over a plane earth.
    """
    base_m, wavelength_m = macrocell.tx_height_m, macrocell.wavelength_m
    # A tall mast's height above the roofs. A low one keeps half its own, as paths run between them.
    above_m = base_m * (base_m + roofs_m) / (base_m + 2 * roofs_m)
    clear_m = np.maximum(macrocell.rx_height_m - roofs_m, 0)
    gain = 3.5 * np.sqrt(_ROW_SPACING_M / wavelength_m) + 4 * np.pi * clear_m / wavelength_m
    return 20 * np.log10(1 + macrocell.distance_m / (gain * above_m))


def _hata_db(macrocell: Link, roofs_m: Values) -> Values:
    """Beyond free space: Hata's suburb for roofs of 10 m, and his large city for 20 m."""
    gain_db = suburb_gain_db(macrocell) * (20 - roofs_m) / 10
    return np.maximum(large_city_db(macrocell) - gain_db - macrocell.ground_free_space_db, 0)
