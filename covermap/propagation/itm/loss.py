"""Basic transmission loss: free space, the reference attenuation and its variability."""

import numpy as np

from covermap.core.arrays import Flags, Floats
from covermap.core.notes import Caveats
from covermap.propagation.itm.caveats import tally_caveats
from covermap.propagation.itm.diffraction import diffraction_line
from covermap.propagation.itm.geometry import ItmGeometry
from covermap.propagation.itm.line_of_sight import line_of_sight_db
from covermap.propagation.itm.scatter import scatter_db, scatter_onset_m
from covermap.propagation.itm.settings import ItmSettings
from covermap.propagation.itm.variability import quantile_db

_BLOCK = 8192  # paths at a time, so that the arrays stay in the processor's cache


def transmission_loss_db(
    paths: ItmGeometry, settings: ItmSettings, caveats: Caveats
) -> tuple[Floats, Flags]:
    """Each path's loss, and whether knife-edge loss replaced an undefined rounded-earth loss."""
    tally_caveats(paths, settings, caveats)
    loss_db = 32.45 + 20 * np.log10(settings.frequency_mhz * paths.distance_m / 1000)
    edges_only = np.empty(len(loss_db), bool)
    for start in range(0, len(loss_db), _BLOCK):
        block = slice(start, start + _BLOCK)
        path, setting = paths[block], settings[block]
        with np.errstate(all="ignore"):  # both sides of every branch are evaluated
            reference_db, edges_only[block] = _reference_attenuation_db(path, setting)
        loss_db[block] += quantile_db(reference_db, path, setting)
    return loss_db, edges_only


def _reference_attenuation_db(path: ItmGeometry, settings: ItmSettings) -> tuple[Floats, Flags]:
    diffraction, edges_only = diffraction_line(path, settings)
    attenuation_db = diffraction.at(path.distance_m)
    # Most paths are within the smooth-earth horizon, and picking them out would cost more.
    if (within := path.distance_m < path.smooth_reach_m).any():
        np.putmask(attenuation_db, within, line_of_sight_db(path, settings, diffraction))
    if (far := np.flatnonzero(path.distance_m > scatter_onset_m(path, settings))).size:
        attenuation_db[far] = scatter_db(path[far], settings[far], diffraction[far])
    return np.maximum(attenuation_db, 0), edges_only
