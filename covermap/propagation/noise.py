"""Receiver noise, and co-channel interference from other sites."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from covermap.core.arrays import Flags, Floats
from covermap.core.notes import Note
from covermap.core.site import Site

THERMAL_DBM_PER_HZ = -173.975  # kT at 290 K
NOISE_FIGURE_DB = 7.0
# Below 1 GHz most networks are narrowband, as LoRa is; above it most are broadband.
BROADBAND_FROM_MHZ = 1000.0
NARROW_BANDWIDTH_MHZ = 0.125
BROAD_BANDWIDTH_MHZ = 20.0


def noise_dbm(site: Site) -> float:
    """The receiver's noise floor, in the direction that is mapped."""
    if site.noise_floor_dbm is not None:
        return site.noise_floor_dbm
    return thermal_noise_dbm(site, site.noise_figure_db, at_site=site.direction == "receive")


def thermal_noise_dbm(site: Site, figure_db: float | None, *, at_site: bool) -> float:
    """The noise of the receiver at one end. With no noise figure, its preset's or the default."""
    radio = site.radio
    if figure_db is None and radio:
        figure_db = radio.site_noise_figure_db if at_site else radio.device_noise_figure_db
    bandwidth_hz = _bandwidth_mhz(site) * 1e6 * (radio.noise_share if radio else 1)
    thermal_dbm = THERMAL_DBM_PER_HZ + 10 * math.log10(bandwidth_hz)
    return thermal_dbm + (NOISE_FIGURE_DB if figure_db is None else figure_db)


def milliwatts(level_dbm: Floats) -> Floats:
    return np.exp(level_dbm * (math.log(10) / 10))  # several times as quick as a power of ten


def noise_and_interference_dbm(
    sites: tuple[Site, ...], levels_dbm: Floats, distant_mw: Floats | float = 0.0
) -> Floats:
    """Noise plus interference for each site's signal, summed in milliwatts.

    Like `levels_dbm`, the result has a row for each site and a column for each place.
    `distant_mw` is the interference from any sites other than these.
    """
    floors_dbm, disturbs = noise_and_interferers(sites)
    if not (disturbs.any() or np.any(distant_mw)):
        return np.broadcast_to(floors_dbm, levels_dbm.shape)
    # Unlike BLAS, einsum adds in one order whatever the number of places.
    interference_mw = np.einsum("os,op->sp", disturbs.astype(float), milliwatts(levels_dbm))
    return 10 * np.log10(milliwatts(floors_dbm) + distant_mw + interference_mw)


@lru_cache(maxsize=8)
def noise_and_interferers(sites: tuple[Site, ...]) -> tuple[Floats, Flags]:
    """A column of each site's noise, and a symmetric matrix of which sites interfere."""
    transmits = np.array([site.direction == "transmit" for site in sites])
    mhz, width_mhz = np.array([(site.frequency_mhz, _bandwidth_mhz(site)) for site in sites]).T
    disturbs = _overlap(mhz[:, None] - mhz, width_mhz[:, None] + width_mhz)
    disturbs &= transmits[:, None] & transmits
    np.fill_diagonal(disturbs, False)
    return np.array([[noise_dbm(site)] for site in sites]), disturbs


def interferes(a: Site, b: Site) -> bool:
    """Whether two different sites both transmit, in bands that overlap."""
    if a.id == b.id or a.direction != "transmit" or b.direction != "transmit":
        return False
    return bool(_overlap(a.frequency_mhz - b.frequency_mhz, _bandwidth_mhz(a) + _bandwidth_mhz(b)))


def _overlap(apart_mhz: Floats | float, both_widths_mhz: Floats | float) -> Flags:
    # Adjacent channels touch, give or take rounding.
    return np.asarray(both_widths_mhz / 2 - np.abs(apart_mhz) > 1e-6)


def noise_notes(sites: Sequence[Site]) -> list[Note]:
    """What `noise_dbm` and `interferes` assume about these sites."""
    transmitters = sum(site.direction == "transmit" for site in sites)
    notes = []
    unknown = [
        site
        for site in sites
        if site.bandwidth_mhz is None
        and (site.noise_floor_dbm is None or (transmitters > 1 and site.direction == "transmit"))
    ]
    for bandwidth_mhz in sorted({_bandwidth_mhz(site) for site in unknown}):
        those = [site for site in unknown if _bandwidth_mhz(site) == bandwidth_mhz]
        text = f"No bandwidth_mhz for {name_sites(those)}: SINR assumes {bandwidth_mhz:g} MHz."
        notes.append(Note("assumed", text))
    if those := [
        site
        for site in sites
        if site.noise_floor_dbm is None and site.noise_figure_db is None and site.radio is None
    ]:
        text = (
            f"No noise_floor_dbm for {name_sites(those)}: SINR assumes thermal noise "
            f"and a noise figure of {NOISE_FIGURE_DB:g} dB."
        )
        notes.append(Note("assumed", text))
    return notes


def name_sites(sites: Sequence[Site]) -> str:
    names = ", ".join(repr(site.id) for site in sites[:3])
    return names if len(sites) <= 3 else f"{names} and {len(sites) - 3:,} more"


def _bandwidth_mhz(site: Site) -> float:
    if site.bandwidth_mhz is not None:
        return site.bandwidth_mhz
    return NARROW_BANDWIDTH_MHZ if site.frequency_mhz < BROADBAND_FROM_MHZ else BROAD_BANDWIDTH_MHZ
