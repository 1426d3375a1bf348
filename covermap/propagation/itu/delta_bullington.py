"""Diffraction over any terrain (ITU-R P.526, section 4.5), as P.452 and P.1812 apply it."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.propagation.itu.geometry import ItuGeometry
from covermap.propagation.itu.smooth_earth import SmoothPath, sphere_db
from covermap.propagation.link import Link, Values
from covermap.propagation.models.diffraction import bullington_edge_db


def loss_db(geometry: ItuGeometry, polarization: str, radius_km: Values | None = None) -> Floats:
    """The loss at an effective radius of the earth, by default the median one."""
    paths, edge = geometry.paths, geometry.edge(radius_km)
    if radius_km is None:
        radius_km = geometry.radius_km
    smooth = SmoothPath(
        paths.frequency_ghz, paths.length_km, geometry.diffraction_heights_m, polarization
    )
    edges = edge, geometry.smooth_edge(radius_km)
    return edges_loss_db(paths.link, *edges, smooth, radius_km, geometry.sea_share)


def edges_loss_db(
    link: Link,
    edge: Floats,
    smooth_edge: Floats,
    smooth: SmoothPath,
    radius_km: Values,
    sea_share: Floats,
) -> Floats:
    """Bullington's loss, plus what his method misses over a smooth earth of the same size."""

    def bullington_db(edge: Floats) -> Values:
        v_at_one_metre = np.copysign(np.sqrt(0.002 * smooth.length_km * np.abs(edge)), edge)
        return bullington_edge_db(link, "p526", v_at_one_metre)

    missed_db = sphere_db(smooth, radius_km, sea_share) - bullington_db(smooth_edge)
    return np.asarray(bullington_db(edge) + np.maximum(missed_db, 0))
