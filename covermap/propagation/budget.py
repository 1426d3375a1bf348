"""The link budget apart from path loss, for the downlink and the uplink."""

import math
from dataclasses import dataclass
from typing import Literal

from covermap.core.errors import InputError
from covermap.core.radio import Mode
from covermap.core.site import Site
from covermap.propagation.noise import noise_dbm, thermal_noise_dbm
from covermap.propagation.presets import LTE_RESOURCE_BLOCKS

Way = Literal["downlink", "uplink"]

_FIELD_STRENGTH_DB = 77.22  # dB(uV/m) that give 0 dBm from an isotropic antenna at 1 MHz
_NR_OCCUPIED_SHARE = 0.95
_MILLIMETRE_FROM_MHZ = 24_000


@dataclass(frozen=True)
class OneWayBudget:
    """The downlink or the uplink. They share a path and antennas, so only the radios differ."""

    offset_db: float  # the level in this direction, minus the mapped level
    noise_dbm: float
    required_snr_db: float | None
    mapped: bool

    @property
    def sensitivity_dbm(self) -> float | None:
        return None if self.required_snr_db is None else self.noise_dbm + self.required_snr_db


def mapped_way(site: Site) -> Way:
    return "downlink" if site.direction == "transmit" else "uplink"


def one_way_budget(site: Site, way: Way | None = None) -> OneWayBudget:
    """One direction's budget, by default the mapped one. The other needs `return_power_dbm`."""
    if way is None or way == mapped_way(site):
        floor_dbm = noise_dbm(site)
        return OneWayBudget(
            0.0, floor_dbm, _required_snr_db(site, site.sensitivity_dbm, floor_dbm), True
        )
    if site.return_power_dbm is None:
        sender = "moving end" if way == "uplink" else "site"
        raise InputError(
            f"The {way} of {site.id!r} needs the power of the {sender}. "
            "Give it as return_power_dbm in the site list."
        )
    floor_dbm = thermal_noise_dbm(site, site.return_noise_figure_db, at_site=way == "uplink")
    snr_db = _required_snr_db(site, site.return_sensitivity_dbm, floor_dbm)
    if snr_db is None:
        snr_db = one_way_budget(site).required_snr_db  # the same modulation both ways
    return OneWayBudget(site.return_power_dbm - site.sender_power_dbm, floor_dbm, snr_db, False)


def modes(site: Site) -> list[Mode]:
    """The preset's modes, shifted to the site's sensitivity and scaled to its bandwidth."""
    radio, snr_db = site.radio, one_way_budget(site).required_snr_db
    assert radio is not None
    assert snr_db is not None
    shift_db = snr_db - radio.modes[0].snr_db
    scale = (site.bandwidth_mhz or radio.bandwidth_mhz) / radio.bandwidth_mhz
    return [
        Mode(mode.name, mode.snr_db + shift_db, mode.rate_kbps * scale, mode.spreading_factor)
        for mode in radio.modes
    ]


def field_strength_offset_db(site: Site) -> float:
    """What to add to the mapped level to get the field strength at the mobile, in dB(uV/m)."""
    isotropic_db = one_way_budget(site, "downlink").offset_db - site.rx_net_gain_db
    return isotropic_db + 20 * math.log10(site.frequency_mhz) + _FIELD_STRENGTH_DB


def carrier_over_rsrp_db(site: Site) -> float:
    """A fully loaded LTE or NR carrier's power, over that of one of its subcarriers."""
    width_mhz, spacing_khz = site.bandwidth_mhz, site.subcarrier_khz
    if width_mhz is None or width_mhz < min(LTE_RESOURCE_BLOCKS):
        raise InputError(
            f"RSRP needs the width of the carrier of {site.id!r}, 1.4 MHz or more. "
            "Give bandwidth_mhz, or an LTE radio, in the site list."
        )
    if spacing_khz is None:
        wide_khz = 120 if site.frequency_mhz >= _MILLIMETRE_FROM_MHZ else 30
        spacing_khz = 15 if width_mhz <= max(LTE_RESOURCE_BLOCKS) else wide_khz
    if spacing_khz == 15 and width_mhz in LTE_RESOURCE_BLOCKS:
        return 10 * math.log10(12 * LTE_RESOURCE_BLOCKS[width_mhz])
    return 10 * math.log10(_NR_OCCUPIED_SHARE * width_mhz * 1000 / spacing_khz)


def _required_snr_db(site: Site, sensitivity_dbm: float | None, floor_dbm: float) -> float | None:
    if sensitivity_dbm is not None:
        return sensitivity_dbm - floor_dbm
    if site.required_snr_db is not None:
        return site.required_snr_db
    return site.radio.modes[0].snr_db if site.radio else None
