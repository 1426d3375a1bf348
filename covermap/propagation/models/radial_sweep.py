"""Runs a terrain model along the radials of a map."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covermap.core.arrays import Floats
from covermap.environment.paths import Paths
from covermap.propagation.declaration import ConfiguredModel, by_formula
from covermap.propagation.features import DIFFRACTION, Feature, PathLoss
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
        site, excess_db = paths.site, np.empty(paths.distance_m.shape)
        # A path ends at its radial's nearest sample, so only the excess is taken from there.
        for places, fan in paths.fans():
            sampled = Link(site.frequency_mhz, fan.distance_m, site.height_m, fan.rx_height_m)
            loss_db = self.sweep(fan, site, part.variant, paths.caveats, **part.arguments)
            loss_db = np.maximum(sampled.floored_where_steep(loss_db), 0.0)
            excess_db.flat[places] = loss_db - np.maximum(sampled.free_space_db, 0.0)
        spreading_db = np.maximum(link.free_space_db, 0.0) if part.model.kind == "loss" else 0.0
        features = {DIFFRACTION: Feature.unscaled("diffraction", excess_db)}
        return PathLoss(spreading_db + excess_db, features)
