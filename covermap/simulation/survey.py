"""A simulated survey, in the columns of a real one."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from covermap.core.arrays import Floats, Ints
from covermap.core.errors import InputError
from covermap.core.notes import Note, warn_about
from covermap.estimation.fitted import AnyModel, as_fitted
from covermap.inputs.points import Points, place_points
from covermap.inputs.survey import LEVEL_RANGE_DBM
from covermap.inputs.table import Source
from covermap.propagation.options import DEFAULT_THRESHOLD_DBM
from covermap.simulation import places
from covermap.simulation.channel import Channel
from covermap.simulation.shadowing import ShadowField
from covermap.simulation.world import Stream, World


def simulate_survey(
    model: AnyModel,
    count: int | None = None,
    *,
    radius_km: float | None = None,
    area: Any = None,
    points: Source | None = None,
    route: Any = None,
    step_m: float | None = None,
    **channel: Any,
) -> pd.DataFrame:
    """Readings drawn from a model: a row for each place and site, ready for `fit`.

    `true_mean_dbm` is the level before fading and noise, and `simulated` is always true.
    `attrs["simulation"]` holds the settings, and `attrs["notes"]` what was assumed.

    Parameters
    ----------
    count, radius_km, area
        So many places at random, in the area that `grid` would map.
    points
        Or these places, each for its own `site` and `height_m` where the table has them.
    route, step_m
        Or a place every `step_m` along a table of waypoints, or along a file's lines or tracks.
    seed
        The same seed gives the same shadows, at any places and in `simulate_field`.
    shadowing_db, correlation_m, site_correlation
        Lognormal shadowing: its spread, or "urban" or "suburban" for Barclay-Okumura's; the
        distance at which its correlation falls to 1/e; and its correlation between masts.
    fading, rice_k, nakagami_m
        "rayleigh", "rice" with its linear K, or "nakagami" with its m.
    model_randomness
        Whether to draw the random parts that the prior and its corrections have themselves.
    doi_pct, doi_shape, vsp_pct
        Radio irregularity: the largest change of loss in one degree, the Weibull shape of those
        changes, and the spread of power among radios.
    noise_db, sensitivity_dbm
        The receiver's error, and the level below which a row is not heard.
    """
    model = as_fitted(model)
    world = World(model, Channel.of(channel))
    at, notes = _choose_places(world, count, radius_km, area, points, route, step_m)
    if not len(at.x_m):
        raise InputError("There are no points to simulate readings at.")
    places.check_rows(len(at.x_m) * (len(model.sites) if at.site is None else 1))
    fixes = pd.DataFrame(model.scene.frame.position_columns(at.x_m, at.y_m)).round(8)
    if model.scene.indoors:
        fixes["floor"] = _floors(
            world, at, is_scattered=points is None and route is None, notes=notes
        )
    if at.height_m is not None:
        fixes["height_m"] = model.setting.heights_m(at.height_m)
    if model.setting.walls_per_m:
        fixes = fixes.assign(**at.wall_counts)

    sites = range(len(model.sites)) if at.site is None else np.unique(at.site).tolist()
    survey = pd.concat([_log(world, site, at, fixes) for site in sites])
    survey = survey.sort_index(kind="stable").reset_index(drop=True)
    notes += [*world.notes, *_unreadable(survey["level_dbm"].to_numpy())]
    warn_about(notes)
    survey.attrs = {"simulation": world.describe(), "notes": notes}
    return survey


def _choose_places(
    world: World,
    count: int | None,
    radius_km: float | None,
    area: Any,
    points: Source | None,
    route: Any,
    step_m: float | None,
) -> tuple[Points, list[Note]]:
    model = world.model
    at_random = any(given is not None for given in (count, radius_km, area))
    if at_random + (points is not None) + (route is not None) > 1:
        raise InputError(
            "Choose the places in one way: points, a route, or at random with count, radius_km "
            "and area."
        )
    if step_m is not None and route is None:
        raise InputError("step_m is the spacing along a route. Give a route, or leave it out.")
    if points is not None:
        return place_points(points, model.sites, model.scene.frame), []
    floor = None
    if route is not None:
        usual_m = places.INDOOR_STEP_M if model.scene.indoors else places.DEFAULT_STEP_M
        xy_m, floor, notes = places.follow(model, route, usual_m if step_m is None else step_m)
    else:
        limit_dbm = world.channel.sensitivity_dbm
        xy_m, notes = places.scatter(
            model,
            places.DEFAULT_COUNT if count is None else count,
            radius_km,
            area,
            DEFAULT_THRESHOLD_DBM if limit_dbm is None else limit_dbm,
            world.rng(Stream.PLACES),
        )
    return Points(pd.DataFrame(), xy_m[:, 0], xy_m[:, 1], None, None, floor), notes


def _floors(world: World, at: Points, *, is_scattered: bool, notes: list[Note]) -> Ints:
    """Places at random are dealt to the floors in turn, unless one floor has been chosen."""
    model = world.model
    if at.floor is not None:
        return at.floor
    if is_scattered and model.chosen_floor is None:
        return np.resize(model.floors, len(at.x_m))
    if model.chosen_floor is None:
        notes.append(Note("assumed", f"The places are on floor {model.floor}, with most sites."))
    return np.full(len(at.x_m), model.floor)


def _log(world: World, site: int, at: Points, fixes: pd.DataFrame) -> pd.DataFrame:
    rows = np.arange(len(fixes)) if at.site is None else np.flatnonzero(at.site == site)
    x_m, y_m = at.x_m[rows], at.y_m[rows]
    heights_m = None if at.height_m is None else at.height_m[rows]
    setting = world.model.setting
    paths = setting.paths(site, x_m, y_m, heights_m, others=fixes.iloc[rows])
    # Each floor has shadows of its own.
    sample = partial(ShadowField.at, x_m=setting.easting_m(x_m, paths.floor), y_m=y_m)
    mean_dbm = world.local_mean_dbm(site, paths, sample, fixes.iloc[rows])
    level_dbm = world.reading_dbm(site, mean_dbm)
    return fixes.iloc[rows].assign(
        site=paths.site.id,
        level_dbm=level_dbm,
        heard=~np.isnan(level_dbm),
        true_mean_dbm=mean_dbm,
        simulated=True,
    )


def _unreadable(level_dbm: Floats) -> list[Note]:
    low, high = LEVEL_RANGE_DBM
    count = int(((level_dbm < low) | (level_dbm > high)).sum())
    text = (
        f"Of the levels drawn, {count:,} lie outside {low} to +{high} dBm, and a fit will set them "
        "aside. Give sensitivity_dbm to log the weak ones as not heard."
    )
    return [Note("warning", text)] if count else []
