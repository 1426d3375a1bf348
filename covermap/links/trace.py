"""From a site and a far end to everything that is known about the path between them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from covermap.core.constants import STANDARD_K_FACTOR
from covermap.core.errors import InputError
from covermap.core.notes import Note, warn_about
from covermap.core.site import Site
from covermap.environment.opening import open_scene
from covermap.environment.options import ClassHeights, Layer, LayerOptions
from covermap.environment.paths import Paths
from covermap.inputs.sites import DEFAULTS, load_sites, place_sites
from covermap.inputs.table import Source
from covermap.links.availability import find_availability
from covermap.links.ends import Ends, far_gain_dbi, find_ends, path_between
from covermap.links.losses import chosen_loss, other_losses
from covermap.links.profile import TARGETS, Profile
from covermap.links.report import LinkReport
from covermap.links.request import LinkRequest
from covermap.propagation.antenna import pattern_notes
from covermap.propagation.criterion import default_threshold_dbm
from covermap.propagation.prior import Prior


def trace_link(
    sites: Source,
    to: str | tuple[float, float],
    *,
    terrain: Layer,
    clutter: Layer = None,
    terrain_is_surface: bool = False,
    clutter_heights_m: ClassHeights = None,
    site: str | None = None,
    prior: str | Prior = "auto",
    rx_height_m: float | None = None,
    rx_gain_dbi: float | None = None,
    threshold_dbm: float | None = None,
    k_factor: float = STANDARD_K_FACTOR,
    polarization: str = "vertical",
    rain_rate_mm_h: float | None = None,
    gradient_n_km: float | None = None,
    roughness_m: float | None = None,
) -> LinkReport:
    """One path's profile, Fresnel clearance, loss by model, fade margin and availability.

    Parameters
    ----------
    sites, terrain, clutter, terrain_is_surface, clutter_heights_m
        As for `CoverageModel`.
    site, to
        The id of the site to start from, if there is a choice; and the far end, as another site's
        id or as latitude and longitude.
    prior
        The model that sets the margin. "auto" is delta-Bullington.
    rx_height_m, rx_gain_dbi, threshold_dbm
        The far antenna, and the least level that works.
    k_factor, polarization
        The earth's effective radius over its true one; "vertical" or "horizontal".
    rain_rate_mm_h, gradient_n_km, roughness_m
        The climate, from 1 GHz up: R0.01, dN1 and the area's roughness, as in ITU-R P.530.
    """
    request = LinkRequest(
        to=to,
        site=site,
        terrain_is_surface=terrain_is_surface,
        clutter_heights_m=clutter_heights_m,
        prior=prior,
        rx_height_m=rx_height_m,
        rx_gain_dbi=rx_gain_dbi,
        threshold_dbm=threshold_dbm,
        k_factor=k_factor,
        polarization=polarization,
        rain_rate_mm_h=rain_rate_mm_h,
        gradient_n_km=gradient_n_km,
        roughness_m=roughness_m,
    )
    report = make_link(sites, request, terrain, clutter)
    warn_about(report.notes)
    return report


def make_link(sites: Source, request: LinkRequest, terrain: Layer, clutter: Layer) -> LinkReport:
    if terrain is None:
        raise InputError("A link's profile needs terrain. Give some that covers both ends.")
    table = load_sites(sites)
    frame, placed, _ = place_sites(table)
    notes = list(table.notes)
    ends = find_ends(placed, request, notes)
    used = [ends.site, *filter(None, [ends.other])]
    notes += [*_assumptions(used), *pattern_notes(used)]
    threshold_dbm = _threshold_dbm(ends, request, notes)
    layers = LayerOptions(
        terrain=terrain,
        clutter=clutter,
        terrain_is_surface=request.terrain_is_surface,
        clutter_heights_m=request.clutter_heights_m,
    )
    scene = open_scene(frame, used, layers)
    path = path_between(scene, ends)
    assert scene.terrain is not None
    if np.isnan(scene.terrain.elevation_m(path.x_m, path.y_m)).any():
        place = f"{ends.lat:.5f}, {ends.lon:.5f}"
        raise InputError(f"The terrain has no height at the far end ({place}). Give some that has.")
    profile = Profile.of(path, request.k_factor)
    if any(share.item() < 0.99 for share in path.known_share.values()):
        text = "The land cover lacks part of the path, which was taken as bare ground."
        notes.append(Note("warning", text))

    chosen = chosen_loss(path, request)
    others, left_out = other_losses(path, request, chosen)
    notes += [*scene.notes, *path.caveats.notes(), *chosen.notes]
    gain_dbi = far_gain_dbi(scene, ends, request, notes)
    eirp_dbm = chosen.eirp_dbm - ends.site.rx_net_gain_db  # a link has its own far end
    level_dbm = eirp_dbm + gain_dbi - chosen.loss_db - chosen.gases_db
    lossless_margin_db = eirp_dbm + gain_dbi - threshold_dbm
    budget = {
        "model": chosen.prior.model,
        "eirp_dbm": eirp_dbm,
        "loss_db": chosen.loss_db,
        "gases_db": chosen.gases_db,
        "rx_gain_dbi": gain_dbi,
        "level_dbm": level_dbm,
        "threshold_dbm": threshold_dbm,
        "margin_db": level_dbm - threshold_dbm,
    }
    models = [
        {
            "model": loss.prior.model,
            "prior": str(loss.prior),
            "title": loss.title,
            "loss_db": round(loss.loss_db, 2),
            "gases_db": round(loss.gases_db, 2),
            "margin_db": round(lossless_margin_db - loss.loss_db - loss.gases_db, 2),
            "warnings": [note.text for note in loss.notes],
        }
        for loss in sorted([chosen, *others], key=lambda loss: loss.loss_db + loss.gases_db)
    ]
    facts = _geometry(ends, path, profile) | {
        "budget": _rounded(budget),
        "models": models,
        "models_left_out": left_out,
        "availability": find_availability(ends, profile, level_dbm - threshold_dbm, request, notes),
        "profile": _samples(profile),
    }
    return LinkReport(facts, tuple(dict.fromkeys(notes)))


def _assumptions(sites: Sequence[Site]) -> list[Note]:
    """Those of the site list that concern these sites."""
    return [
        Note("assumed", f"Assumed {phrase} for {site.id!r}, whose {name} is not given.")
        for site in sites
        for name, (_, phrase) in DEFAULTS.items()
        if name in site.assumed
    ]


def _threshold_dbm(ends: Ends, request: LinkRequest, notes: list[Note]) -> float:
    if request.threshold_dbm is not None:
        return float(request.threshold_dbm)
    threshold_dbm, note = default_threshold_dbm([ends.site, *filter(None, [ends.other])])
    notes.append(note)
    return threshold_dbm


def _geometry(ends: Ends, path: Paths, profile: Profile) -> dict[str, Any]:
    site = ends.site

    def end(id: str | None, lat: float, lon: float, height_m: float, at: int) -> dict[str, Any]:
        aim = {"bearing_deg": ends.bearings_deg[at], "elevation_deg": profile.elevations_deg[at]}
        heights = {"ground_m": profile.ground_m[at], "height_m": height_m}
        return {"id": id, "lat": lat, "lon": lon} | _rounded(heights | aim)

    def point(sample: int) -> dict[str, Any]:
        along = profile.distance_m[sample] / profile.length_m
        x_m = site.x_m + along * (path.x_m.item() - site.x_m)
        y_m = site.y_m + along * (path.y_m.item() - site.y_m)
        lat, lon = (round(float(deg), 6) for deg in path.scene.frame.to_degrees(x_m, y_m))
        names = ("distance_m", "ground_m", "clutter_m", "clearance_m")
        lengths = _rounded({name: getattr(profile, name)[sample] for name in names})
        share = round(float(profile.clearance_share[sample]), 3)
        return {"lat": lat, "lon": lon, **lengths, "clearance_fresnel": share}

    def obstruction(first: int, worst: int, last: int) -> dict[str, Any]:
        span = _rounded({"from_m": profile.distance_m[first], "to_m": profile.distance_m[last]})
        return point(worst) | span | {"blocks": bool(profile.clearance_m[worst] < 0)}

    return {
        "site": end(site.id, site.lat, site.lon, site.height_m, 0),
        "far_end": end(
            ends.other.id if ends.other else None, ends.lat, ends.lon, ends.rx_height_m, -1
        ),
        "distance_m": round(profile.length_m, 2),
        "frequency_mhz": site.frequency_mhz,
        "k_factor": float(profile.k_factor),
        "visibility": profile.visibility,
        "worst_point": point(int(profile.clearance_share.argmin())),
        "obstructions": [obstruction(*run) for run in profile.intrusions()],
        "heights_to_clear": {name: profile.heights_to_clear(s) for name, s in TARGETS.items()},
    }


def _samples(profile: Profile) -> dict[str, list[float]]:
    names = ("distance_m", "ground_m", "clutter_m", "bulge_m", "ray_m", "fresnel_m")
    return {name: getattr(profile, name).round(2).tolist() for name in names}


def _rounded(values: dict[str, Any]) -> dict[str, Any]:
    return {k: v if isinstance(v, str) else round(float(v), 2) for k, v in values.items()}
