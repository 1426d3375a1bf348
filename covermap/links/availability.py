"""A microwave link's yearly availability under rain and multipath fading."""

from typing import Any

import numpy as np

from covermap.core.notes import Note
from covermap.links import multipath, rain
from covermap.links.ends import Ends
from covermap.links.profile import Profile
from covermap.links.request import LinkRequest

MICROWAVE_FROM_MHZ = 1000.0
DEFAULT_RAIN_RATE_MM_H = 42.0
DEFAULT_GRADIENT_N_KM = -400.0
MINUTES_A_YEAR = 365.25 * 24 * 60
_FADE_TIMES_PCT = (1.0, 0.1, 0.01, 0.001)


def find_availability(
    ends: Ends, profile: Profile, margin_db: float, request: LinkRequest, notes: list[Note]
) -> dict[str, Any] | None:
    """Rain fades, outages and availability, or None below 1 GHz.

    The outages are None for a blocked path or one with no margin, which P.530 does not cover.
    """
    if ends.site.frequency_mhz < MICROWAVE_FROM_MHZ:
        return None
    rain_model = _rain(ends, profile, request, notes)
    found: dict[str, Any] = {
        "polarization": rain_model.polarization,
        "rain_rate_mm_h": rain_model.rate_mm_h,
        "rain_fades": [
            {"time_pct": pct, "fade_db": round(rain_model.fade_db(pct), 2)}
            for pct in _FADE_TIMES_PCT
        ],
    }
    outages = ("rain_outage_pct", "multipath_outage_pct", "multipath_worst_month_pct")
    found |= dict.fromkeys((*outages, "availability_pct", "bound", "outage_minutes_a_year"))
    if profile.visibility == "blocked" or margin_db <= 0:
        why = "the link has no margin" if margin_db <= 0 else "ITU-R P.530 needs a line of sight"
        notes.append(Note("warning", f"No availability is given, since {why}."))
        return found

    fading = _multipath(ends, profile, request, notes)
    rain_pct, multipath_pct = rain_model.outage_pct(margin_db), fading.year_pct(margin_db)
    outage_pct = min(rain_pct + multipath_pct, 100.0)
    bounds = dict(zip(rain.TIME_RANGE_PCT, ("at least", "at most"), strict=True))
    return found | {
        "rain_outage_pct": round(rain_pct, 6),
        "multipath_outage_pct": round(multipath_pct, 6),
        "multipath_worst_month_pct": round(fading.worst_month_pct(margin_db), 6),
        "availability_pct": round(100 - outage_pct, 6),
        "bound": bounds.get(rain_pct, "about"),
        "outage_minutes_a_year": round(outage_pct / 100 * MINUTES_A_YEAR, 1),
    }


def _rain(ends: Ends, profile: Profile, request: LinkRequest, notes: list[Note]) -> rain.Rain:
    rate_mm_h, distance_km = request.rain_rate_mm_h, profile.length_m / 1000
    if rate_mm_h is None:
        rate_mm_h = DEFAULT_RAIN_RATE_MM_H
        text = f"Assumed temperate rain, over {rate_mm_h:g} mm/h for 0.01% of the year"
        notes.append(Note("assumed", f"{text}. Give the region's rain_rate_mm_h (ITU-R P.837)."))
    if distance_km > rain.MAX_DISTANCE_KM:
        text = f"Rain fade is published for paths up to {rain.MAX_DISTANCE_KM:g} km"
        notes.append(Note("warning", f"{text}, and was extrapolated to {distance_km:.0f} km."))
    frequency_ghz, elevation_deg = ends.site.frequency_mhz / 1000, profile.elevations_deg[0]
    return rain.Rain(frequency_ghz, distance_km, rate_mm_h, request.polarization, elevation_deg)


def _multipath(
    ends: Ends, profile: Profile, request: LinkRequest, notes: list[Note]
) -> multipath.Multipath:
    gradient, roughness_m = request.gradient_n_km, request.roughness_m
    fading = multipath.Multipath(
        frequency_ghz=ends.site.frequency_mhz / 1000,
        distance_km=profile.length_m / 1000,
        altitudes_m=(float(profile.ray_m[0]), float(profile.ray_m[-1])),
        lat=(ends.site.lat + ends.lat) / 2,
        gradient_n_km=DEFAULT_GRADIENT_N_KM if gradient is None else gradient,
        roughness_m=float(np.std(profile.ground_m)) if roughness_m is None else roughness_m,
    )
    if fading.distance_km < multipath.MIN_DISTANCE_KM:
        return fading
    if gradient is None:
        text = f"Assumed a refractivity gradient of {fading.gradient_n_km:g} N/km for multipath"
        notes.append(Note("assumed", f"{text}. Give the region's gradient_n_km (ITU-R P.453)."))
    if roughness_m is None:
        text = f"Assumed that the area's roughness_m is the path's own, {fading.roughness_m:.0f} m."
        notes.append(Note("assumed", text))
    low_ghz, high_ghz = 15 / fading.distance_km, multipath.MAX_FREQUENCY_GHZ
    if not low_ghz <= fading.frequency_ghz <= high_ghz:
        text = f"Multipath on this path is published for {low_ghz:.2g} to {high_ghz:g} GHz"
        notes.append(Note("warning", f"{text}, and was extrapolated."))
    if fading.occurrence_pct > multipath.MAX_OCCURRENCE_PCT:
        text = "Multipath is more frequent here than ITU-R P.530 covers, so its outage is rough."
        notes.append(Note("warning", text))
    return fading
