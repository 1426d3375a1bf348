"""Each site's level and sigma at a set of places, from which every band is computed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.notes import Caveats
from covermap.core.site import Site
from covermap.core.tasks import checkpoint
from covermap.coverage.culling import SiteCulling
from covermap.estimation.fitted import FittedModel
from covermap.estimation.stage_cache import TileStages
from covermap.propagation.criterion import Criterion


@dataclass(frozen=True, kw_only=True)
class Reception:
    """`levels_dbm` and `sigmas_db` have a row for each of `sites` and a column for each place.

    Where a site is culled, its level is minus infinity and its interference is in `distant_mw`.
    """

    model: FittedModel
    x_m: Floats
    y_m: Floats
    height_m: Floats | None
    cell_m: float | None  # set where the places are the cells of a map
    criterion: Criterion | None
    culling: SiteCulling
    stages: TileStages | None
    sites: tuple[Site, ...]
    levels_dbm: Floats
    sigmas_db: Floats
    best_row: Ints  # the serving site: by default the strongest, and the first wins a tie
    caveats: Caveats

    @classmethod
    def at(
        cls,
        model: FittedModel,
        x_m: Floats,
        y_m: Floats,
        height_m: Floats | None,
        cell_m: float | None,
        criterion: Criterion | None,
        culling: SiteCulling,
        stages: TileStages | None = None,
        serving: Ints | None = None,
    ) -> Self:
        indices, caveats = culling.sites, Caveats()
        levels_dbm = np.full((len(indices), x_m.size), -np.inf)
        sigmas_db = np.empty_like(levels_dbm)
        best_dbm, best_row = np.full(x_m.size, -np.inf), np.zeros(x_m.size, np.intp)
        for row, site in enumerate(indices.tolist()):
            checkpoint()
            here = culling.places(site)
            if stages is None or height_m is not None:
                heights_m = None if height_m is None else height_m[here]
                estimate = model.estimate(site, x_m[here], y_m[here], heights_m, cell_m=cell_m)
            else:
                estimate = stages.estimate(model, site, x_m[here], y_m[here], cell_m)
            levels_dbm[row][here], sigmas_db[row][here] = estimate.level_dbm, estimate.sigma_db
            caveats.merge(estimate.caveats)
            np.putmask(best_row, levels_dbm[row] > best_dbm, row)
            np.maximum(best_dbm, levels_dbm[row], out=best_dbm)
        return cls(
            model=model,
            x_m=x_m,
            y_m=y_m,
            height_m=height_m,
            cell_m=cell_m,
            criterion=criterion,
            culling=culling,
            stages=stages,
            sites=tuple(model.sites[index] for index in indices),
            levels_dbm=levels_dbm,
            sigmas_db=sigmas_db,
            best_row=best_row if serving is None else np.searchsorted(indices, serving),
            caveats=caveats,
        )

    @cached_property
    def audible_culling(self) -> SiteCulling:
        """The culling, widened to every site that might meet the criterion."""
        assert self.criterion is not None
        required_dbm = self.criterion.required_dbm(self.model.sites)
        of_map = self.cell_m is not None
        return SiteCulling.down_to(required_dbm, self.model, self.x_m, self.y_m, of_map)

    def with_all_audible(self) -> Self:
        usual, wide = self.culling, self.audible_culling
        if np.array_equal(wide.block, usual.block) and np.array_equal(wide.counts, usual.counts):
            return self
        places = self.x_m, self.y_m, self.height_m, self.cell_m
        return self.at(self.model, *places, self.criterion, wide, self.stages)

    def distant_mw(self, site: Ints) -> Floats:
        """The interference from culled sites to the given site at each place."""
        return self.culling.distant_mw(self.model.sites, site, self.levels_dbm)

    @cached_property
    def best_site(self) -> Ints:
        """An index into the model's sites."""
        return self.culling.sites[self.best_row]

    @cached_property
    def required_dbm(self) -> Floats:
        """The level that each site needs in order to cover each place."""
        assert self.criterion is not None
        distant_mw: Floats | float = 0.0
        if self.criterion.quantity == "sinr":
            distant_mw = self.distant_mw(self.culling.sites[:, None])
        required_dbm = self.criterion.required_dbm(self.sites, self.levels_dbm, distant_mw)
        return np.broadcast_to(required_dbm, self.levels_dbm.shape)

    @cached_property
    def level_dbm(self) -> Floats:
        return of_site(self.levels_dbm, self.best_row)

    @cached_property
    def sigma_db(self) -> Floats:
        return of_site(self.sigmas_db, self.best_row)


def of_site(values: Floats, site: Ints) -> Floats:
    """From a row for each site, the value of one given site at each place."""
    return values[0] if len(values) == 1 else values[site, np.arange(site.size)]
