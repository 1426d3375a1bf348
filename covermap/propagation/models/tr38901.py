"""The 3GPP's models for 0.5 to 100 GHz: TR 38.901, section 7.4."""

import numpy as np
from numpy import log10
from numpy.random import Generator

from covermap.propagation.declaration import Parameter, register
from covermap.propagation.link import Link, Values
from covermap.propagation.models.common import (
    draw_normal,
    tally_outside,
)
from covermap.propagation.models.hata import large_city_uhf_db

_TITLE = "3GPP TR 38.901"
_SHADOWING_DB = {
    "uma-nlos": 6.0,
    "uma-los": 4.0,
    "umi-nlos": 7.82,
    "umi-los": 4.0,
    "rma-nlos": 8.0,
    "rma-los": 4.0,
    "inh-nlos": 8.03,
    "inh-los": 3.0,
}


def _draw(link: Link, variant: str, rng: Generator, **parameters: Values) -> Values:
    sigma_db: Values = _SHADOWING_DB[variant]
    if variant == "rma-los":
        sigma_db = np.where(link.distance_m > _rural_break_m(link), 6.0, sigma_db)
    return draw_normal(link, rng, tr38901(link, variant, **parameters), sigma_db)


@register(
    "tr38901",
    title=_TITLE,
    source="3GPP TR 38.901, section 7.4",
    category="standard",
    variants=tuple(_SHADOWING_DB),
    parameters={
        "building_height_m": Parameter("the average, in a rural macrocell"),
        "street_width_m": Parameter("the average, in a rural macrocell"),
    },
    valid={"frequency_mhz": (500, 100_000)},
    spread_db=8.0,
    includes_ground=True,
    draw=_draw,
)
def tr38901(
    link: Link, variant: str, *, building_height_m: Values = 5.0, street_width_m: Values = 20.0
) -> Values:
    """Urban macrocell, urban microcell, rural macrocell and office, in and out of sight."""
    scenario, sight = variant.split("-")
    _tally_ranges(link, variant)
    log_f, log_r, hr = log10(link.frequency_mhz / 1000), link.log_slant_m, link.rx_height_m
    if scenario == "uma":
        los_db = 28 + 20 * log_f + 22 * log_r + 18 * _decades_past_break(link)
        nlos_db = 13.54 + 20 * log_f - 0.6 * (hr - 1.5) + 39.08 * log_r
    elif scenario == "umi":
        los_db = 32.4 + 20 * log_f + 21 * log_r + 19 * _decades_past_break(link)
        nlos_db = 22.4 + 21.3 * log_f - 0.3 * (hr - 1.5) + 35.3 * log_r
    elif scenario == "rma":
        tally_outside(link, _TITLE, "building heights", building_height_m, (5, 50), "m")
        tally_outside(link, _TITLE, "street widths", street_width_m, (5, 50), "m")
        los_db = _rural_los_db(link, building_height_m)
        nlos_db = _rural_nlos_db(link, building_height_m, street_width_m)
    else:
        los_db = 32.4 + 20 * log_f + 17.3 * log_r
        nlos_db = 17.3 + 24.9 * log_f + 38.3 * log_r
    return los_db if sight == "los" else np.maximum(los_db, nlos_db)


def _decades_past_break(link: Link) -> Values:
    """Decades of distance past the breakpoint, where the slope becomes 40 dB a decade.

    Antenna heights count from the effective environment height of 1 m, that of the traffic.
    """
    ht, hr = link.tx_height_m, link.rx_height_m
    break_m = 4 * np.maximum(ht - 1, 0) * np.maximum(hr - 1, 0) * link.frequency_mhz / 300
    slant_m = np.maximum(np.hypot(break_m, ht - hr), 1.0)  # else zero with both ends at 1 m
    return np.maximum(link.log_slant_m - log10(slant_m), 0)


def _rural_break_m(link: Link) -> Values:
    return 2 * np.pi * link.tx_height_m * link.rx_height_m * link.frequency_mhz / 300


def _rural_los_db(link: Link, h: Values) -> Values:
    break_m = _rural_break_m(link)
    slant_m = np.sqrt(link.distance_m**2 + (link.tx_height_m - link.rx_height_m) ** 2)
    near_m = np.where(link.distance_m <= break_m, slant_m, break_m)
    log_near = log10(near_m)
    offset_db = 20 * log10(4 * np.pi * link.frequency_mhz / 300) - np.minimum(
        0.044 * h**1.72, 14.77
    )
    near_db = (20 + np.minimum(0.03 * h**1.72, 10)) * log_near + 0.002 * log10(h) * near_m
    return offset_db + near_db + 40 * (link.log_slant_m - log_near)


def _rural_nlos_db(link: Link, h: Values, width_m: Values) -> Values:
    log_ht = log10(link.tx_height_m)
    town_db = 161.04 - 7.1 * log10(width_m) + 7.5 * log10(h)
    heights_db = (24.37 - 3.7 * (h / link.tx_height_m) ** 2) * log_ht + large_city_uhf_db(link)
    offset_db = town_db - heights_db + 20 * log10(link.frequency_mhz / 1000)
    return offset_db + (43.42 - 3.1 * log_ht) * (link.log_slant_m - 3)


def _tally_ranges(link: Link, variant: str) -> None:
    def tally(what: str, values: Values, low: float, high: float, unit: str = "m") -> None:
        tally_outside(link, f"{_TITLE} {variant}", what, values, (low, high), unit)

    if variant.startswith("inh"):
        tally("direct distances", 10**link.log_slant_m, 1, 150)
        return
    tally("distances", link.distance_m, 10, 10e3 if variant == "rma-los" else 5e3)
    if variant.startswith("rma"):
        tally("frequencies", link.frequency_mhz, 500, 30_000, "MHz")
        tally("base antenna heights", link.tx_height_m, 10, 150)
        tally("mobile antenna heights", link.rx_height_m, 1, 10)
    else:
        mast_m = 25 if variant.startswith("uma") else 10
        tally("base antenna heights", link.tx_height_m, mast_m, mast_m)
        tally("mobile antenna heights", link.rx_height_m, 1.5, 22.5)
