"""The diffraction range: a linear fit to a blend of double knife-edge and rounded-earth loss."""

from dataclasses import dataclass

import numpy as np

from covermap.core.arrays import Flags, Floats
from covermap.propagation.itm.geometry import ItmGeometry
from covermap.propagation.itm.settings import ItmSettings, PerPath

_VOGLER_RADIUS_M = 4 / 3 * 6370e3


@dataclass(frozen=True, eq=False)
class AttenuationLine(PerPath):
    """Attenuation against distance."""

    intercept_db: Floats
    slope_db_m: Floats

    def at(self, distance_m: Floats) -> Floats:
        return self.intercept_db + self.slope_db_m * distance_m


def natural_length_m(path: ItmGeometry, settings: ItmSettings) -> Floats:
    """The scale of distance for diffraction round the earth."""
    return np.cbrt(path.earth_radius_m**2 / settings.frequency_mhz)


def diffraction_line(path: ItmGeometry, settings: ItmSettings) -> tuple[AttenuationLine, Flags]:
    """The line through two points well beyond the horizons, and where it uses knife edges alone.

    The rounded-earth loss is undefined over sharp horizons on a good conductor, where the fit to
    Vogler's curves makes a distance negative. The knife-edge loss is used there instead.
    """
    length_m = natural_length_m(path, settings)
    near_m = np.maximum(path.smooth_reach_m, path.reach_m + 5 * length_m)
    distance_m = np.array([near_m, near_m + 10 * length_m])
    angle = path.angular_distance(distance_m)

    edges_db = _knife_edges_db(path, settings, distance_m, angle)
    rounded_db = _rounded_earth_db(path, settings, distance_m, angle)
    undefined = ~np.isfinite(rounded_db[0] + rounded_db[1])
    if undefined.any():
        rounded_db = np.where(undefined, edges_db, rounded_db)
    near_db, far_db = edges_db + _smoothness(path, settings, distance_m) * (rounded_db - edges_db)

    slope_db_m = (far_db - near_db) / (10 * length_m)
    return AttenuationLine(
        near_db + _clutter_db(path, settings) - slope_db_m * near_m, slope_db_m
    ), undefined


def _smoothness(path: ItmGeometry, settings: ItmSettings, distance_m: Floats) -> Floats:
    """The weight of the rounded earth against the knife edges."""
    allowance_m2 = 10 if path.from_profile else 0  # for low antennas on a known path
    structural_m2 = path.height_m[0] * path.height_m[1] + allowance_m2
    effective_m2 = path.effective_height_m[0] * path.effective_height_m[1] + allowance_m2
    shadow_m = path.reach_m + path.bend * path.earth_radius_m
    phase = np.minimum(settings.wave_number * path.irregularity_m(distance_m), 6283.2)
    roughness = (np.sqrt(effective_m2 / structural_m2) + shadow_m / distance_m) * phase
    return 25.1 / (25.1 + np.sqrt(np.maximum(roughness, 0)))


def _clutter_db(path: ItmGeometry, settings: ItmSettings) -> Floats:
    heights_m2 = path.height_m[0] * path.height_m[1]
    clutter = 1e-5 * settings.frequency_mhz * heights_m2 * path.roughness_m(path.smooth_reach_m)
    return np.minimum(5 * np.log10(1 + clutter), 15)


def _knife_edges_db(
    path: ItmGeometry, settings: ItmSettings, distance_m: Floats, angle: Floats
) -> Floats:
    between_m = distance_m - path.reach_m
    scale = 0.0795775 * settings.wave_number * angle**2 * between_m  # 1 / 4π, as NTIA rounds it
    tx_db, rx_db = (_edge_db(scale * edge_m / (between_m + edge_m)) for edge_m in path.horizon_m)
    return tx_db + rx_db


def _edge_db(v_squared: Floats) -> Floats:
    grazing_db = 6.02 + 9.11 * np.sqrt(v_squared) - 1.27 * v_squared
    return np.where(v_squared < 5.76, grazing_db, 12.953 + 10 * np.log10(v_squared))


def _rounded_earth_db(
    path: ItmGeometry, settings: ItmSettings, distance_m: Floats, angle: Floats
) -> Floats:
    """Vogler's three radii: an arc from each terminal to its horizon, and one between (4.20)."""
    radius_m = 0.5 * path.horizon_m**2 / path.effective_height_m
    ends, admittance = _normalised_arc(path.horizon_m, radius_m, settings)
    between_m = distance_m - path.reach_m
    between, _ = _normalised_arc(between_m, between_m / angle, settings)
    whole = between + (ends[0] + ends[1])
    tx_gain_db, rx_gain_db = _height_gain_db(ends, admittance)
    return 0.05751 * whole - 10 * np.log10(whole) - (tx_gain_db + rx_gain_db + 20)


def _normalised_arc(
    arc_m: Floats, radius_m: Floats, settings: ItmSettings
) -> tuple[Floats, Floats]:
    """Vogler's distance x and surface admittance K."""
    sharpness, root_mhz = np.cbrt(_VOGLER_RADIUS_M / radius_m), np.cbrt(settings.frequency_mhz)
    admittance = sharpness * (0.017778 / (root_mhz * np.abs(settings.impedance)))
    return (1.607 - admittance) * sharpness**2 * arc_m * (root_mhz / 1000), admittance


def _height_gain_db(x: Floats, admittance: Floats) -> Floats:
    log_x, w = np.log(np.maximum(x, 1)), -np.log(admittance)
    low_db = 17.372 * log_x - 117
    conductor_db = 2.5e-5 * x**2 / admittance - 8.686 * w - 15
    near_db = np.where((admittance < 1e-5) | (x * w * w * w > 5495), low_db, conductor_db)
    high_db = 0.05751 * x - 4.343 * log_x
    blend = (x < 2000) * 0.0134 * x * np.exp(-0.005 * np.minimum(x, 2000))
    return np.where(x < 200, near_db, high_db + blend * (low_db - high_db))
