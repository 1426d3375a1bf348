"""Covermap's default outdoors: the terrain's loss, joined with that of the surroundings."""

from functools import partial

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.site import Site
from covermap.environment.paths import Paths
from covermap.environment.surroundings import NEIGHBOURHOOD_M, USUAL, WORDS, rank_of
from covermap.propagation.declaration import ConfiguredModel, Parameter, register
from covermap.propagation.features import CLUTTER, Feature, PathLoss, Relief
from covermap.propagation.interpolation import interpolated
from covermap.propagation.itu.smooth_earth import SmoothPath, effective_radius_km
from covermap.propagation.link import Link, Values
from covermap.propagation.models.clutter import (
    CURVE_LOG_M,
    LEAST_HEIGHT_M,
    among_clutter,
    excess_db,
    flat_curve_db,
    lesser_db,
    troposcatter_db,
)

_HEIGHTS_M = LEAST_HEIGHT_M, np.inf
# On a fine map the loss is interpolated between nodes, so many to a cell of the terrain or to the
# size of a neighbourhood. They are never so far apart as to blur its rise near the mast.
_NODES_A_DETAIL, _WIDEST_NODES_M = 3.5, 25.0


def _over_paths(part: ConfiguredModel, paths: Paths, link: Link) -> PathLoss:
    scene, word = paths.scene, part.arguments.get("surroundings")
    heights_m = np.ravel(link.rx_height_m)
    detail_m = [NEIGHBOURHOOD_M] if scene.surroundings and not word else []
    if scene.terrain is not None:
        detail_m.append(scene.terrain.cell_m(paths.site))
    if detail_m:
        spacing_m = min(min(detail_m) / _NODES_A_DETAIL, _WIDEST_NODES_M)
        excess = interpolated(partial(_excess, word=word), paths, spacing_m)
    elif len(heights_m) and not np.ptp(heights_m):
        excess = _from_table(paths.site, link, float(heights_m[0]), word)
    else:
        excess = among_clutter(paths, link, None, None, word)
    return PathLoss(np.maximum(link.free_space_db, 0) + excess.loss_db, excess.features)


def _excess(paths: Paths, word: str | None) -> PathLoss:
    """The loss beyond free space, through the layers."""
    site = paths.site
    link = Link(
        site.frequency_mhz, paths.distance_m, site.height_m, paths.rx_height_m, paths.caveats
    )
    if paths.scene.terrain is None:
        return among_clutter(paths, link, None, None, word)
    return among_clutter(paths, link, *_over_bare_ground(paths), word)


def _from_table(site: Site, link: Link, rx_height_m: float, word: str | None) -> PathLoss:
    """Where the loss depends on distance alone, a table is ten times as quick."""
    word = word or site.surroundings
    curve_db = flat_curve_db(site.frequency_mhz, site.height_m, rx_height_m, word)
    loss_db: Floats = np.interp(np.log10(link.distance_m), CURVE_LOG_M, curve_db)
    return PathLoss(loss_db, {CLUTTER: Feature.unscaled("clutter", loss_db)})


def _over_bare_ground(paths: Paths) -> tuple[Floats, Relief]:
    """The loss beyond free space, by delta-Bullington diffraction or by troposcatter."""
    from covermap.propagation.itu.bare_ground import BareGround  # numba is slow to import
    from covermap.propagation.itu.delta_bullington import edges_loss_db
    from covermap.propagation.itu.geometry import horizons_mrad

    site, radius_km = paths.site, float(effective_radius_km())
    ground = BareGround.under(paths, radius_km)
    length_km, above_m = ground.length_km, (ground.tx_above_m, ground.rx_above_m)
    # A path ends at its radial's nearest sample, so only the excess is taken from there.
    link = Link(site.frequency_mhz, 1000 * length_km, site.height_m, paths.rx_height_m)
    smooth = SmoothPath(site.frequency_mhz / 1000, length_km, above_m)
    diffraction_db = edges_loss_db(
        link, ground.edge, ground.smooth_edge, smooth, radius_km, ground.sea_share
    )
    rise_m = ground.place_m + paths.rx_height_m - ground.site_m - site.height_m
    tx_mrad, rx_mrad = horizons_mrad(ground.tx_slope, ground.rx_slope, rise_m, length_km, radius_km)
    scatter_db = troposcatter_db(link, 1000 * length_km / radius_km + tx_mrad + rx_mrad)
    relief = Relief.of(ground.site_m, ground.place_m, ground.mean_m)
    return lesser_db(diffraction_db, scatter_db), relief


@register(
    "terrain-clutter",
    title="Terrain and clutter",
    source="Covermap's blend of ITU-R P.1812 and P.2108, Walfisch and Bertoni 1988, and Hata 1980",
    category="terrain",
    confidence="single-source",
    includes=("clutter", "diffraction"),
    parameters={
        "surroundings": Parameter(
            f"of every place, in place of the layers', the site's, or else {USUAL}", choices=WORDS
        )
    },
    valid={
        "frequency_mhz": (30, 6000),
        "distance_m": (0, 200e3),
        "tx_height_m": _HEIGHTS_M,
        "rx_height_m": _HEIGHTS_M,
    },
    heights="non-negative",
    spread_db=9.0,
    over_paths=_over_paths,
    adapts_to_scene=True,
)
def terrain_clutter(link: Link, *, surroundings: str | None = None) -> Values:
    """L = free space + the root of the summed squares of the hills' loss and the clutter's.

    In a map the hills are the terrain's, if there is any. Otherwise the earth is smooth.
    """
    ranks = (rank_of(surroundings),) * 2
    return link.free_space_db + excess_db(link, ranks, Relief())[0]
