"""The slow stages of a map, kept for each site and tile so that a later map need not redo them.

A site's prior depends on the layers but not on the readings, and is kept under a digest of all that
it depends on. Its levels name the fit of its group that they were last found to agree with. After
a new fit, only those that have moved by more than a tolerance are computed again.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from pandas.util import hash_pandas_object

from covermap.core.arrays import Floats, Ints
from covermap.core.digest import digest
from covermap.core.notes import Caveats
from covermap.core.version import __version__
from covermap.environment.contents import scene_digest
from covermap.environment.paths import Paths
from covermap.estimation import staleness
from covermap.estimation.block_layout import EXACT_UP_TO
from covermap.estimation.cell_table import CellTable, TileCells
from covermap.estimation.fitted import Estimate, FittedModel
from covermap.propagation.features import Feature
from covermap.propagation.levels import Budget
from covermap.propagation.prior import Prior

# Raise this with any change to what a stage holds, or to how it is computed.
FORMAT = 5
_FLOOR_SLACK_DB = 2.0  # how far a cell's floor may fall before its tile needs a second pass


class ByteCache(Protocol):
    """Bytes by key. It may forget any of them at any time."""

    def get(self, key: str) -> bytes | None: ...
    def put(self, key: str, data: bytes) -> None: ...


class _Fit(NamedTuple):
    """A group's fit, and the site, place and hash of each of its local means."""

    digest: str
    site: Ints
    x_m: Floats
    y_m: Floats
    hashes: Ints


@dataclass(frozen=True)
class StageCache:
    """The kept stages of one model. Sites without an entry in `fits` are computed afresh.

    If it is `exact`, it uses no level that was computed from another fit.
    """

    cache: ByteCache
    exact: bool
    setting: str  # a digest of what every site's prior depends on
    sites: tuple[str, ...]  # and of each site
    fits: dict[int, _Fit]

    @classmethod
    def of(cls, model: FittedModel, cache: ByteCache, *, exact: bool = False) -> Self:
        """Reads the terrain's files, so it belongs in the process that opened them."""
        setting, scene, fits = model.setting, model.scene, dict[int, _Fit]()
        layers = scene_digest(scene, model.sites, setting.options.terrain)
        if layers is None or not setting.prior.is_built_in:  # a user's code has no digest
            return cls(cache, exact, "", (), {})
        for group, own in model.grouped_readings():
            if len(own) or scene.layer_names:  # a bare formula is quicker to compute than to load
                hashes = hash_pandas_object(own, index=False).to_numpy()
                site, x_m, y_m = (own[name].to_numpy() for name in ("site", "x_m", "y_m"))
                fit = _Fit(digest(group.fingerprint, hashes), site, x_m, y_m, hashes)
                fits |= dict.fromkeys(group.design.sites.tolist(), fit)
        shared = digest(FORMAT, __version__, layers, setting.prior, setting.rx_height_m)
        return cls(cache, exact, shared, tuple(map(digest, model.sites)), fits)


class TileStages:
    """The kept stages of one tile, while it is computed.

    How far a faint site's level may be off depends on each cell's floor, which is known only
    afterwards. So the last map's floor is assumed, and `holds_under` checks the assumption.
    """

    def __init__(self, stages: StageCache, tile: TileCells, *, spares_faint: bool) -> None:
        self._stages, self._tile, self._spares_faint = stages, tile, spares_faint
        self._key = "floor/" + digest(stages.setting, tile)
        self._floor_dbm, self._needed_dbm = np.full((2, math.prod(tile.shape)), -np.inf)
        self.caveats: dict[int, Caveats] = {}  # by site, of all its kept cells
        if spares_faint and stages.fits:
            self._assume(CellTable.parse(stages.cache.get(self._key)))

    def estimate(
        self, model: FittedModel, site: int, x_m: Floats, y_m: Floats, cell_m: float | None
    ) -> Estimate:
        """As `FittedModel.estimate`, at cells of the tile. Kept caveats go to `caveats`."""
        if site not in self._stages.fits or not x_m.size:
            return model.estimate(site, x_m, y_m, None, cell_m)
        cells = self._tile.numbers(x_m, y_m)
        levels = _SiteStages(self._stages, self._tile, model, site, cells).levels(self._floor_dbm)
        np.maximum.at(self._needed_dbm, *staleness.hidden_by_dbm(levels))
        self.caveats[site] = Caveats.from_rows(levels.facts["caveats"])
        found = levels.at(cells)
        return Estimate(found["level_dbm"], found["sigma_db"], Caveats())

    def holds_under(self, cells: Ints, floor_dbm: Floats) -> bool:
        """Whether the levels that were given are near enough. If not, ask for them again."""
        if not (self._spares_faint and self.caveats):
            return True
        floor = CellTable(cells, {"floor_dbm": floor_dbm})
        self._stages.cache.put(self._key, floor.to_bytes())
        holds = not (self._needed_dbm[cells] > floor_dbm).any()
        self._assume(floor)
        return holds

    def _assume(self, floor: CellTable) -> None:
        self._floor_dbm[floor.cells] = floor.arrays.get("floor_dbm", 0.0) - _FLOOR_SLACK_DB
        self._needed_dbm.fill(-np.inf)


class _SiteStages:
    """One site's two stages in one tile. Each grows by the `cells` that are asked for."""

    def __init__(
        self, stages: StageCache, tile: TileCells, model: FittedModel, site: int, cells: Ints
    ) -> None:
        self._cache, self._fit = stages.cache, stages.fits[site]
        self._tile, self._model, self._site = tile, model, site
        key, has_readings = digest(stages.setting, stages.sites[site], tile), self._fit.x_m.size > 0
        self._prior_key = f"prior/{key}"
        # A project's prediction alone has entries of its own, beside those with its readings.
        self._level_key = "level/" + digest(key, model.setting.method, has_readings)
        self._kept = CellTable.parse(self._cache.get(self._level_key))
        if stages.exact and not self._is_exact:
            self._kept = CellTable()
        self._lacking = self._kept.lacking(cells)

    def levels(self, floor_dbm: Floats) -> CellTable:
        """Each cell's `level_dbm` and `sigma_db`, and how far they have `moved_db` since."""
        kept, tile, fit = self._kept, self._tile, self._fit
        if self._is_exact and not self._lacking.size:
            return kept
        marks = staleness.survey_marks(tile, fit.x_m, fit.y_m, fit.hashes)
        wanted = self._lacking
        if kept.cells.size and not self._is_exact:
            if kept.facts["fit"] != fit.digest:
                kept = replace(
                    kept, arrays={**kept.arrays, "moved_db": self._probe(marks, floor_dbm)}
                )
            far, hidden_by_dbm = staleness.hidden_by_dbm(kept)
            showing = np.hstack([far[hidden_by_dbm > floor_dbm[far]], wanted])
            if kept is self._kept and not showing.size:
                return kept
            stale = staleness.to_redo(tile, kept.cells, showing)
            kept, wanted = kept.without(stale), np.hstack([stale, wanted])
        facts = {"fit": fit.digest, "exact": self._is_exact or not kept.cells.size, "marks": marks}
        if wanted.size:
            unmoved = {"moved_db": np.zeros(wanted.size, np.float32)}
            kept = kept.joined(wanted, self._estimate(wanted) | unmoved)
        kept = replace(kept, facts=facts | {"caveats": self._prior.facts["caveats"]})
        self._cache.put(self._level_key, kept.to_bytes())
        return kept

    def _probe(self, marks: dict[str, int], floor_dbm: Floats) -> Floats:
        # Probes are cheap in a small survey, but in a large one they solve nearly every block.
        is_large = self._fit.x_m.size > EXACT_UP_TO
        if is_large and staleness.has_moved_widely(self._kept, floor_dbm, self._estimate):
            return np.full(self._kept.cells.size, np.inf, np.float32)
        fit, site, own = self._fit, self._model.sites[self._site], self._fit.site == self._site
        landmarks = staleness.landmarks(self._tile, site, fit.x_m[own], fit.y_m[own])
        return staleness.moved_db(self._tile, self._kept, marks, landmarks, self._estimate)

    @property
    def _is_exact(self) -> bool:
        """Whether every kept level was computed from the present fit."""
        return self._kept.facts.get("fit") == self._fit.digest and self._kept.facts["exact"]

    @cached_property
    def _prior(self) -> CellTable:
        """The prior's budget, and what was measured from the layers."""
        is_slow = bool(self._model.scene.layer_names)
        kept = CellTable.parse(self._cache.get(self._prior_key)) if is_slow else CellTable()
        if (wanted := kept.lacking(np.hstack([self._kept.cells, self._lacking]))).size:
            places_m = self._tile.centres_m(wanted)
            paths = self._model.setting.paths(self._site, *places_m, None, self._tile.cell_m)
            arrays, facts = _flatten(self._model.prior.budget(paths))
            kept = kept.joined(wanted, arrays | paths.measurements())
            paths.caveats.merge(Caveats.from_rows(kept.facts.get("caveats", ())))
            kept = replace(kept, facts=facts | {"caveats": paths.caveats.to_rows()})
            if is_slow:
                self._cache.put(self._prior_key, kept.to_bytes())
        return kept

    def _estimate(self, cells: Ints) -> dict[str, Floats]:
        def recall(_: Prior, paths: Paths) -> Budget:
            arrays = self._prior.at(self._tile.numbers(paths.x_m, paths.y_m))
            paths.restore_measurements(arrays)
            return _unflatten(arrays, dict(self._prior.facts))

        places_m = self._tile.centres_m(cells)
        found = self._model.estimate(
            self._site, *places_m, None, self._tile.cell_m, budget_of=recall
        )
        return {"level_dbm": found.level_dbm, "sigma_db": found.sigma_db}


def _flatten(budget: Budget) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arrays of a budget, and the rest as JSON. Every field goes, whatever fields it gains."""
    facts = {field.name: getattr(budget, field.name) for field in fields(budget)}
    arrays = {n: facts.pop(n) for n, value in list(facts.items()) if isinstance(value, np.ndarray)}
    features = {name: dict(vars(feature)) for name, feature in facts.pop("features").items()}
    arrays |= {f"feature {k}": each.pop("loss_db") for k, each in enumerate(features.values())}
    shape = budget.level_dbm.shape
    arrays = {name: np.broadcast_to(values, shape) for name, values in arrays.items()}
    return arrays, facts | {"features": features}


def _unflatten(arrays: dict[str, Floats], facts: dict[str, Any]) -> Budget:
    features = {
        name: Feature(**rest, loss_db=arrays[f"feature {k}"])
        for k, (name, rest) in enumerate(facts["features"].items())
    }
    kept: dict[str, Any] = arrays | facts | {"features": features}
    return Budget(**{field.name: kept[field.name] for field in fields(Budget)})
