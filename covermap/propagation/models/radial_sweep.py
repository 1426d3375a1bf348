"""Runs a terrain model along the radials of a map."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from covermap.core.arrays import Floats
from covermap.environment.paths import Paths
from covermap.propagation.declaration import ConfiguredModel, by_formula
from covermap.propagation.features import DIFFRACTION, Feature, PathLoss, Relief
from covermap.propagation.link import Link


@dataclass(frozen=True)
class TerrainPathModel:
    """The `PathModel` of a terrain model. Its loss beyond free space is the diffraction feature.

    `sweep(fan, site, variant, caveats, **parameters)` gives the whole loss of each path of a `Fan`.
    """

    sweep: Callable[..., Floats]

    def __call__(self, part: ConfiguredModel, paths: Paths, link: Link) -> PathLoss:
        if not part.reads_terrain:
            return by_formula(part, paths, link)
        excess_db, relief = _sweep_excess_db(self.sweep, part.variant, part.arguments, paths)
        spreading_db = np.maximum(link.free_space_db, 0.0) if part.model.kind == "loss" else 0.0
        features = {DIFFRACTION: Feature.unscaled("diffraction", excess_db)}
        return PathLoss(spreading_db + excess_db, features, relief=relief)


def _sweep_excess_db(
    sweep: Callable[..., Floats], variant: str, arguments: Mapping[str, Any], paths: Paths
) -> tuple[Floats, Relief]:
    """Each path's loss beyond free space, and the relief under it."""
    site, shape = paths.site, paths.distance_m.shape
    excess_db, ground_m = np.empty(shape), np.empty((3, paths.distance_m.size))
    # A path ends at its radial's nearest sample, so only the excess is taken from there.
    for places, fan in paths.fans():
        sampled = Link(site.frequency_mhz, fan.distance_m, site.height_m, fan.rx_height_m)
        loss_db = sweep(fan, site, variant, paths.caveats, **arguments)
        loss_db = np.maximum(sampled.floored_where_steep(loss_db), 0.0)
        excess_db.flat[places] = loss_db - np.maximum(sampled.free_space_db, 0.0)
        ground_m[:, places] = fan.ends_and_mean_m()
    return excess_db, Relief.of(*ground_m.reshape(3, *shape))
