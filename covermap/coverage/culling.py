"""Site culling: compute at each place only the sites that matter in its block.

Places are taken in compact batches, which few sites reach, so neither time nor memory grows as
sites times places.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from threading import Lock
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.notes import Note
from covermap.core.site import Site
from covermap.coverage.reach import Block, Reach
from covermap.coverage.shortlist import Shortlist, shortlist_length
from covermap.estimation.fitted import FittedModel
from covermap.propagation.noise import milliwatts, noise_and_interferers

FEW_SITES = 8  # with this many sites or fewer, none is culled
MAX_LEVELS_HELD = 4_000_000  # by one batch of places

_TABLES = "counts", "ceiling_dbm", "typical_mw", "unlisted_mw", "gauge_mw"
# By model, and by whether its blocks have shortlists.
_reaches: WeakKeyDictionary[FittedModel, tuple[Lock, dict[bool, Reach]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class SiteCulling:
    """Which sites to compute where: the arrays of `Block`, by site and occupied block."""

    counts: Flags
    ceiling_dbm: Floats
    typical_mw: Floats
    unlisted_mw: Floats
    gauge_mw: Floats
    block: Ints  # of each place

    @classmethod
    def of(cls, model: FittedModel, blocks: Sequence[Block], block: Ints) -> Self:
        rows = np.concatenate([each.listed for each in blocks])
        columns = np.repeat(np.arange(len(blocks)), [len(each.listed) for each in blocks])
        tables = {}
        for name in _TABLES:
            values = np.concatenate([getattr(each, name) for each in blocks])
            tables[name] = np.zeros((len(model.sites), len(blocks)), values.dtype)
            tables[name][rows, columns] = values
        return cls(**tables, block=block)

    @classmethod
    def at(cls, model: FittedModel, x_m: Floats, y_m: Floats, of_map: bool = False) -> Self:
        blocks, _, block = _look_up(model, x_m, y_m, of_map)
        return cls.of(model, blocks, block)

    @classmethod
    def down_to(
        cls, level_dbm: Floats, model: FittedModel, x_m: Floats, y_m: Floats, of_map: bool
    ) -> Self:
        """Also counting each site that might reach its row of `level_dbm`, with no shortlist."""
        blocks, _, block = _look_up(model, x_m, y_m, of_map, lists_all=True)
        usual = cls.of(model, blocks, block)
        return replace(usual, counts=usual.counts | (usual.ceiling_dbm >= level_dbm))

    @cached_property
    def sites(self) -> Ints:
        """The indices of the sites that count in any block."""
        return np.flatnonzero(self.counts.any(axis=1))

    def places(self, site: int) -> Ints | slice:
        """An index of the places where a site counts."""
        counts = self.counts[site]
        return slice(None) if counts.all() else np.flatnonzero(counts[self.block])

    def distant_mw(self, sites: tuple[Site, ...], victim: Ints, levels_dbm: Floats) -> Floats:
        """The interference to a site at each place, from all those that do not count there.

        `levels_dbm` has a row for each of `self.sites`.
        """
        culled_mw, is_culled = np.zeros(self.counts.shape), ~self.counts & (self.typical_mw > 0)
        if is_culled.any():
            disturbs = noise_and_interferers(sites)[1]
            for block, (counts, culled) in enumerate(zip(self.counts.T, is_culled.T, strict=True)):
                far_mw = self.typical_mw[culled, block, None].astype(float)
                culled_mw[counts, block] = (disturbs[np.ix_(culled, counts)] * far_mw).sum(axis=0)
        distant_mw: Floats = culled_mw[victim, self.block]
        if self.unlisted_mw.any():
            distant_mw += self.unlisted_mw[victim, self.block] * self._exposure(levels_dbm)
        return distant_mw

    def _exposure(self, levels_dbm: Floats) -> Floats:
        """How many times stronger than expected the gauges are at each place.

        A summit hears far more of the distant sites than a valley does.
        """
        found_mw, expected_mw = np.zeros((2, len(self.block)))
        for site, level_dbm in zip(self.sites.tolist(), levels_dbm, strict=True):
            gauge_mw = (self.gauge_mw[site] * self.counts[site])[self.block]
            expected_mw += gauge_mw
            gauged = np.flatnonzero(gauge_mw)
            found_mw[gauged] += milliwatts(level_dbm[gauged])
        return np.divide(found_mw, expected_mw, np.ones(len(self.block)), where=expected_mw > 0)


def cull_in_batches(
    model: FittedModel, x_m: Floats, y_m: Floats, of_map: bool, serving: Ints | None = None
) -> Iterator[tuple[Ints | slice, SiteCulling]]:
    """An index of some places, and their culling. `serving` may name a site for each place."""
    blocks, corners, block = _look_up(model, x_m, y_m, of_map)
    if serving is not None:
        # Interferers were chosen only for possible best servers, so for any other, all sites count.
        sites = len(model.sites)
        pairs = [index * sites + each.listed[each.may_be_best] for index, each in enumerate(blocks)]
        block = np.where(
            np.isin(block * sites + serving, np.concatenate(pairs)), block, len(blocks)
        )
        blocks, corners = [*blocks, Block.of_all(sites)], np.vstack([corners, corners.max(axis=0)])
    sizes = np.bincount(block, minlength=1)
    occupied = np.flatnonzero(sizes) if x_m.size else np.zeros(1, np.intp)
    for part in _compact_parts(blocks, corners, sizes, occupied, len(model.sites)):
        renumbered = np.full(len(blocks), -1)
        renumbered[part] = np.arange(len(part))
        within = renumbered[block]
        places = None if len(part) == len(occupied) else np.flatnonzero(within >= 0)
        culling = SiteCulling.of(model, [blocks[index] for index in part], within)
        step = max(1, MAX_LEVELS_HELD // len(culling.sites))
        for start in range(0, max(sizes[part].sum(), 1), step):
            batch = slice(start, start + step) if places is None else places[start : start + step]
            yield batch, replace(culling, block=within[batch])


def culling_notes(model: FittedModel) -> list[Note]:
    if len(model.sites) <= (length := shortlist_length(model)) or model.scene.indoors:
        return []
    text = (
        f"Each place computes the sites near it and the {length} that are likely to be "
        "strongest. The interference from any others is estimated."
    )
    return [Note("assumed", text)]


def _compact_parts(
    blocks: Sequence[Block], corners: Ints, sizes: Ints, part: Ints, sites: int
) -> Iterator[Ints]:
    """Halve some blocks across their longer side, until levels and tables are few enough."""
    counting = np.unique(np.concatenate([blocks[k].listed[blocks[k].counts] for k in part]))
    if (
        len(part) == 1
        or max(len(counting) * sizes[part].sum(), sites * len(part)) <= MAX_LEVELS_HELD
    ):
        yield part
        return
    along = corners[part, np.ptp(corners[part], axis=0).argmax()]
    part = part[along.argsort(kind="stable")]
    before = sizes[part].cumsum()
    for half in np.split(part, [np.abs(before[:-1] - before[-1] / 2).argmin() + 1]):
        yield from _compact_parts(blocks, corners, sizes, half, sites)


def _look_up(
    model: FittedModel, x_m: Floats, y_m: Floats, of_map: bool, lists_all: bool = False
) -> tuple[list[Block], Ints, Ints]:
    """As `Reach.look_up`, but with one block for everywhere if nothing is culled."""
    sites = len(model.sites)
    if sites <= FEW_SITES or model.scene.indoors or not x_m.size:
        return [Block.of_all(sites)], np.zeros((1, 2), np.intp), np.zeros(x_m.size, np.intp)
    length = shortlist_length(model)
    is_short = sites > length and not lists_all
    lock, reaches = _reaches.setdefault(model, (Lock(), {}))
    with lock:  # or each thread would measure every site for a shortlist of its own
        if is_short not in reaches:
            reaches[is_short] = Reach(model, Shortlist(model, length) if is_short else None)
    return reaches[is_short].look_up(model, x_m, y_m, of_map)
