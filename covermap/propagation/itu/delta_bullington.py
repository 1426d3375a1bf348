"""Diffraction over any terrain (ITU-R P.526, section 4.5), as P.452 and P.1812 apply it."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.propagation.itu.geometry import ItuGeometry
from covermap.propagation.itu.smooth_earth import SmoothPath, sphere_db
from covermap.propagation.link import Values
from covermap.propagation.models.diffraction import bullington_edge_db


def loss_db(geometry: ItuGeometry, polarization: str, radius_km: Values | None = None) -> Floats:
    """Bullington's loss, plus what his method misses over a smooth earth of the same size."""
    paths = geometry.paths

    def bullington_db(edge: Floats) -> Values:
        v_at_one_metre = np.copysign(np.sqrt(0.002 * paths.length_km * np.abs(edge)), edge)
        return bullington_edge_db(paths.link, "p526", v_at_one_metre)

    actual_db = bullington_db(geometry.edge(radius_km))
    if radius_km is None:
        radius_km = geometry.radius_km
    smooth_db = bullington_db(geometry.smooth_edge(radius_km))
    smooth = SmoothPath(
        paths.frequency_ghz, paths.length_km, geometry.diffraction_heights_m, polarization
    )
    return actual_db + np.maximum(sphere_db(smooth, radius_km, geometry.sea_share) - smooth_db, 0)
