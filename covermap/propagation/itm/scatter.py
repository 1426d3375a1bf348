"""Far beyond the horizon: forward scatter from the troposphere takes over from diffraction."""

import numpy as np

from covermap.core.arrays import Flags, Floats
from covermap.propagation.itm.diffraction import AttenuationLine, natural_length_m
from covermap.propagation.itm.geometry import ItmGeometry
from covermap.propagation.itm.settings import ItmSettings

_SPAN_M = 200e3
# The frequency gain at scattering efficiencies of 1 to 5: the factors of r⁻⁴ and r⁻² (6.13).
_GAIN_CURVES = np.array([[25, 80, 177, 395, 705], [24, 45, 68, 80, 105]])
# The attenuation function up to 10 km, up to 70 km and beyond: a + b x + c log x (6.9).
_ATTENUATION = np.array([[133.4, 104.6, 71.8], [0.332e-3, 0.212e-3, 0.157e-3], [-10, -2.5, 5]])


def scatter_onset_m(path: ItmGeometry, settings: ItmSettings) -> Floats:
    """The least distance at which scatter may take over."""
    beyond_m = 1.088 * natural_length_m(path, settings) * np.log(settings.frequency_mhz)
    return np.maximum(path.smooth_reach_m, path.reach_m + beyond_m)


def scatter_db(path: ItmGeometry, settings: ItmSettings, diffraction: AttenuationLine) -> Floats:
    """The diffraction line as far as the crossover, and the slope of scatter from there on."""
    near_m, far_m = path.reach_m + _SPAN_M, path.reach_m + 2 * _SPAN_M
    near_gain_db, near_defined = _frequency_gain_db(path, settings, near_m)
    far_gain_db, far_defined = _frequency_gain_db(path, settings, far_m)
    # A large gain is held at its farther value, or it would flatten the slope.
    held = (far_gain_db > 15) | ((near_gain_db > 15) & (far_gain_db >= 0))
    near_db = _attenuation_db(path, settings, near_m) + np.where(held, far_gain_db, near_gain_db)
    far_db = _attenuation_db(path, settings, far_m) + far_gain_db
    defined = far_defined & (near_defined | (far_gain_db > 15)) & (near_db < 1000)

    flattening_db_m = diffraction.slope_db_m - (far_db - near_db) / _SPAN_M
    crossing_m = near_m + (near_db - diffraction.at(near_m)) / flattening_db_m
    past_m = np.maximum(
        path.distance_m - np.maximum(crossing_m, scatter_onset_m(path, settings)), 0
    )
    return diffraction.at(path.distance_m) - np.where(defined, flattening_db_m * past_m, 0)


def _attenuation_db(path: ItmGeometry, settings: ItmSettings, distance_m: Floats) -> Floats:
    """The scatter attenuation without the frequency gain (4.63)."""
    angle = path.angular_distance(distance_m)
    arc_m = angle * distance_m
    a, b, c = _ATTENUATION[:, np.searchsorted([10e3, 70e3], arc_m)]
    refraction_db = 0.1 * (path.surface_refractivity_n - 301) * np.exp(-arc_m / 40e3)
    angular_db = 10 * np.log10(settings.frequency_mhz * angle**4)
    return a + b * arc_m + c * np.log10(arc_m) + angular_db - refraction_db


def _frequency_gain_db(
    path: ItmGeometry, settings: ItmSettings, distance_m: Floats
) -> tuple[Floats, Flags]:
    """The frequency gain H₀, a loss for antennas few wavelengths high, and where it is defined."""
    angle = path.horizon_angle.sum(axis=0) + distance_m / path.earth_radius_m
    r = 2 * settings.wave_number * angle * path.effective_height_m

    offset_m = np.abs(path.horizon_m[0] - path.horizon_m[1])
    crossing_height_m = (distance_m**2 - offset_m**2) * angle / (4 * distance_m)  # of the two rays
    surface_n = path.surface_refractivity_n
    layer = np.exp(-(np.minimum(crossing_height_m / 8000, 1.7) ** 6))
    refraction = 0.031 - 2.32e-3 * surface_n + 5.67e-6 * surface_n**2
    efficiency = crossing_height_m / 1755.6 * (1 + refraction * layer)

    symmetry = (distance_m - offset_m) / (distance_m + offset_m)
    tx_m, rx_m = path.effective_height_m
    ratio = np.where(path.horizon_m[0] < path.horizon_m[1], tx_m / rx_m, rx_m / tx_m)
    skew = np.log10(np.maximum(symmetry, 0.1)) * np.log10(np.clip(ratio / symmetry, 0.1, 10))
    skew_db = 6 * (0.6 - np.log10(np.maximum(efficiency, 1))) * skew
    even_db = _gain_curve_db(r, efficiency).mean(axis=0)
    gain_db = np.maximum(even_db + np.minimum(skew_db, even_db), 0)

    # Below an efficiency of 1, it runs to the gain of an atmosphere that does not thin with height.
    both = r.sum(axis=0)
    uniform_db = 10 * np.log10((1 + 2**0.5 / r).prod(axis=0) ** 2 * both / (both + 8**0.5))
    gain_db = np.where(efficiency < 1, uniform_db + efficiency * (gain_db - uniform_db), gain_db)
    return gain_db, r.max(axis=0) >= 0.2


def _gain_curve_db(r: Floats, efficiency: Floats) -> Floats:
    between = np.clip(efficiency, 1, 5) - 1
    lower = np.minimum(between.astype(int), 3)
    lower_db, upper_db = (
        10 * np.log10(1 + (quartic / r**2 + square) / r**2)
        for quartic, square in (_GAIN_CURVES[:, lower], _GAIN_CURVES[:, lower + 1])
    )
    return lower_db + (between - lower) * (upper_db - lower_db)
