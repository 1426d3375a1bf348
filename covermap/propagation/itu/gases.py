"""Absorption by oxygen and water vapour, line by line (ITU-R P.676-11, annex 1)."""

from functools import cache
from pathlib import Path

import numpy as np

from covermap.core.arrays import Floats
from covermap.propagation.link import Values


def absorption_db_km(
    frequency_ghz: Values, pressure_hpa: Values, vapour_g_m3: Values, temperature_k: Values
) -> Floats:
    """The specific attenuation. The pressure is that of the dry air. The arguments broadcast."""
    ghz, dry_hpa, density, kelvin = (
        np.asarray(values)[..., None]  # the last axis runs over the spectral lines
        for values in (frequency_ghz, pressure_hpa, vapour_g_m3, temperature_k)
    )
    air = (ghz, dry_hpa, density * kelvin / 216.7, 300 / kelvin)
    refractivity = _oxygen(*air).sum(-1) + _vapour(*air).sum(-1) + _continuum(*air)[..., 0]
    return 0.182 * ghz[..., 0] * refractivity


def _oxygen(ghz: Floats, dry_hpa: Floats, wet_hpa: Floats, theta: Floats) -> Floats:
    line_ghz, a1, a2, a3, a4, a5, a6 = _lines("oxygen")
    strength = 1e-7 * a1 * dry_hpa * theta**3 * np.exp(a2 * (1 - theta))
    width_ghz = 1e-4 * a3 * (dry_hpa * theta ** (0.8 - a4) + 1.1 * wet_hpa * theta)
    with_zeeman_ghz = np.hypot(width_ghz, 1.5e-3)
    interference = 1e-4 * (a5 + a6 * theta) * (dry_hpa + wet_hpa) * theta**0.8
    return strength * _shape(ghz, line_ghz, with_zeeman_ghz, interference)


def _vapour(ghz: Floats, dry_hpa: Floats, wet_hpa: Floats, theta: Floats) -> Floats:
    line_ghz, b1, b2, b3, b4, b5, b6 = _lines("vapour")
    strength = 0.1 * b1 * wet_hpa * theta**3.5 * np.exp(b2 * (1 - theta))
    width_ghz = 1e-4 * b3 * (dry_hpa * theta**b4 + b5 * wet_hpa * theta**b6)
    doppler_ghz2 = 2.1316e-12 * line_ghz**2 / theta
    with_doppler_ghz = 0.535 * width_ghz + np.sqrt(0.217 * width_ghz**2 + doppler_ghz2)
    return strength * _shape(ghz, line_ghz, with_doppler_ghz, 0.0)


def _continuum(ghz: Floats, dry_hpa: Floats, wet_hpa: Floats, theta: Floats) -> Floats:
    width_ghz = 5.6e-4 * (dry_hpa + wet_hpa) * theta**0.8
    debye = 6.14e-5 * width_ghz / (width_ghz**2 + ghz**2)
    nitrogen = 1.4e-12 * dry_hpa * theta**1.5 / (1 + 1.9e-5 * ghz**1.5)
    return ghz * dry_hpa * theta**2 * (debye + nitrogen)


def _shape(ghz: Floats, line_ghz: Floats, width_ghz: Floats, interference: Values) -> Floats:
    resonant, mirrored = (
        (width_ghz - interference * offset_ghz) / (offset_ghz**2 + width_ghz**2)
        for offset_ghz in (line_ghz - ghz, line_ghz + ghz)
    )
    return ghz / line_ghz * (resonant + mirrored)


@cache
def _lines(gas: str) -> Floats:
    return np.loadtxt(Path(__file__).with_name(f"{gas}_lines.csv"), delimiter=",", unpack=True)
