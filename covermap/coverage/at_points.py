"""The bands at a table of points, each on its own floor and for its own site."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Ints
from covermap.core.errors import InputError
from covermap.core.notes import Caveats, Note
from covermap.coverage.bands import BANDS, Band, best_server, p_covered
from covermap.coverage.extra_bands import choose_extra_bands
from covermap.coverage.options import GridOptions
from covermap.estimation.fitted import FittedModel
from covermap.inputs.local import named_floors
from covermap.inputs.points import Points, place_points
from covermap.inputs.table import Source
from covermap.propagation.criterion import Criterion, choose_criterion

Bands = tuple[dict[str, Any], Caveats]


def predict_points(
    model: FittedModel, points: Source, options: GridOptions
) -> tuple[DataFrame, list[Note]]:
    """The bands, on the points' index. `p_covered` is added if any option is given."""
    extras = choose_extra_bands(options.extra_bands, model.scene, model.sites)
    covered, _ = choose_criterion(model.sites, options)
    is_asked = extras or set(options.given()) - {"extra_bands"}
    at = place_points(points, model.sites, model.scene.frame)
    bands, caveats = _bands_at(model, at, covered if is_asked else None, extras)
    return DataFrame(bands, index=at.rows.index, copy=False), caveats.notes()


def _bands_at(
    model: FittedModel, at: Points, covered: Criterion | None, extras: Sequence[Band]
) -> Bands:
    if at.floor is None or not len(at.floor):
        if model.scene.indoors and model.chosen_floor is None and len(at.x_m):
            raise InputError(
                "The points have no floor column, and the building has "
                f"{named_floors(model.floors)}. Add one."
            )
        return _on_one_floor(model, at, covered, extras)
    parts, taken, caveats = [], [], Caveats()
    for floor in np.unique(at.floor).tolist():
        rows = np.flatnonzero(at.floor == floor)
        bands, found = _on_one_floor(model.on_floor(floor), at.take(rows), covered, extras)
        parts.append(bands)
        taken.append(rows)
        caveats.merge(found)
    order = np.concatenate(taken).argsort()
    return {name: np.concatenate([p[name] for p in parts])[order] for name in parts[0]}, caveats


def _on_one_floor(
    model: FittedModel, at: Points, covered: Criterion | None, extras: Sequence[Band]
) -> Bands:
    needs_every_site = bool(extras) or (covered is not None and covered.quantity == "sinr")
    counted = bool(at.wall_counts and model.setting.walls_per_m)
    # Wall counts refer to the path to the row's site, which is implied if there is only one.
    site = np.zeros(len(at.x_m), int) if counted and len(model.sites) == 1 else at.site
    if site is not None and not needs_every_site:
        bands, caveats = _for_named_sites(model, at, site, covered)
        if at.site is None:
            bands["best_site"] = np.full(len(site), model.sites[0].id)
        return bands, caveats
    if counted:
        raise InputError(
            f"The points count walls ({', '.join(at.wall_counts)}), which are on the path to one "
            "site. Give a site column and no SINR or extra bands, or drop those columns."
        )
    bands, caveats = best_server(
        model,
        at.x_m,
        at.y_m,
        at.height_m,
        covered,
        serving=at.site,
        bands=(*BANDS.values(), *extras),
    )
    bands["best_site"] = np.array([each.id for each in model.sites])[bands["best_site"]]
    if at.site is not None:
        del bands["best_site"]
    return bands, caveats


def _for_named_sites(
    model: FittedModel, at: Points, site: Ints, covered: Criterion | None
) -> Bands:
    level_dbm, sigma_db = np.empty((2, len(site)))
    counts, caveats = DataFrame(at.wall_counts) if at.wall_counts else None, Caveats()
    for index in np.flatnonzero(np.bincount(site)).tolist():
        rows = site == index
        height_m = None if at.height_m is None else at.height_m[rows]
        others = None if counts is None else counts[rows]
        estimate = model.estimate(index, at.x_m[rows], at.y_m[rows], height_m, others=others)
        level_dbm[rows], sigma_db[rows] = estimate.level_dbm, estimate.sigma_db
        caveats.merge(estimate.caveats)
    bands: dict[str, Any] = {"level_dbm": level_dbm, "sigma_db": sigma_db}
    if covered is not None:
        required_dbm = covered.required_dbm(model.sites)[site, 0]
        bands["p_covered"] = p_covered(level_dbm, sigma_db, required_dbm)
    return bands, caveats
