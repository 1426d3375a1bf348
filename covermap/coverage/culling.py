"""Site culling: find the sites that matter at a place, and skip the others there.

The plane is divided into square blocks, whose size depends only on the model. Every site's level is
sampled at a few probe points of a block. The site counts there if it might be the best server, or
if a single value for the whole block would misstate its interference. The result therefore depends
only on the model and the place, and not on how a map is tiled.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.site import Site
from covermap.estimation.fitted import FittedModel
from covermap.propagation.budget import one_way_budget
from covermap.propagation.noise import milliwatts, noise_and_interferers

FEW_SITES = 8  # with this many sites or fewer, none is culled
ALWAYS_WITHIN_M = 5000.0
SINR_TOLERANCE_DB = 0.25
# Allowance for the level between probes: for a bare prior, with readings, and with layers.
SMOOTH_SLACK_DB, FITTED_SLACK_DB, ROUGH_SLACK_DB = 1.0, 6.0, 10.0

_BLOCKS_BETWEEN_MASTS, _BLOCK_RANGE_M = 10, (500.0, 8000.0)
_SHEET_BLOCKS = 16  # a map's blocks are probed so many a side at once, to spread the overhead
_BLOCKS_AT_ONCE, _BLOCKS_KEPT = 1024, 65_536
_SUMMIT_SAMPLES = 24
_CORNERS = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])


class _BlockLevels(NamedTuple):
    """The result for one block. Each array has a value for each site."""

    counts: Flags
    may_be_best: Flags
    ceiling_dbm: Floats
    typical_mw: Floats


@dataclass(frozen=True)
class SiteCulling:
    """Which sites to compute where. Arrays have a row per site and a column per occupied block."""

    counts: Flags
    may_be_best: Flags
    ceiling_dbm: Floats
    typical_mw: Floats
    block: Ints  # of each place

    @classmethod
    def at(cls, model: FittedModel, x_m: Floats, y_m: Floats, of_map: bool = False) -> Self:
        sites = len(model.sites)
        if sites <= FEW_SITES or model.scene.indoors or not x_m.size:
            yes, unknown = np.ones((sites, 1), bool), np.zeros((sites, 1))
            return cls(yes, yes, unknown, unknown, np.zeros(x_m.size, np.intp))
        cache = _block_caches.get(model) or _block_caches.setdefault(model, _BlockCache(model))
        corners, block = _number_blocks(np.floor(x_m / cache.side_m), np.floor(y_m / cache.side_m))
        tables = zip(*cache.look_up(model, corners, of_map), strict=True)
        counts, may_be_best, ceiling_dbm, typical_mw = map(np.column_stack, tables)
        return cls(counts, may_be_best, ceiling_dbm, typical_mw, block)

    @property
    def sites(self) -> Ints:
        """The indices of the sites that count in any block."""
        return np.flatnonzero(self.counts.any(axis=1))

    def places(self, site: int) -> Flags | slice:
        """An index of the places where a site counts."""
        return slice(None) if self.counts[site].all() else self.counts[site][self.block]

    def distant_mw(self, sites: tuple[Site, ...]) -> Floats:
        """By site and block, the interference from all the sites that do not count there."""
        disturbs, distant_mw = noise_and_interferers(sites)[1], np.zeros(self.counts.shape)
        for block, counts in enumerate(self.counts.T):
            far_mw = self.typical_mw[~counts, block, None]
            distant_mw[counts, block] = (disturbs[np.ix_(~counts, counts)] * far_mw).sum(axis=0)
        return distant_mw

    def of_places(self, batch: slice) -> Self:
        return replace(self, block=self.block[batch])

    def down_to(self, level_dbm: Floats) -> Self:
        """A copy that also counts every site that might reach its row of `level_dbm`."""
        return replace(self, counts=self.counts | (self.ceiling_dbm >= level_dbm))

    def served_by(self, serving: Ints) -> Self:
        """A copy for a given serving site at each place.

        Interferers were chosen only for possible best servers, so for any other, all sites count.
        """
        block = np.where(self.may_be_best[serving, self.block], self.block, self.counts.shape[1])
        one_more = ((0, 0), (0, 1))
        counts = np.pad(self.counts, one_more, constant_values=True)
        may_be_best = np.pad(self.may_be_best, one_more)
        ceiling_dbm = np.pad(self.ceiling_dbm, one_more)
        typical_mw = np.pad(self.typical_mw, one_more)
        return type(self)(counts, may_be_best, ceiling_dbm, typical_mw, block)


class _BlockCache:
    """The blocks of one model, probed as they are first asked for. Threads may share one."""

    def __init__(self, model: FittedModel) -> None:
        sites, scene = model.sites, model.scene
        self._masts_m = np.array([(site.x_m, site.y_m) for site in sites])
        masts_m = np.unique(self._masts_m, axis=0)
        spacing_m = np.sqrt(np.ptp(masts_m, axis=0).prod() / len(masts_m))
        self.side_m = float(np.clip(spacing_m / _BLOCKS_BETWEEN_MASTS, *_BLOCK_RANGE_M))

        self._noise_dbm, self._disturbs = noise_and_interferers(sites)
        sensitivity_dbm = np.array([one_way_budget(site).sensitivity_dbm for site in sites], float)
        self._faintest_dbm = np.fmin(self._noise_dbm[:, 0], sensitivity_dbm)
        self._rough = bool(scene.layer_names)
        smooth_db = FITTED_SLACK_DB if len(model.readings) else SMOOTH_SLACK_DB
        self._slack_db = ROUGH_SLACK_DB if self._rough else smooth_db
        self._always_m = np.where([site.located for site in sites], ALWAYS_WITHIN_M, np.inf)
        # A reading can lift its site far above what the probes around it show.
        self._read_in: dict[tuple[int, int], list[int]] = {}
        heard = model.readings[model.readings["heard"] > 0]
        blocks = heard[["site"]].join(heard[["x_m", "y_m"]] // self.side_m).astype(int)
        for site, column, row in blocks.drop_duplicates().to_numpy().tolist():
            for east, north in np.ndindex(3, 3):
                self._read_in.setdefault((column + east - 1, row + north - 1), []).append(site)
        self._blocks: dict[tuple[int, int], _BlockLevels] = {}

    def look_up(self, model: FittedModel, corners: Ints, of_map: bool) -> list[_BlockLevels]:
        if len(self._blocks) > _BLOCKS_KEPT:
            self._blocks = {}
        known, wanted = self._blocks, [(column, row) for column, row in corners.tolist()]
        missing = np.array([key for key in wanted if key not in known]).reshape(-1, 2)
        if of_map and len(missing) and not self._rough:  # probes are costly with layers
            sheets = np.unique(missing // _SHEET_BLOCKS, axis=0) * _SHEET_BLOCKS
            within = np.argwhere(np.ones((_SHEET_BLOCKS, _SHEET_BLOCKS)))
            missing = (sheets[:, None] + within).reshape(-1, 2)
        for start in range(0, len(missing), _BLOCKS_AT_ONCE):
            batch = missing[start : start + _BLOCKS_AT_ONCE]
            probes = self._probe(model, batch)
            for (column, row), *probed in zip(batch.tolist(), *probes, strict=True):
                known[column, row] = self._select_sites((column, row), *probed)
        return [known[key] for key in wanted]

    def _probe(self, model: FittedModel, corners: Ints) -> tuple[Floats, Floats, Flags]:
        """By block and site, the lowest and highest level found, and whether the site is near."""
        low_m = corners[:, :, None] * self.side_m
        high_m = low_m + self.side_m
        common_m = [low_m + self.side_m * _CORNERS, *self._extremes(model, low_m)]
        lowest, highest, away_m = np.empty((3, len(corners), len(self._masts_m)))
        for index, site in enumerate(model.sites):
            mast_m = self._masts_m[index, :, None]
            nearest_m = np.clip(mast_m, low_m, high_m)
            away_m[:, index] = np.hypot(*(nearest_m - mast_m)[..., 0].T)
            probes_m = [*common_m, nearest_m]
            if site.azimuth_deg is not None:  # a narrow beam could pass between the corners
                bearing = np.radians(site.azimuth_deg - site.convergence_deg)
                ahead = np.array([[np.sin(bearing)], [np.cos(bearing)]])
                along_m = (((low_m + high_m) / 2 - mast_m) * ahead).sum(axis=1, keepdims=True)
                probes_m.append(np.clip(mast_m + along_m * ahead, low_m, high_m))
            x_m, y_m = np.concatenate(probes_m, axis=2).swapaxes(0, 1)
            level_dbm = model.estimate(index, x_m.ravel(), y_m.ravel()).level_dbm
            lowest[:, index] = level_dbm.reshape(x_m.shape).min(axis=1)
            highest[:, index] = level_dbm.reshape(x_m.shape).max(axis=1)
        return lowest, highest, away_m <= self._always_m

    def _extremes(self, model: FittedModel, low_m: Floats) -> list[Floats]:
        """Each block's highest point, which distant sites see best, and its lowest."""
        if (terrain := model.scene.terrain) is None:
            return []
        steps = (np.indices((_SUMMIT_SAMPLES,) * 2).reshape(2, -1) + 0.5) / _SUMMIT_SAMPLES
        samples_m = low_m + self.side_m * steps
        ground_m = terrain.elevation_m(*samples_m.swapaxes(0, 1))
        summit = np.nan_to_num(ground_m, nan=-np.inf).argmax(axis=1)
        hollow = np.nan_to_num(ground_m, nan=np.inf).argmin(axis=1)
        return [np.take_along_axis(samples_m, at[:, None, None], 2) for at in (summit, hollow)]

    def _select_sites(
        self, key: tuple[int, int], lowest: Floats, highest: Floats, near: Flags
    ) -> _BlockLevels:
        ceiling_dbm = highest + self._slack_db
        may_be_best = ceiling_dbm >= lowest.max() - self._slack_db
        if self._rough:  # the strong sites may all be shadowed, so any audible one may be best
            may_be_best |= ceiling_dbm >= self._faintest_dbm
        counts = may_be_best | near
        counts[self._read_in.get(key, [])] = True

        # For each possible server, cull the least variable interferers within the SINR tolerance.
        low_mw, high_mw = milliwatts(lowest), milliwatts(highest)
        typical_mw, error_mw = (high_mw + low_mw) / 2, (high_mw - low_mw) / 2
        steadiest_first = error_mw.argsort(kind="stable")
        disturbs = self._disturbs[np.ix_(steadiest_first, np.flatnonzero(may_be_best))]
        unwanted_mw = milliwatts(self._noise_dbm[may_be_best, 0])
        if not self._rough:
            unwanted_mw += (disturbs * low_mw[steadiest_first, None]).sum(axis=0)
        total_error_mw = (disturbs * error_mw[steadiest_first, None]).cumsum(axis=0)
        shows = total_error_mw > (1 - 10 ** (-SINR_TOLERANCE_DB / 10)) * unwanted_mw
        counts[steadiest_first] |= (shows & (disturbs > 0)).any(axis=1)
        return _BlockLevels(
            counts, may_be_best, ceiling_dbm.astype(np.float32), typical_mw.astype(np.float32)
        )


_block_caches: WeakKeyDictionary[FittedModel, _BlockCache] = WeakKeyDictionary()


def _number_blocks(column: Floats, row: Floats) -> tuple[Ints, Ints]:
    """The column and row of each block that holds any place, and each place's block."""
    first, rows = np.array([column.min(), row.min()], np.intp), int(np.ptp(row)) + 1
    code = ((column - first[0]) * rows + (row - first[1])).astype(np.intp)
    if code.max() < code.size:  # as in a tile, where counting is much quicker than sorting
        used = np.bincount(code) > 0
        codes, block = np.flatnonzero(used), (used.cumsum() - 1)[code]
    else:
        codes, block = np.unique(code, return_inverse=True)
    return first + np.column_stack(np.divmod(codes, rows)), block
