"""The classical survey designs, for comparison and for those who must use them."""

from collections.abc import Callable

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.estimation.fitted import FittedModel
from covermap.sampling.designs import grids, patterns, robinson
from covermap.sampling.designs.snapping import Layout
from covermap.sampling.options import PlanOptions
from covermap.sampling.reachable import Reachable

Design = Callable[[FittedModel, Reachable, PlanOptions, int], Layout]

DESIGNS: dict[str, Design] = {
    "square": grids.square,
    "hexagonal": grids.hexagonal,
    "random": patterns.random,
    "arcs": patterns.arcs,
    "clusters": patterns.clusters,
    "variance": patterns.largest_variance,
    "robinson": robinson.sector_boundaries,
}


def lay_out_design(model: FittedModel, reachable: Reachable, options: PlanOptions) -> Layout:
    """The stops of `options.design`, as distinct indices into `reachable`."""
    if options.design not in DESIGNS:
        raise InputError(f"design must be one of {', '.join(DESIGNS)}, not {options.design!r}.")
    if options.count is None:
        raise InputError(f"The {options.design} design needs a count of stops.")
    places = reachable.xy_m.shape[1]
    picks, notes = DESIGNS[options.design](model, reachable, options, min(options.count, places))
    if options.count > places:
        text = f"There are only {places:,} reachable candidates, not {options.count:,}."
        notes.append(Note("warning", text))
    return picks, notes
