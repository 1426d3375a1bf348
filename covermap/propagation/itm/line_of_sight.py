"""Inside the smooth-earth horizon: a curve from two-ray optics that meets the diffraction line."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.propagation.itm.diffraction import AttenuationLine
from covermap.propagation.itm.geometry import ItmGeometry
from covermap.propagation.itm.settings import ItmSettings


def line_of_sight_db(
    path: ItmGeometry, settings: ItmSettings, diffraction: AttenuationLine
) -> Floats:
    """A + k₁ d + k₂ ln d, through the horizon and two nearer points, with neither k negative."""
    far_m, far_db = path.smooth_reach_m, diffraction.at(path.smooth_reach_m)
    near_m, middle_m = anchors_m = _anchors_m(path, settings, diffraction)
    optics = 1 / (1 + settings.frequency_mhz * path.delta_h_m / np.maximum(far_m, 10e3))
    extended_db = diffraction.at(anchors_m)
    near_db, middle_db = extended_db + optics * (
        _two_ray_db(path, settings, anchors_m) - extended_db
    )

    span_m, span_db, span_log = far_m - near_m, far_db - near_db, np.log(far_m / near_m)
    part_m, part_db, part_log = middle_m - near_m, middle_db - near_db, np.log(middle_m / near_m)
    k2 = (span_m * part_db - part_m * span_db) / (span_m * part_log - part_m * span_log)
    k2 = np.maximum(k2, 0)
    k1 = (span_db - k2 * span_log) / span_m
    curved = (part_m > 0) & ((diffraction.intercept_db > 0) | (k2 > 0))

    # Where the curve would fall, it is a logarithm alone; where there is none, a chord.
    k2 = np.where(curved, np.where(k1 < 0, np.maximum(span_db, 0) / span_log, k2), 0)
    chord = np.maximum(far_db - middle_db, 0) / (far_m - middle_m)
    k1 = np.where(curved, np.maximum(k1, 0), chord)
    k1 = np.where((k1 == 0) & (k2 == 0), diffraction.slope_db_m, k1)
    return far_db + k1 * (path.distance_m - far_m) + k2 * np.log(path.distance_m / far_m)


def _anchors_m(path: ItmGeometry, settings: ItmSettings, diffraction: AttenuationLine) -> Floats:
    """The two distances at which the curve is fitted to the two-ray loss."""
    tx_m, rx_m = path.effective_height_m
    last_lobe_m = 0.04 * settings.frequency_mhz * tx_m * rx_m
    near_m = np.minimum(last_lobe_m, 0.5 * path.reach_m)
    lossless_m = -diffraction.intercept_db / diffraction.slope_db_m
    return np.where(
        diffraction.intercept_db >= 0,
        [near_m, near_m + 0.25 * (path.reach_m - near_m)],
        [last_lobe_m, np.maximum(lossless_m, 0.25 * path.reach_m)],
    )


def _two_ray_db(path: ItmGeometry, settings: ItmSettings, distance_m: Floats) -> Floats:
    """The direct ray with one reflected from rough ground (4.46 to 4.50)."""
    tx_m, rx_m = path.effective_height_m
    sine = (tx_m + rx_m) / np.sqrt(distance_m**2 + (tx_m + rx_m) ** 2)  # of the grazing angle

    # The reflection coefficient (sine − Z) / (sine + Z), in parts: complex arrays are slow.
    resistance, reactance = settings.impedance.real, settings.impedance.imag
    scattering = np.minimum(settings.wave_number * path.roughness_m(distance_m) * sine, 10)
    scale = np.exp(-scattering) / ((sine + resistance) ** 2 + reactance**2)
    real, imaginary = (
        scale * (sine**2 - resistance**2 - reactance**2),
        -2 * reactance * scale * sine,
    )
    power = real**2 + imaginary**2
    boost = np.where(power < np.maximum(sine, 0.25), np.sqrt(sine / power), 1)

    # Above π/2 the phase lag is compressed towards π, so that the curve has no nulls.
    lag = 2 * settings.wave_number * tx_m * rx_m / distance_m
    lag = np.where(lag > np.pi / 2, np.pi - (np.pi / 2) ** 2 / lag, lag)
    tangent = np.tan(lag / 2)  # unlike the sine and cosine, it is vectorised
    twice = 2 / (1 + tangent**2)
    field = (twice - 1 + boost * real) ** 2 + (boost * imaginary - twice * tangent) ** 2
    return -10 * np.log10(field)
