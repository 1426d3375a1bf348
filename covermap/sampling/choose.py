"""Greedy selection of stops: each is the best given those before it (Cohn et al. 1996)."""

from collections.abc import Iterator

import numpy as np

from covermap.core.arrays import Flags
from covermap.core.notes import Note
from covermap.core.tasks import checkpoint
from covermap.sampling.design_criterion import DesignCriterion
from covermap.sampling.options import MAX_STOPS, PlanOptions

# A stop that removes less than this share of the objective's starting value is not worth a visit.
LEAST_GAIN = 0.0005
# In a first survey, one stop in so many is placed to estimate parameters, not to cut variance.
_ONE_IN = 6


def choose_stops(objective: DesignCriterion, options: PlanOptions) -> tuple[list[int], list[Note]]:
    """The places to visit, the most useful first. `objective` is not changed."""
    objective, notes = objective.copy(), list[Note]()
    most = min(options.count or MAX_STOPS, len(objective.shortlist))
    if options.count is not None and most < options.count and not options.targeted:
        text = f"There are only {most:,} reachable places, so the plan has {most:,} stops"
        notes.append(Note("warning", f"{text}, not {options.count:,}."))

    free = np.ones(len(objective.shortlist), bool)
    picks, worthwhile = list[int](), 0
    is_first = objective.model.readings.empty and objective.goal != "walls"
    constraints = _first_survey(objective, picks) if is_first else iter(())
    while len(picks) < most and not is_met(objective, options):
        checkpoint()
        gains = objective.gains()
        if gains.max() >= LEAST_GAIN:
            worthwhile = len(picks) + 1
        elif options.targeted:
            break
        allowed = free & next(constraints, free)
        # If no stop has any gain, take the one with the largest kriging variance.
        merit = gains if gains.max() > 1e-9 else objective.variance()
        best = int(np.where(allowed if allowed.any() else free, merit, -1).argmax())
        picks.append(int(objective.shortlist[best]))
        objective.add_reading(picks[-1])
        free[best] = False
    return picks, notes + _advice(objective, options, len(picks), worthwhile, most)


def _first_survey(objective: DesignCriterion, picks: list[int]) -> Iterator[Flags]:
    """For each pick of a first survey in turn, a mask of the places allowed.

    Minimising variance assumes a known covariance, and favours places far from the masts. So some
    stops go near a mast, to estimate the slope, and some near another stop, to estimate the nugget.
    """
    masts_m = np.array([(site.x_m, site.y_m) for site in objective.model.sites])
    range_m = np.linalg.norm(objective.shortlist_m.T[:, None] - masts_m, axis=2).min(axis=1)
    typical_m, anywhere = np.median(range_m), np.ones(len(range_m), bool)
    for turn in range(MAX_STOPS):
        yield from [anywhere] * (_ONE_IN // 2)
        farthest_m = typical_m / 2 ** (1 + turn % 3)
        yield range_m <= max(farthest_m, np.partition(range_m, turn)[turn])
        yield anywhere
        latest_m = objective.shortlist_m[:, objective.shortlist == picks[-1]]
        gap_m = np.linalg.norm(objective.shortlist_m - latest_m, axis=0)
        latest_floor = objective.shortlist_floor[objective.position(picks[-1])]
        gap_m[objective.shortlist_floor != latest_floor] = np.inf
        yield gap_m <= np.partition(gap_m, 1)[1]


def is_met(objective: DesignCriterion, options: PlanOptions) -> bool:
    sigma_db, misclassified_pct = options.until_sigma_db, options.until_doubt_pct
    return (
        options.targeted
        and (sigma_db is None or objective.sigma_db <= sigma_db)
        and (misclassified_pct is None or objective.misclassified_pct <= misclassified_pct)
    )


def _advice(
    objective: DesignCriterion, options: PlanOptions, count: int, worthwhile: int, most: int
) -> list[Note]:
    state = (
        f"sigma {objective.sigma_db:.1f} dB and "
        f"{objective.misclassified_pct:.1f}% of the area misclassified"
    )
    if is_met(objective, options):
        text = f"The map already meets the target, with {state}. No more readings are needed."
        return [] if count else [Note("info", text)]
    if options.targeted:
        why = "no more may be made" if count == most else "more readings will not pay"
        text = f"The target is out of reach: {count:,} stops leave {state}, and {why}."
        return [Note("warning", text)]
    if worthwhile < count:
        reduced = "misclassified area" if objective.goal == "boundary" else "uncertainty"
        which = f"after the first {worthwhile:,} " if worthwhile else ""
        text = f"More readings will not pay: each stop {which}removes under {LEAST_GAIN:.2%}"
        return [Note("info", f"{text} of the {reduced}.")]
    return []
