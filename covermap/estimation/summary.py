"""What a fit learned, as figures and in words."""

from typing import Any

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Floats
from covermap.core.constants import Z_90
from covermap.core.notes import Note
from covermap.core.text import some_quoted
from covermap.estimation.classical import MIN_READINGS
from covermap.estimation.discrepancy import find_discrepancies
from covermap.estimation.fitted import FittedModel
from covermap.estimation.group import Group
from covermap.estimation.local_means import count_readings
from covermap.estimation.prior_choice import why_chosen
from covermap.estimation.track_record import track_record

# With fewer local means than this, the priors say more about the covariance than the readings do.
FEW_MEANS = 10
# Fields that hold less than this share of the variance at one place are no structure to speak of.
_NO_STRUCTURE = 0.25


def describe_fit(model: FittedModel) -> dict[str, Any]:
    """Each site's prior and why, and what the readings taught, as plain JSON data."""
    setting, means = model.setting, model.readings
    counts = np.bincount(means["site"], means["heard"] + means["unheard"], len(setting.sites))
    levels = np.bincount(means["site"], ~means["from_loss"], len(setting.sites))
    priors = {id(group): group.trend_prior.covariance.diagonal() for group in model.groups}
    why = why_chosen(setting.options.prior, indoors=model.scene.indoors)
    return {
        "method": setting.method,
        "rx_height_m": setting.rx_height_m,
        "readings": int(counts.sum()),
        "unheard": int(means["unheard"].sum()),
        "local_means": len(means),
        "track_record": track_record(model),
        "discrepancies": [each.finding for each in find_discrepancies(model) if each.advice],
        "sites": [
            {
                "id": site.id,
                "prior": str(model.prior) if site.located else "none",
                "why": why if site.located else "its position is unknown",
                "readings": int(counts[index]),
                "level_measured": bool(levels[index]),
                "terms": [] if index in model.classical else _terms(model, index, priors),
                "covariance": _covariance(model, index),
            }
            for index, site in enumerate(setting.sites)
        ],
    }


def _terms(model: FittedModel, site: int, priors: dict[int, Floats]) -> list[dict[str, Any]]:
    """The terms that the readings changed or narrowed, with 90% intervals."""
    group, member = model.membership(site)
    terms, trend = group.design.trend.terms, group.kriging.trend
    own, factors = member * len(terms), group.design.factors(member)
    told = []
    for k, term in enumerate(terms):
        value, variance = trend.mean[own + k], trend.covariance[own + k, own + k]
        if variance >= 0.98 * priors[id(group)][own + k]:
            continue
        sd, unit, least = np.sqrt(variance), term.unit, term.least
        if factor := factors.get(k):
            value, sd, unit, least = factor.value * (1 + value), factor.value * sd, factor.unit, 0
        value = max(value, least)  # rounding can leave it just beyond its bound
        interval = [float(max(value - Z_90 * sd, least)), float(value + Z_90 * sd)]
        figures = {"value": float(value), "sd": float(sd), "interval_90": interval}
        told.append({"name": term.name, **figures, "unit": unit})
    return told


def _covariance(model: FittedModel, site: int) -> list[dict[str, Any]]:
    parts: list[tuple[str, float, float | None]]
    if kriging := model.classical.get(site):
        sill, reach_m, nugget = kriging.variogram
        parts = [("variogram", sill**0.5, reach_m / 3), ("noise", nugget**0.5, None)]
    else:
        group, member = model.membership(site)
        fitted, scale = group.kriging.covariance, group.learned.site_scale[member]
        parts = [(field.title, scale * field.sigma_db, field.range_m) for field in fitted.ground]
        if model.sites[site].located:
            parts += [(field.title, scale * field.sigma_db, None) for field in fitted.polar]
        parts.append(("noise", scale * fitted.noise(group.inverse_count) ** 0.5, None))
    return [{"name": n, "sigma_db": float(sigma), "range_m": r} for n, sigma, r in parts]


def fit_notes(model: FittedModel) -> list[Note]:
    """What the user should know about how the fit went."""
    notes = [each.note for each in find_discrepancies(model)]
    surveyed = [group for group in model.groups if len(group.kriging.observations)]
    alone = set(range(len(model.sites))).difference(*(g.design.sites.tolist() for g in surveyed))
    if alone:
        text = f"There are no readings of {_names(model, alone)}: the level is the prior's."
        notes.append(Note("info", text))
    notes += [note for group in surveyed for note in _group_notes(model, group)]
    if model.setting.walls_per_m:
        text = "A path whose walls were not counted is taken to cross as many in each metre as the"
        notes.append(Note("assumed", f"{text} survey's paths did. A floor plan would do better."))
    return notes + (_classical_notes(model) if model.setting.method != "bayesian" else [])


def update_notes(earlier: FittedModel, new: DataFrame) -> list[Note]:
    """What the user should know of adding these local means to a model that had some."""
    had, added = count_readings(earlier.readings), count_readings(new)
    notes = [Note("info", f"The model had {had:,} readings, and an update added {added:,}.")]
    if devices := sorted(set(new["device"]) - set(earlier.readings["device"])):
        text = (
            "The update has a device or campaign that the model had not seen: "
            f"{some_quoted([name or 'unnamed' for name in devices])}. A map is for the average "
            "device, however few its readings, so one that reads high or low shifts the whole map."
        )
        notes.append(Note("warning", text))
    return notes


def _group_notes(model: FittedModel, group: Group) -> list[Note]:
    sites, known = group.design.sites, group.kriging.observations
    names = _names(model, sites)
    notes, fitted = [], group.kriging.covariance
    if len(unmeasured := np.delete(sites, np.unique(known.site))):
        text = f"There are no readings of {_names(model, unmeasured)}: the level starts from"
        notes.append(Note("info", f"{text} what the surveys of neighbouring sites showed."))
    if len(known) < FEW_MEANS:
        places = "one place" if len(known) == 1 else f"{len(known)} places"
        text = f"With readings at only {places}, the map of {names} is little more than the prior"
        notes.append(Note("info", f"{text}, shifted as far as they justify."))
    elif group.stuck:
        levels_dbm = model.readings["level_dbm"][model.readings["site"].isin(sites)]
        text = f"Every reading of {names} is {levels_dbm.max():g} dBm. Was the receiver stuck?"
        notes.append(Note("warning", text))
    elif fitted.sill < _NO_STRUCTURE * (fitted.sill + fitted.noise(group.inverse_count)):
        text = (
            f"No spatial structure was found in the readings of {names}: this is the tuned prior."
        )
        notes.append(Note("info", text))
    if (revised := group.learned.revised) and model.setting.method == "bayesian":
        text = (
            f"The covariance of {names} was kept from an earlier fit. {revised:,} of the "
            f"{len(known):,} local means are new or have changed since."
        )
        notes.append(Note("info", text))
    if group.outliers:
        text = f"{group.outliers:,} of the local means of {names} disagree wildly with those around"
        notes.append(Note("info", f"{text} them, and were given little weight."))
    return notes


def _classical_notes(model: FittedModel) -> list[Note]:
    means, method, notes = model.readings, model.setting.method, []
    heard = np.bincount(means["site"], means["heard"] > 0, len(model.sites))
    if short := [site for site in set(means["site"]) if site not in model.classical]:
        text = (
            f"{method.capitalize()} kriging needs differing readings at {MIN_READINGS} places or "
            f"more, so the Bayesian method was used for {_names(model, short)}."
        )
        notes.append(Note("warning", text))
    for site, kriging in model.classical.items():
        if kriging.readings < heard[site]:
            text = f"PyKrige was given the {heard[site]:,.0f} local means of"
            name = _names(model, [site])
            notes.append(Note("info", f"{text} {name} averaged into {kriging.readings}."))
    if model.classical and means["unheard"].any():
        notes.append(Note("warning", f"{method.capitalize()} kriging ignores unheard readings."))
    return notes


def _names(model: FittedModel, sites: Any, most: int = 5) -> str:
    ids = [model.sites[index].id for index in sorted(sites)]
    more = f" and {len(ids) - most} more" if len(ids) > most else ""
    return ", ".join(ids[:most]) + more
