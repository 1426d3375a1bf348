"""Covermap's default outdoors: the terrain's loss, joined with that of the surroundings."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.notes import Caveats
from covermap.core.site import Site
from covermap.environment.fan import Fan
from covermap.environment.paths import Paths
from covermap.environment.surroundings import USUAL, WORDS, rank_of
from covermap.propagation.declaration import ConfiguredModel, Parameter, register
from covermap.propagation.features import CLUTTER, Feature, PathLoss, Relief
from covermap.propagation.itu.profiles import Profiles
from covermap.propagation.itu.smooth_earth import effective_radius_km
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
from covermap.propagation.models.radial_sweep import sweep_excess_db

_HEIGHTS_M = LEAST_HEIGHT_M, np.inf


def _over_paths(part: ConfiguredModel, paths: Paths, link: Link) -> PathLoss:
    scene, word = paths.scene, part.arguments.get("surroundings")
    heights_m = np.ravel(link.rx_height_m)
    if scene.terrain is not None:
        bare_db, relief = sweep_excess_db(_sweep_bare_ground, part.variant, {}, paths)
        excess = among_clutter(paths, link, bare_db, relief, word)
    elif (word or not scene.surroundings) and len(heights_m) and not np.ptp(heights_m):
        excess = _from_table(paths.site, link, float(heights_m[0]), word)
    else:
        excess = among_clutter(paths, link, None, None, word)
    return PathLoss(np.maximum(link.free_space_db, 0) + excess.loss_db, excess.features)


def _from_table(site: Site, link: Link, rx_height_m: float, word: str | None) -> PathLoss:
    """Where the loss depends on distance alone, a table is ten times as quick."""
    word = word or site.surroundings
    curve_db = flat_curve_db(site.frequency_mhz, site.height_m, rx_height_m, word)
    loss_db: Floats = np.interp(np.log10(link.distance_m), CURVE_LOG_M, curve_db)
    return PathLoss(loss_db, {CLUTTER: Feature.unscaled("clutter", loss_db)})


def _sweep_bare_ground(fan: Fan, site: Site, variant: str, caveats: Caveats) -> Floats:
    from covermap.propagation.itu import delta_bullington  # numba is slow to import
    from covermap.propagation.itu.geometry import ItuGeometry

    link = Link(site.frequency_mhz, fan.distance_m, site.height_m, fan.rx_height_m)
    bare = Profiles.of_fan(link, fan._replace(clutter_m=np.zeros(len(fan.ground_m))))
    geometry = ItuGeometry(bare, effective_radius_km())
    diffraction_db = delta_bullington.loss_db(geometry, "vertical")
    scatter_db = troposcatter_db(link, geometry.angular_distance_mrad)
    return link.free_space_db + lesser_db(diffraction_db, scatter_db)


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
