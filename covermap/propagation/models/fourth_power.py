"""Plane-earth loss, 40 dB a decade, with a measured term for frequency."""

from typing import Any

import numpy as np
from numpy import log10

from covermap.propagation.declaration import Parameter, register
from covermap.propagation.link import Link, Values
from covermap.propagation.models.common import (
    FITTED,
)

_FAMILY: dict[str, Any] = {"category": "fourth-power", **FITTED}


def plane_earth_db(link: Link) -> Values:
    """40 log d - 20 log(ht hr), all in metres."""
    return 120 - 20 * log10(link.tx_height_m * link.rx_height_m) + 40 * link.log_distance_km


@register(
    "egli",
    title="Egli",
    source="Egli 1957; Delisle et al. 1985",
    variants=("delisle", "original"),
    valid={"frequency_mhz": (40, 1000), "distance_m": (1e3, 50e3)},
    spread_db=10.0,
    **_FAMILY,
)
def egli(link: Link, variant: str) -> Values:
    """L = plane earth + 20 log(f / 40). Delisle halves the mobile's height gain up to 10 m."""
    if variant == "original":
        return plane_earth_db(link) + 20 * log10(link.frequency_mhz / 40)
    hr = link.rx_height_m
    mobile_db = np.where(hr <= 10, 76.3 - 10 * log10(hr), 85.9 - 20 * log10(hr))
    return 20 * log10(link.frequency_mhz / link.tx_height_m) + mobile_db + 40 * link.log_distance_km


@register(
    "tm90",
    title="FCC TM 91-1",
    source="Daniel and Wong 1991, FCC Office of Engineering and Technology",
    confidence="unconfirmed",
    caveat="Its constant of 141.4 dB was not checked against the memorandum, though it gives "
    "Egli's curve to 0.01 dB.",
    parameters={"building_loss_db": Parameter("for a receiver indoors", "non-negative")},
    valid={"distance_m": (0, 16e3), "tx_height_m": (0, 91)},
    spread_db=10.0,
    **_FAMILY,
)
def tm90(link: Link, *, building_loss_db: Values = 0.0) -> Values:
    """L = 109.37 + 20 log f - E, for a field E = 141.4 + 20 log(ht hr) - 40 log d - Lb."""
    return 109.37 - 141.4 + 20 * log10(link.frequency_mhz) + building_loss_db + plane_earth_db(link)


@register(
    "green-obaidat",
    title="Green-Obaidat",
    source="Green and Obaidat 2002",
    confidence="single-source",
    valid={"frequency_mhz": (2400, 2500), "tx_height_m": (1, 2.5), "rx_height_m": (1, 2.5)},
    spread_db=10.0,
    **_FAMILY,
)
def green_obaidat(link: Link) -> Values:
    """L = 40 log d - 20 log(ht hr) + 20 log f, with d in metres and f in GHz."""
    return plane_earth_db(link) + 20 * log10(link.frequency_mhz / 1000)
