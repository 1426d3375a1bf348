"""Splits a survey's likelihood into small conditional pieces (Vecchia 1988, in blocks).

Readings are taken from coarse to fine. The first few hundred form one block; each later block is
conditioned on only the earlier readings nearest to it. Cost is then linear in the survey, and both
long and short ranges are seen.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from covermap.core.arrays import Floats, Ints
from covermap.core.tasks import checkpoint
from covermap.estimation.observations import Observations
from covermap.estimation.points import MAST, X, Y

FIRST_BLOCK, BLOCK, PARENTS = 320, 96, 80
# More sites than this in one block would leave too few readings of each.
SITES_IN_BATCH = 6


@dataclass(frozen=True)
class VecchiaBlock:
    """One block of readings: `index` lists its `parents` first, then its own."""

    index: Ints
    parents: int
    depth: int


def vecchia_blocks(observations: Observations) -> list[VecchiaBlock]:
    site, xy_m = observations.site, observations.points[[X, Y]].T
    # Every site is equally present in the first block, however few readings it has.
    shuffled = np.random.default_rng(0).permutation(len(site))
    by_site = shuffled[np.argsort(site[shuffled], kind="stable")]
    turn = np.arange(len(site)) - np.searchsorted(site[by_site], site[by_site])
    order = by_site[np.argsort(turn, kind="stable")]
    return [
        block
        for batch in _site_batches(observations)
        for block in _blocks_in_order(order[np.isin(site[order], batch)], xy_m)
    ]


def sample_blocks(blocks: list[VecchiaBlock], count: int) -> list[VecchiaBlock]:
    """About `count` blocks, spread evenly over the depths, and so over the distance scales."""
    shuffled = [blocks[k] for k in np.random.default_rng(0).permutation(len(blocks))]
    depth = np.array([block.depth for block in shuffled])
    turn = np.zeros(len(depth), int)
    for level in np.unique(depth)[1:]:
        turn[depth == level] = 1 + np.arange(np.sum(depth == level))
    return [shuffled[k] for k in np.argsort(turn, kind="stable")[: max(count, np.sum(depth == 0))]]


def _site_batches(observations: Observations) -> list[Ints]:
    if len(observations) <= FIRST_BLOCK:
        return [np.unique(observations.site)]
    sites, first = np.unique(observations.site, return_index=True)
    by_mast = sites[np.argsort(observations.points[MAST, first], kind="stable")]
    return np.array_split(by_mast, -(-len(sites) // SITES_IN_BATCH))


def _blocks_in_order(order: Ints, xy_m: Floats) -> Iterator[VecchiaBlock]:
    yield VecchiaBlock(order[:FIRST_BLOCK], parents=0, depth=0)
    done, depth = FIRST_BLOCK, 1
    while done < len(order):
        blocks = list(_compact_blocks(order[done : 3 * done], xy_m))
        so_far = np.concatenate([order[:done], *blocks])
        tree, start = KDTree(xy_m[so_far]), done
        for block in blocks:
            checkpoint()
            # Every reading's nearest neighbour, then every reading's second nearest, and so on.
            ranked = tree.query(xy_m[block], k=20)[1].T.ravel()
            earlier = ranked[ranked < start]
            first_seen = np.sort(np.unique(earlier, return_index=True)[1])
            parents = so_far[earlier[first_seen[:PARENTS]]]
            yield VecchiaBlock(np.concatenate([parents, block]), len(parents), depth)
            start += len(block)
        done, depth = 3 * done, depth + 1


def _compact_blocks(index: Ints, xy_m: Floats) -> Iterator[Ints]:
    blocks = -(-len(index) // BLOCK)
    if blocks == 1:
        yield index
        return
    places = xy_m[index]
    cut = len(index) * (blocks // 2) // blocks
    index = index[np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")]
    yield from _compact_blocks(index[:cut], xy_m)
    yield from _compact_blocks(index[cut:], xy_m)
