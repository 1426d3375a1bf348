"""The two ends of a link: a site, and a place or another site."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyproj import Geod

from covermap.core.constants import MIN_DISTANCE_M
from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note
from covermap.core.site import Site
from covermap.core.text import some_quoted
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene
from covermap.links.request import LinkRequest
from covermap.propagation.antenna import pattern_db

MAX_LENGTH_M = 500_000.0
DEFAULT_RX_HEIGHT_M = 1.5


@dataclass(frozen=True, kw_only=True)
class Ends:
    site: Site
    other: Site | None  # the far end, if it is a site
    lat: float
    lon: float
    rx_height_m: float
    bearings_deg: tuple[float, float]  # from each end to the other


def find_ends(sites: Sequence[Site], request: LinkRequest, notes: list[Note]) -> Ends:
    if isinstance(request.to, str):
        other = site_named(sites, request.to)
        lat, lon, height_m = other.lat, other.lon, other.height_m
    else:
        other, (lat, lon), height_m = None, request.to, DEFAULT_RX_HEIGHT_M
        if request.rx_height_m is None:
            notes.append(Note("assumed", f"Assumed an antenna {height_m:g} m high at the far end."))
    rest = [site for site in sites if site is not other]
    if request.site is None and len(rest) != 1:
        ids = some_quoted([site.id for site in sites])
        raise InputError(f"Name the site that the link starts from. The list has {ids}.")
    site = rest[0] if request.site is None else site_named(sites, request.site)

    out_deg, back_deg, length_m = Geod(ellps="WGS84").inv(site.lon, site.lat, lon, lat)
    if length_m < MIN_DISTANCE_M:
        raise InputError(f"The far end is at site {site.id!r} itself. Choose another place.")
    if length_m > MAX_LENGTH_M:
        raise LimitError(
            f"The far end is {length_m / 1000:,.0f} km from site {site.id!r}, and the limit is "
            f"{MAX_LENGTH_M / 1000:g} km. Are its latitude and longitude swapped?"
        )
    if other and other.frequency_mhz != site.frequency_mhz:
        text = f"{other.id!r} is on {other.frequency_mhz:g} MHz, but the link was worked out"
        notes.append(Note("warning", f"{text} for the {site.frequency_mhz:g} MHz of {site.id!r}."))
    return Ends(
        site=site,
        other=other,
        lat=float(lat),
        lon=float(lon),
        rx_height_m=float(request.rx_height_m or height_m),
        bearings_deg=(out_deg % 360, back_deg % 360),
    )


def path_between(scene: Scene, ends: Ends) -> Paths:
    """The link as a single path, with no caveats recorded yet."""
    x_m, y_m = scene.frame.to_metres(ends.lat, ends.lon)
    return Paths(scene, ends.site, np.atleast_1d(x_m), np.atleast_1d(y_m), ends.rx_height_m)


def far_gain_dbi(scene: Scene, ends: Ends, request: LinkRequest, notes: list[Note]) -> float:
    """The far antenna's gain towards the site, less its feeder's loss."""
    if request.rx_gain_dbi is not None:
        return float(request.rx_gain_dbi)
    if ends.other is None:
        if ends.site.rx_gain_dbi or ends.site.rx_loss_db:
            return ends.site.rx_net_gain_db
        notes.append(Note("assumed", "Assumed an antenna gain of 0 dBi at the far end."))
        return 0.0
    other, site = replace(ends.other, height_m=ends.rx_height_m), ends.site
    pattern = pattern_db(Paths(scene, other, [site.x_m], [site.y_m], site.height_m))
    return other.gain_dbi - other.feeder_loss_db + (0.0 if pattern is None else pattern.item())


def site_named(sites: Sequence[Site], id: str) -> Site:
    for site in sites:
        if site.id == str(id):
            return site
    ids = some_quoted([site.id for site in sites])
    raise InputError(f"There is no site {id!r:.60}. The list has {ids}.")
