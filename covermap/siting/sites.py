"""The fewest candidates that cover an area or a list of places."""

import math

import numpy as np
from pandas import DataFrame, concat

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.estimation.fitted import FittedModel
from covermap.estimation.linear_algebra import one_thread
from covermap.estimation.neighbours import number_masts
from covermap.propagation.criterion import choose_criterion
from covermap.siting.candidate_levels import predict_candidates
from covermap.siting.candidates import place_candidates
from covermap.siting.cover import CoverageProbability, SetCover
from covermap.siting.demand import MAX_PATHS, lay_out_demand
from covermap.siting.options import MAX_PICKS, SitingOptions
from covermap.siting.result import Proposal

_POSITION = ("lat", "lon", "x_m", "y_m", "floor")


def choose_sites(
    model: FittedModel, options: SitingOptions, max_paths: int = MAX_PATHS
) -> Proposal:
    """The fewest candidates that cover the demand, and the site list with them in it."""
    if model.setting.method != "bayesian":
        raise InputError("Only the bayesian method can predict a new site. Leave method out.")
    table, new, notes = place_candidates(model, options.candidates, options.like)
    kept = model.sites if options.keep_existing else ()
    sites = (*kept, *new)
    criterion, assumed = choose_criterion(sites, options)
    demand = lay_out_demand(model, options, criterion)
    demand.check_size(len(sites), max_paths)
    places, most = len(demand.rows), options.count or MAX_PICKS
    wanted = math.ceil(round(places * options.share_pct / 100, 6))

    with one_thread():
        predicted = predict_candidates(model, new, demand.rows, existing=options.keep_existing)
        margin_db = predicted.level_dbm - criterion.required_dbm(sites)
        masts = number_masts(list(sites), model.scene.indoors)
        chances = CoverageProbability(margin_db, predicted.common_db, predicted.own_db, masts)
        search = SetCover(chances, len(kept), options.probability)
        picks = search.fewest(wanted, most)
    counts = np.array([search.covered(picks[:n]).sum() for n in range(len(picks) + 1)])
    covered_pct, possible = 100 * counts / places, int(search.possible.sum())

    notes += [*assumed, *demand.notes, *predicted.notes]
    if possible < wanted:
        text = (
            f"All the candidates together cover only {possible / places:.1%} of {demand.name} "
            f"({possible:,} of {places:,}), so the picks are for that part. "
            "Add candidates, or lower the probability or the threshold."
        )
        notes.append(Note("warning", text))
    if counts[-1] < min(wanted, possible):
        text = f"The limit of {most} on new sites ended the search short of what is possible."
        notes.append(Note("warning", text))
    picked = table.rows.iloc[[site - len(kept) for site in picks]]
    listed = [model.setting.site_list.rows, picked] if kept else [picked]
    return Proposal(
        verdict=(
            f"With {len(picks)} of {len(new)} candidates, {covered_pct[-1]:.1f}% of {demand.name} "
            f"gets {criterion} with a probability of {options.probability:g}"
            + (f"; the existing sites cover {covered_pct[0]:.1f}%." if kept else ".")
        ),
        summary={
            "places": places,
            "cell_m": demand.cell_m,
            "criterion": str(criterion),
            "probability": float(options.probability),
            "before_pct": float(covered_pct[0]),
            "after_pct": float(covered_pct[-1]),
            "possible_pct": 100 * possible / places,
        },
        changes=_changes(picked).assign(adds_pct=np.diff(covered_pct), covered_pct=covered_pct[1:]),
        sites=concat(listed, ignore_index=True),
        notes=tuple(notes),
    )


def _changes(picked: DataFrame) -> DataFrame:
    return picked.filter(["id", *_POSITION]).reset_index(drop=True)
