"""From the reference attenuation to its quantile over time, locations and situations."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.propagation.itm.geometry import ItmGeometry
from covermap.propagation.itm.settings import ItmSettings
from covermap.propagation.link import Values

SINGLE_MESSAGE, ACCIDENTAL, MOBILE, BROADCAST = range(4)

# A row for each climate: equatorial, continental subtropical, maritime subtropical, desert,
# continental temperate, maritime temperate over land, and over sea.
# Curves against effective distance have two levels in dB, then three distances in km.
_MEDIAN = np.array([
    [-9.67, 12.7, 144.9, 190.3, 133.8],
    [-0.62, 9.19, 228.9, 205.2, 143.6],
    [1.26, 15.5, 262.6, 185.2, 99.8],
    [-9.21, 9.05, 84.1, 101.1, 98.6],
    [-0.62, 9.19, 228.9, 205.2, 143.6],
    [-0.39, 2.86, 141.7, 315.9, 167.4],
    [3.15, 857.9, 2222.0, 164.8, 116.3],
])  # fmt: skip
# The two tables of time variability add three constants for the frequency factor.
_FADING = np.array([
    [2.13, 159.5, 762.2, 123.6, 94.5, 1, 0, 0],
    [2.66, 7.67, 100.4, 172.5, 136.4, 1, 0, 0],
    [6.11, 6.65, 138.2, 242.2, 178.6, 1, 0, 0],
    [1.98, 13.11, 139.1, 132.7, 193.5, 1, 0, 0],
    [2.68, 7.16, 93.7, 186.8, 133.5, 0.92, 0.25, 1.77],
    [6.86, 10.38, 187.8, 169.6, 108.9, 1, 0, 0],
    [8.51, 169.8, 609.8, 119.9, 106.6, 1, 0, 0],
])  # fmt: skip
_ENHANCEMENT = np.array([
    [2.11, 102.3, 636.9, 134.8, 95.6, 1, 0, 0],
    [6.87, 15.53, 138.7, 143.7, 98.6, 0.93, 0.31, 2.0],
    [10.08, 9.6, 165.3, 225.7, 129.7, 1, 0, 0],
    [3.68, 159.3, 464.4, 93.1, 94.2, 0.93, 0.19, 1.79],
    [4.75, 8.12, 93.2, 135.9, 113.4, 0.93, 0.31, 2.0],
    [8.58, 13.97, 216.0, 152.0, 122.7, 1, 0, 0],
    [8.43, 8.19, 136.2, 188.5, 122.9, 1, 0, 0],
])  # fmt: skip
# The deviate at which ducting begins, and the spread that it tends to, as a factor (table 5.1).
_DUCTING = np.array([
    [1.282, 1.224],
    [2.161, 0.801],
    [1.282, 1.38],
    [20.0, 1.0],
    [1.282, 1.224],
    [1.282, 1.518],
    [1.282, 1.518],
])  # fmt: skip


def deviates(settings: ItmSettings) -> tuple[Floats, Floats, Floats]:
    """Standard normal deviates of time, location and situation. Most modes tie some together."""
    mode = settings.mdvar % 10
    situation = _deviate(settings.situation_pct)
    time = np.where(mode == SINGLE_MESSAGE, situation, _deviate(settings.time_pct))
    tied = np.where(mode == MOBILE, time, situation)
    return time, np.where(mode == BROADCAST, _deviate(settings.location_pct), tied), situation


def quantile_db(reference_db: Floats, path: ItmGeometry, settings: ItmSettings) -> Floats:
    """The attenuation, beyond free space, that is not exceeded at the settings' percentages."""
    effective_km = _effective_distance_km(path, settings)
    median_db = reference_db - _curve_db(_of_climate(_MEDIAN, settings), effective_km)
    loss_db = median_db - _deviation_db(path, settings, effective_km)
    # ITM compresses negative attenuation, since a gain over free space is unlikely.
    gain_db = np.minimum(loss_db, 0)
    return loss_db * (29 - gain_db) / (29 - 10 * gain_db)


def _deviation_db(path: ItmGeometry, settings: ItmSettings, effective_km: Floats) -> Floats:
    """How far the signal stands above its median (5.9 to 5.11)."""
    z_time, z_location, z_situation = deviates(settings)
    if not (z_time.any() or z_location.any() or z_situation.any()):
        return np.zeros(())
    mode, dropped = settings.mdvar % 10, settings.mdvar // 10
    phase = settings.wave_number * path.irregularity_m(path.distance_m)
    time_db = _time_spread_db(settings, effective_km, z_time)
    location_db = np.where(dropped % 2, 0, 10) * phase / (phase + 13)
    situation_db = (dropped < 2) * (5 + 3 * np.exp(effective_km * -0.01))

    by_time_db, by_location_db = time_db * z_time, location_db * z_location
    situation_variance_db2 = (
        situation_db**2
        + by_time_db**2 / (7.8 + z_situation**2)
        + by_location_db**2 / (24 + z_situation**2)
    )
    # A spread that the mode does not count towards reliability counts towards confidence.
    situation_variance_db2 += (mode == SINGLE_MESSAGE) * time_db**2 + (
        mode <= ACCIDENTAL
    ) * location_db**2
    apart_db = (mode != SINGLE_MESSAGE) * by_time_db + (mode == BROADCAST) * by_location_db
    together_db = np.sqrt(time_db**2 + location_db**2) * z_time
    return (
        np.where(mode == MOBILE, together_db, apart_db)
        + np.sqrt(situation_variance_db2) * z_situation
    )


def _time_spread_db(settings: ItmSettings, effective_km: Floats, z_time: Floats) -> Floats:
    fading, enhancement = _of_climate(_FADING, settings), _of_climate(_ENHANCEMENT, settings)
    constants = [np.where(z_time < 0, *pair) for pair in zip(fading, enhancement, strict=True)]
    base, peak, narrowness = constants[5:]
    by_frequency = base + peak / (1 + (narrowness * np.log(0.133 * settings.wave_number)) ** 2)
    onset, limit = _of_climate(_DUCTING, settings)
    by_ducting = limit + (1 - limit) * onset / np.maximum(z_time, onset)
    return _curve_db(constants[:5], effective_km) * (by_frequency * by_ducting)


def _effective_distance_km(path: ItmGeometry, settings: ItmSettings) -> Floats:
    """Distance on a scale that puts the start of scatter at 130 km (5.3)."""
    tx_m, rx_m = np.sqrt(2 * 9000e3 * path.effective_height_m)
    knee_m = tx_m + rx_m + np.cbrt(575.7e12 / settings.wave_number)
    beyond_m = np.maximum(path.distance_m - knee_m, 0)
    return 130 * np.minimum(path.distance_m / knee_m, 1) + beyond_m / 1000


def _of_climate(table: Floats, settings: ItmSettings) -> Floats:
    return table.T[:, np.asarray(settings.climate, int) - 1]


def _curve_db(constants: Floats | list[Floats], effective_km: Floats) -> Floats:
    far_db, peak_db, rise_km, peak_km, width_km = constants
    level_db = far_db + peak_db / (1 + ((effective_km - peak_km) / width_km) ** 2)
    return level_db / (1 + (rise_km / effective_km) ** 2)


def _deviate(pct: Values) -> Floats:
    """The deviate exceeded with this chance, by Hastings' approximation, as in the reference."""
    t = np.sqrt(-2 * np.log(np.minimum(pct, 100 - pct) / 100))
    above = 2.515516 + t * (0.802853 + t * 0.010328)
    below = 1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    return np.sign(50 - pct) * (t - above / below)
