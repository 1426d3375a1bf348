"""Hata's fit to Okumura's measurements, and its descendants."""

from typing import Any

import numpy as np
from numpy import log10

from covermap.core.array_checks import require
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.link import Link, Values
from covermap.propagation.models.common import FITTED, tally_outside

MACROCELL: dict[str, Any] = {"category": "macrocell", "spread_db": 8.0, **FITTED}
_FAMILY: dict[str, Any] = {**MACROCELL, "effective_height": True}
_LAND: dict[str, Any] = {
    "variants": ("urban-medium", "urban-large", "suburban", "quasi-open", "open"),
    "confidence": {"quasi-open": "unconfirmed"},
    "caveat": "quasi-open is not Hata's: it is open plus 5 dB, a rule of GSM planning.",
}
_GEOMETRY = {"distance_m": (1e3, 20e3), "tx_height_m": (30, 200), "rx_height_m": (1, 10)}


@register(
    "okumura-hata",
    title="Okumura-Hata",
    source="Okumura et al. 1968; Hata 1980",
    valid={"frequency_mhz": (150, 1500), **_GEOMETRY},
    **_LAND,
    **_FAMILY,
)
def okumura_hata(link: Link, variant: str) -> Values:
    """L = 69.55 + 26.16 log f - a(hr) - K - 13.82 log ht + (44.9 - 6.55 log ht) log D."""
    log_f = log10(link.frequency_mhz)
    mobile_db = (
        _large_city_mobile_db(link) if variant == "urban-large" else _medium_city_mobile_db(link)
    )
    open_db = 4.78 * log_f**2 - 18.33 * log_f + 40.94
    land_db = {
        "suburban": suburb_gain_db(link),
        "quasi-open": open_db - 5,
        "open": open_db,
    }.get(variant, 0.0)
    return 69.55 + 26.16 * log_f - mobile_db - land_db + _height_and_range_db(link)


@register(
    "cost231-hata",
    title="COST-231 Hata",
    source="COST 231 final report, 1999",
    variants=("medium-city", "metropolitan"),
    valid={"frequency_mhz": (1500, 2000), **_GEOMETRY},
    **_FAMILY,
)
def cost231_hata(link: Link, variant: str) -> Values:
    """L = 46.3 + 33.9 log f - a(hr) + Cm - 13.82 log ht + (44.9 - 6.55 log ht) log D."""
    log_f = log10(link.frequency_mhz)
    city_db = 3.0 if variant == "metropolitan" else 0.0
    return 46.3 + 33.9 * log_f - _medium_city_mobile_db(link) + city_db + _height_and_range_db(link)


@register(
    "hata-davidson",
    title="Hata-Davidson",
    source="Davidson, in TIA TSB-88, 1997",
    valid={
        "frequency_mhz": (150, 1500),
        "distance_m": (1e3, 300e3),
        "tx_height_m": (30, 2500),
        "rx_height_m": (1, 10),
    },
    **_LAND,
    **_FAMILY,
)
def hata_davidson(link: Link, variant: str) -> Values:
    """L = Hata + A - S1 - S2 - S3 - S4, which carry it to 300 km and masts of 2,500 m."""
    distance_km, ht = link.distance_m / 1000, link.tx_height_m
    below_band = log10(1500 / link.frequency_mhz)
    a = 0.62137 * (0.5 + 0.15 * log10(ht / 121.92)) * np.maximum(distance_km - 20, 0)
    s1_s4 = (0.174 + 0.112 * below_band) * np.maximum(distance_km - 64.38, 0)
    s2 = 0.00784 * np.maximum(ht - 300, 0) * np.abs(log10(9.98) - link.log_distance_km)
    s3 = link.frequency_mhz / 250 * below_band
    return okumura_hata(link, variant) + a - s1_s4 - s2 - s3


@register(
    "ccir",
    title="CCIR Hata",
    source="CCIR Report 567",
    parameters={"built_percent": Parameter("the share of the ground that buildings cover")},
    valid={"frequency_mhz": (150, 1500), **_GEOMETRY},
    **_FAMILY,
)
def ccir(link: Link, *, built_percent: Values = 15.0) -> Values:
    """L = Hata's medium city - (30 - 25 log P), with P per cent of the ground built on."""
    require("built_percent", built_percent, built_percent <= 100, "at most 100")
    tally_outside(link, "CCIR Hata", "built shares", built_percent, (3, 50), "%")
    return okumura_hata(link, "urban-medium") - (30 - 25 * log10(built_percent))


@register(
    "rural-hata",
    title="Tunable rural Hata",
    source="Medeisis and Kajackas 2000",
    confidence="single-source",
    caveat="The authors' rural fits are unconfirmed, so until tuned it is Hata's medium city.",
    parameters={
        "e0": Parameter("the field strength's offset, in dB(uV/m) for 1 W ERP", "any"),
        "gamma": Parameter("the factor on Hata's slope with distance"),
    },
    valid={"frequency_mhz": (150, 1500), **_GEOMETRY},
    **_FAMILY,
)
def rural_hata(link: Link, *, e0: Values = 39.82, gamma: Values = 1.0) -> Values:
    """L = 109.37 - e0 + 26.16 log f - a(hr) - 13.82 log ht + gamma (44.9 - 6.55 log ht) log D."""
    offset_db = 109.37 - e0 + 26.16 * log10(link.frequency_mhz) - _medium_city_mobile_db(link)
    return offset_db + _height_and_range_db(link, gamma)


# At 1 km, and in each decade of distance.
_ERICSSON_DB = {"default": (36.2, 30.2), "suburban": (43.2, 68.93), "rural": (45.95, 100.6)}


@register(
    "ericsson-9999",
    title="Ericsson 9999",
    source="Ericsson's planning model, as in Signal-Server",
    variants=tuple(_ERICSSON_DB),
    confidence={"suburban": "unconfirmed", "rural": "unconfirmed"},
    caveat="The suburban and rural constants circulate widely, but 69 and 101 dB a decade are not "
    "credible: use them only to compare with other software.",
    parameters={
        "a2": Parameter("the coefficient of log ht", "any"),
        "a3": Parameter("the coefficient of log ht log D", "any"),
        "clutter_db": Parameter("added for the land's use; a town needs about 23 dB", "any"),
    },
    valid={"frequency_mhz": (150, 1900), **_GEOMETRY},
    **_FAMILY,
)
def ericsson_9999(
    link: Link, variant: str, *, a2: Values = -12.0, a3: Values = 0.1, clutter_db: Values = 0.0
) -> Values:
    """L = a0 + (a1 + a3 log ht) log D + a2 log ht - 3.2 (log 11.75 hr)^2 + g(f) + clutter.

    g(f) = 44.49 log f - 4.78 (log f)^2 is Hata's term for open land, so towns need `clutter_db`.
    """
    a0, a1 = _ERICSSON_DB[variant]
    log_f, log_ht = log10(link.frequency_mhz), log10(link.tx_height_m)
    heights_db = a2 * log_ht - (large_city_uhf_db(link) + 4.97)
    offset_db = a0 + heights_db + 44.49 * log_f - 4.78 * log_f**2 + clutter_db
    return offset_db + (a1 + a3 * log_ht) * link.log_distance_km


def large_city_db(link: Link) -> Values:
    """Hata's large city, with the mobile's height gain of UHF, so that it has no step at VHF."""
    at_1_km_db = 69.55 + 26.16 * log10(link.frequency_mhz) - large_city_uhf_db(link)
    return at_1_km_db + _height_and_range_db(link)


def suburb_gain_db(link: Link) -> Values:
    """How much less a suburb loses than a city."""
    return 2 * log10(link.frequency_mhz / 28) ** 2 + 5.4


def large_city_uhf_db(link: Link) -> Values:
    """Hata's gain for the mobile's height in a large city, which later models borrow."""
    return 3.2 * log10(11.75 * link.rx_height_m) ** 2 - 4.97


def _height_and_range_db(link: Link, gamma: Values = 1.0) -> Values:
    log_ht = log10(link.tx_height_m)
    return gamma * (44.9 - 6.55 * log_ht) * link.log_distance_km - 13.82 * log_ht


def _medium_city_mobile_db(link: Link) -> Values:
    log_f = log10(link.frequency_mhz)
    return (1.1 * log_f - 0.7) * link.rx_height_m - (1.56 * log_f - 0.8)


def _large_city_mobile_db(link: Link) -> Values:
    # Hata leaves 200 to 400 MHz undefined. Switching halfway is the convention.
    return np.where(
        link.frequency_mhz < 300,
        8.29 * log10(1.54 * link.rx_height_m) ** 2 - 1.1,
        large_city_uhf_db(link),
    )
