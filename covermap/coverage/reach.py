"""Which sites matter in each square block of the plane.

The size of the blocks depends only on the model. A block lists every site, or in a large network a
shortlist. A listed site's level is sampled at a few probe points of the block. The site counts
there if it might be the best server, or if a single value for the whole block would misstate its
interference. The result depends only on the model and the block, and not on how a map is tiled.
"""

from typing import NamedTuple, Self

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.constants import LIGHT_M_PER_US
from covermap.core.tasks import checkpoint
from covermap.coverage.shortlist import NEAR_M, Ranking, Shortlist
from covermap.environment.lattice import number_squares
from covermap.estimation.fitted import FittedModel
from covermap.propagation.budget import one_way_budget
from covermap.propagation.noise import milliwatts, noise_and_interferers

SINR_TOLERANCE_DB = 0.25
# Allowance for the level between probes: for a bare prior, with readings, and with layers.
SMOOTH_SLACK_DB, FITTED_SLACK_DB, ROUGH_SLACK_DB = 1.0, 6.0, 10.0
# Probes through layers are costly. Up to here, they seldom rule out what free space would carry.
ROUGH_NEAR_M = 30_000.0

_SMOOTH_BLOCKS, _ROUGH_BLOCKS = 10, 3  # from one mast to the next
_BLOCK_RANGE_M = 1000.0, 8000.0
_SHEET_BLOCKS = 16  # a map's blocks are probed so many a side at once, to spread the overhead
_BLOCKS_AT_ONCE, _BLOCKS_KEPT = 1024, 32_768
_SUMMIT_SAMPLES = 24
_CORNERS = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])
_NEIGHBOURS = [(east, north) for east in (-1, 0, 1) for north in (-1, 0, 1)]


class Block(NamedTuple):
    """The sites that one block lists. The other arrays have a value for each of them."""

    listed: Ints
    counts: Flags
    may_be_best: Flags
    ceiling_dbm: Floats
    typical_mw: Floats
    unlisted_mw: Floats  # the interference that it is expected to meet from sites not listed
    gauge_mw: Floats  # its own expected level, if it is one of the `Ranking`'s gauges; else 0

    @classmethod
    def of_all(cls, sites: int) -> Self:
        """A block in which every site counts."""
        yes, zeros = np.ones(sites, bool), np.zeros(sites, np.float32)
        return cls(np.arange(sites), yes, yes, zeros, zeros, zeros, zeros)


class Reach:
    """The blocks of one model, probed as they are first asked for. Threads may share one."""

    def __init__(self, model: FittedModel, shortlist: Shortlist | None) -> None:
        sites, self._shortlist = model.sites, shortlist
        self._masts_m = np.array([(site.x_m, site.y_m) for site in sites])
        masts_m = np.unique(self._masts_m, axis=0)
        spacing_m = np.sqrt(np.ptp(masts_m, axis=0).prod() / len(masts_m))
        self._rough = bool(model.scene.layer_names)
        between = _ROUGH_BLOCKS if self._rough else _SMOOTH_BLOCKS
        self._side_m = float(np.clip(spacing_m / between, *_BLOCK_RANGE_M))

        self._noise_dbm, self._disturbs = noise_and_interferers(sites)
        sensitivity_dbm = np.array([one_way_budget(site).sensitivity_dbm for site in sites], float)
        self._faintest_dbm = np.fmin(self._noise_dbm[:, 0], sensitivity_dbm)
        smooth_db = FITTED_SLACK_DB if len(model.readings) else SMOOTH_SLACK_DB
        self._slack_db = ROUGH_SLACK_DB if self._rough else smooth_db
        near_m = self._free_space_reach_m(model).clip(
            NEAR_M, ROUGH_NEAR_M if self._rough else NEAR_M
        )
        self._near_m = np.where([site.located for site in sites], near_m, np.inf)
        # A reading can lift its site far above what the probes around it show.
        self._read_in: dict[tuple[int, int], list[int]] = {}
        heard = model.readings[model.readings["heard"] > 0]
        blocks = heard[["site"]].join(heard[["x_m", "y_m"]] // self._side_m).astype(int)
        for site, column, row in blocks.drop_duplicates().to_numpy().tolist():
            for east, north in _NEIGHBOURS:
                self._read_in.setdefault((column + east, row + north), []).append(site)
        self._blocks: dict[tuple[int, int], Block] = {}

    def look_up(
        self, model: FittedModel, x_m: Floats, y_m: Floats, of_map: bool
    ) -> tuple[list[Block], Ints, Ints]:
        """The blocks that hold any place, their columns and rows, and each place's block."""
        corners, block = number_squares(np.floor(x_m / self._side_m), np.floor(y_m / self._side_m))
        if len(self._blocks) > _BLOCKS_KEPT:
            self._blocks = {}
        known, wanted = self._blocks, [(column, row) for column, row in corners.tolist()]
        missing = np.array([key for key in wanted if key not in known]).reshape(-1, 2)
        if of_map and len(missing) and not self._rough:  # probes are costly with layers
            sheets = np.unique(missing // _SHEET_BLOCKS, axis=0) * _SHEET_BLOCKS
            within = np.argwhere(np.ones((_SHEET_BLOCKS, _SHEET_BLOCKS)))
            missing = (sheets[:, None] + within).reshape(-1, 2)
        for start in range(0, len(missing), _BLOCKS_AT_ONCE):
            known.update(self._survey(model, missing[start : start + _BLOCKS_AT_ONCE]))
        return [known[key] for key in wanted], corners, block

    def _free_space_reach_m(self, model: FittedModel) -> Floats:
        """How far each site would stay audible in free space, with the slack to spare."""
        peak_dbm, mhz = np.array(
            [(s.power_dbm + s.gain_dbi, s.frequency_mhz) for s in model.sites]
        ).T
        spare_db = peak_dbm - self._faintest_dbm - self._slack_db
        return np.asarray(LIGHT_M_PER_US / (4 * np.pi * mhz) * 10 ** (spare_db / 20))

    def _survey(self, model: FittedModel, corners: Ints) -> dict[tuple[int, int], Block]:
        """Work out new blocks. Tables have a row for each block and a column for each site."""
        checkpoint()
        keys, low_m = [(column, row) for column, row in corners.tolist()], corners * self._side_m
        centres_m, shape = low_m + self._side_m / 2, (len(keys), len(self._masts_m))
        if self._shortlist is None:
            ranking = Ranking(np.ones(shape, bool), np.zeros(shape), np.zeros(shape, bool))
        else:
            ranking = self._shortlist.rank(centres_m, self._side_m)
        is_sure = np.zeros(shape, bool)
        for row, key in zip(is_sure, keys, strict=True):
            row[self._read_in.get(key, [])] = True
        listed = ranking.listed | is_sure
        row, site = np.nonzero(listed)
        gaps_m = np.maximum(np.abs(centres_m[row] - self._masts_m[site]) - self._side_m / 2, 0)
        is_sure[row, site] |= np.hypot(*gaps_m.T) <= self._near_m[site]

        in_doubt: Flags = np.asarray((listed & ~is_sure).any(axis=1))
        probed = zip(*self._probe(model, low_m[in_doubt], listed[in_doubt]), strict=True)
        blocks = {}
        for index, key in enumerate(keys):
            own = np.flatnonzero(listed[index])
            block = Block.of_all(len(own))._replace(listed=own)
            if in_doubt[index]:
                lowest, highest = next(probed)
                block = self._select(block, lowest[own], highest[own], is_sure[index, own])
            if len(own) < shape[1]:
                expected_mw = ranking.expected_mw[index]
                unlisted_mw = (self._disturbs[own] * (expected_mw * ~listed[index])).sum(axis=1)
                gauge_mw = expected_mw[own] * ranking.is_gauge[index, own]
                block = block._replace(
                    unlisted_mw=unlisted_mw.astype(np.float32), gauge_mw=gauge_mw.astype(np.float32)
                )
            blocks[key] = block
        return blocks

    def _probe(self, model: FittedModel, corners_m: Floats, listed: Flags) -> Floats:
        """By block and listed site, the lowest level found, and then the highest."""
        levels_dbm = np.empty((2, *listed.shape))
        if not len(corners_m):
            return levels_dbm
        corners_m = corners_m[:, :, None]
        common_m = [corners_m + self._side_m * _CORNERS, *self._extremes(model, corners_m)]
        for index in np.flatnonzero(listed.any(axis=0)).tolist():
            checkpoint()
            site, mast_m, own = model.sites[index], self._masts_m[index, :, None], listed[:, index]
            low_m, high_m = corners_m[own], corners_m[own] + self._side_m
            probes_m = [*(each[own] for each in common_m), np.clip(mast_m, low_m, high_m)]
            if site.azimuth_deg is not None:  # a narrow beam could pass between the corners
                bearing = np.radians(site.azimuth_deg - site.convergence_deg)
                ahead = np.array([[np.sin(bearing)], [np.cos(bearing)]])
                along_m = (((low_m + high_m) / 2 - mast_m) * ahead).sum(axis=1, keepdims=True)
                probes_m.append(np.clip(mast_m + along_m * ahead, low_m, high_m))
            x_m, y_m = np.concatenate(probes_m, axis=2).swapaxes(0, 1)
            level_dbm = model.estimate(index, x_m.ravel(), y_m.ravel()).level_dbm.reshape(x_m.shape)
            levels_dbm[:, own, index] = level_dbm.min(axis=1), level_dbm.max(axis=1)
        return levels_dbm

    def _extremes(self, model: FittedModel, low_m: Floats) -> list[Floats]:
        """Each block's highest point, which distant sites see best, and its lowest."""
        if (terrain := model.scene.terrain) is None:
            return []
        steps = (np.indices((_SUMMIT_SAMPLES,) * 2).reshape(2, -1) + 0.5) / _SUMMIT_SAMPLES
        samples_m = low_m + self._side_m * steps
        ground_m = terrain.elevation_m(*samples_m.swapaxes(0, 1))
        summit = np.nan_to_num(ground_m, nan=-np.inf).argmax(axis=1)
        hollow = np.nan_to_num(ground_m, nan=np.inf).argmin(axis=1)
        return [np.take_along_axis(samples_m, at[:, None, None], 2) for at in (summit, hollow)]

    def _select(self, block: Block, lowest: Floats, highest: Floats, is_sure: Flags) -> Block:
        """Cull a block's listed sites, from the lowest and highest level of each."""
        listed, ceiling_dbm = block.listed, highest + self._slack_db
        may_be_best = ceiling_dbm >= lowest.max() - self._slack_db
        if self._rough:  # the strong sites may all be shadowed, so any audible one may be best
            may_be_best |= ceiling_dbm >= self._faintest_dbm[listed]
        counts, servers = may_be_best | is_sure, listed[may_be_best]

        # For each possible server, cull the least variable interferers within the SINR tolerance.
        low_mw, high_mw = milliwatts(lowest), milliwatts(highest)
        typical_mw, error_mw = (high_mw + low_mw) / 2, (high_mw - low_mw) / 2
        steadiest_first = error_mw.argsort(kind="stable")
        disturbs = self._disturbs[np.ix_(listed[steadiest_first], servers)]
        unwanted_mw = milliwatts(self._noise_dbm[servers, 0])
        if not self._rough:
            unwanted_mw += (disturbs * low_mw[steadiest_first, None]).sum(axis=0)
        total_error_mw = (disturbs * error_mw[steadiest_first, None]).cumsum(axis=0)
        shows = total_error_mw > (1 - 10 ** (-SINR_TOLERANCE_DB / 10)) * unwanted_mw
        counts[steadiest_first] |= (shows & disturbs).any(axis=1)
        return block._replace(
            counts=counts,
            may_be_best=may_be_best,
            ceiling_dbm=ceiling_dbm.astype(np.float32),
            typical_mw=typical_mw.astype(np.float32),
        )
