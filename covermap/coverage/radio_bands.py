"""The extra bands that follow from the link budget."""

from collections.abc import Callable, Sequence
from operator import attrgetter

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.radio import Mode
from covermap.core.site import Site
from covermap.coverage.bands import Band, best_sinr_db
from covermap.coverage.reception import Reception, of_site
from covermap.propagation.budget import (
    carrier_over_rsrp_db,
    field_strength_offset_db,
    modes,
    one_way_budget,
)
from covermap.propagation.noise import name_sites, noise_dbm


def _offset_band(
    name: str,
    title: str,
    unit: str,
    display_range: tuple[float, float],
    offset_db: Callable[[Site], float],
    meaning: str,
) -> Band:
    """A band that is the best site's level plus a constant of that site."""

    def offsets_db(sites: Sequence[Site]) -> Floats:
        return np.array([offset_db(site) for site in sites])

    def compute(at: Reception) -> Floats:
        return at.level_dbm + offsets_db(at.model.sites)[at.best_site]

    return Band(
        name, title, unit, display_range, "viridis", compute, meaning=meaning, check=offsets_db
    )


def _fade_margin_db(at: Reception) -> Floats:
    assert at.criterion is not None
    return at.level_dbm - of_site(at.required_dbm, at.best_row) + at.criterion.fade_margin_db


def _sites_heard(at: Reception) -> Floats:
    at = at.with_all_audible()
    return (at.levels_dbm >= at.required_dbm).sum(axis=0)


def _of_fastest_mode(at: Reception, value: Callable[[Mode], float], if_none: float) -> Floats:
    """`value` of the fastest mode that the best site can use, allowing for the fade margin."""
    assert at.criterion is not None
    sites = at.model.sites
    with_interference_db = best_sinr_db(at)
    level_dbm, values = at.level_dbm, np.empty(at.best_site.shape)
    for index in np.unique(at.best_site):
        site, here = sites[index], at.best_site == index
        disturbed = at.criterion.quantity == "sinr" or (site.radio and site.radio.always_on)
        ratio_db = with_interference_db[here] if disturbed else level_dbm[here] - noise_dbm(site)
        ladder = modes(site)
        needs_db = [mode.snr_db + at.criterion.fade_margin_db for mode in ladder]
        reached = np.searchsorted(needs_db, ratio_db, side="right")
        values[here] = np.array([if_none, *map(value, ladder)])[reached]
    return values


def _spreading_factor(at: Reception) -> Floats:
    return _of_fastest_mode(at, attrgetter("spreading_factor"), np.nan)


def _data_rate_kbps(at: Reception) -> Floats:
    return _of_fastest_mode(at, attrgetter("rate_kbps"), 0.0)


def _need_lora(sites: Sequence[Site]) -> None:
    if those := [s for s in sites if not (s.radio and s.radio.modes[0].spreading_factor)]:
        raise InputError(
            f"The band spreading_factor needs a LoRa radio for {name_sites(those)}. "
            "Give one, such as lorawan-sf12, in the site list's radio column."
        )


def _need_radios(sites: Sequence[Site]) -> None:
    if those := [site for site in sites if site.radio is None]:
        raise InputError(
            f"A map of the data rate needs a radio for {name_sites(those)}. "
            "Give one, such as lte-10 or wifi-ac-80, in the site list's radio column."
        )


def _data_rate(name: str, unit: str, kbps_a_unit: float, highest: float) -> Band:
    return Band(
        name,
        "Data rate",
        unit,
        (0.0, highest),
        "viridis",
        lambda at: _data_rate_kbps(at) / kbps_a_unit,
        meaning="The raw rate of the fastest mode that works with the strongest site, on one "
        "stream. Protocol overhead and other users take their share of it.",
        check=_need_radios,
    )


RADIO_BANDS = (
    _offset_band(
        "snr_db",
        "Signal to noise",
        "dB",
        (-20.0, 60.0),
        lambda site: -noise_dbm(site),
        "The strongest site's level over the receiver's noise, without interference.",
    ),
    _offset_band(
        "field_strength_dbuv_m",
        "Field strength",
        "dBµV/m",
        (0.0, 100.0),
        field_strength_offset_db,
        "The strongest site's field at each place, whatever antenna receives it.",
    ),
    _offset_band(
        "rsrp_dbm",
        "RSRP",
        "dBm",
        (-140.0, -60.0),
        lambda site: one_way_budget(site, "downlink").offset_db - carrier_over_rsrp_db(site),
        "The strongest site's power in one subcarrier, as a phone reports it.",
    ),
    _offset_band(
        "uplink_dbm",
        "Uplink level",
        "dBm",
        (-130.0, -40.0),
        lambda site: one_way_budget(site, "uplink").offset_db,
        "The level at the strongest site of a radio that sends from each place.",
    ),
    _offset_band(
        "downlink_dbm",
        "Downlink level",
        "dBm",
        (-130.0, -40.0),
        lambda site: one_way_budget(site, "downlink").offset_db,
        "The level at each place of what the strongest site sends.",
    ),
    Band(
        "fade_margin_db",
        "Fade margin",
        "dB",
        (-20.0, 40.0),
        "plasma",
        _fade_margin_db,
        meaning="How far the strongest site's signal can fade before it misses the threshold.",
    ),
    Band(
        "sites_heard",
        "Sites heard",
        "1",
        (0.0, 4.0),
        "viridis",
        _sites_heard,
        meaning="How many sites are expected to cover each place.",
    ),
    Band(
        "spreading_factor",
        "Best spreading factor",
        "1",
        (5.0, 13.0),  # so that a legend's quarters are whole numbers
        "viridis_r",
        _spreading_factor,
        meaning="The lowest, and so the fastest, spreading factor that works with the strongest "
        "site. The map is blank where none does.",
        check=_need_lora,
    ),
    # Colour scales are fixed, and none could show both LoRa and Wi-Fi.
    _data_rate("data_rate_kbps", "kbit/s", 1, 24.0),
    _data_rate("data_rate_mbps", "Mbit/s", 1000, 160.0),
)
