"""The quantities that a map holds, and how they follow from each site's level."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from covermap.core.arrays import Floats, Ints
from covermap.core.notes import Caveats
from covermap.core.site import Site
from covermap.coverage.culling import cull_in_batches
from covermap.coverage.reception import Reception, of_site
from covermap.estimation.fitted import FittedModel
from covermap.estimation.stage_cache import TileStages
from covermap.propagation.criterion import Criterion
from covermap.propagation.noise import milliwatts, noise_and_interferers


@dataclass(frozen=True)
class Band:
    """One layer of a map. The display range is fixed, so that any two maps can be compared.

    A band without a display range holds categories, which must never be averaged.
    """

    name: str
    title: str
    unit: str
    display_range: tuple[float, float] | None
    colormap: str  # for a scale, a name known to both matplotlib and rio-tiler
    compute: Callable[[Reception], NDArray[Any]]  # a value for each place
    _: KW_ONLY
    meaning: str = ""  # what the report says beside an extra band's map
    no_and_yes: tuple[str, str] | None = None  # the words for a band that holds only 0 and 1
    needs_terrain: bool = False
    needs_shapes: bool = False  # walls or footprints
    check: Callable[[Sequence[Site]], object] | None = None  # raises if the sites lack something

    @property
    def categorical(self) -> bool:
        return self.display_range is None


def _p_covered(at: Reception) -> Floats:
    return p_covered(at.level_dbm, at.sigma_db, of_site(at.required_dbm, at.best_row))


def best_sinr_db(at: Reception) -> Floats:
    return sinr_db(at.sites, at.levels_dbm, at.best_row, at.distant_mw(at.best_site))


_level_dbm, _sigma_db, _best_site = map(attrgetter, ("level_dbm", "sigma_db", "best_site"))

# The bands of every map. The optional ones are in `extra_bands`.
BANDS = {
    band.name: band
    for band in (
        Band("level_dbm", "Signal level", "dBm", (-130.0, -40.0), "viridis", _level_dbm),
        Band("sigma_db", "Uncertainty of the level", "dB", (0.0, 20.0), "magma", _sigma_db),
        Band("p_covered", "Probability of coverage", "1", (0.0, 1.0), "cividis", _p_covered),
        Band("best_site", "Best site", "1", None, "tol", _best_site),
        Band(
            "sinr_db",
            "Signal to interference and noise",
            "dB",
            (-10.0, 40.0),
            "plasma",
            best_sinr_db,
        ),
    )
}


def best_server(
    model: FittedModel,
    x_m: ArrayLike,
    y_m: ArrayLike,
    height_m: ArrayLike | None = None,
    threshold: Criterion | float | None = None,
    *,
    serving: Ints | None = None,
    cell_m: float | None = None,
    bands: Iterable[Band] = BANDS.values(),
    stages: TileStages | None = None,
) -> tuple[dict[str, NDArray[Any]], Caveats]:
    """The bands at a list of places, for the strongest site at each; the first site wins a tie.

    `best_site` is an integer index into `model.sites`. `p_covered` needs a threshold. `cell_m` says
    that the places are the cells of a map, which lets them share terrain profiles. `serving` names
    a site for each place, in place of the strongest.
    """
    x_m, y_m = np.asarray(x_m, float), np.asarray(y_m, float)
    heights_m = None if height_m is None else np.broadcast_to(height_m, x_m.shape)
    criterion = None if threshold is None else Criterion.of(threshold)
    wanted = [band for band in bands if band.name != "p_covered" or criterion is not None]
    _keep_freed_memory()
    values: dict[str, NDArray[Any]] = {}
    caveats = Caveats()
    for batch, culling in cull_in_batches(model, x_m, y_m, cell_m is not None, serving):
        places = x_m[batch], y_m[batch], None if heights_m is None else heights_m[batch]
        named = None if serving is None else serving[batch]
        reception = Reception.at(model, *places, cell_m, criterion, culling, stages, named)
        for band in wanted:
            found = band.compute(reception)
            if band.name not in values:
                values[band.name] = np.empty((x_m.size, *found.shape[1:]), found.dtype)
            values[band.name][batch] = found
        caveats.merge(reception.caveats)
    return values, caveats


def _keep_freed_memory() -> None:
    """Stop glibc from returning each batch's memory to the system, to be faulted in by the next.

    It keeps twice the largest block that was ever freed, if that is under 32 MiB.
    """
    np.empty(30 * 2**20, np.uint8)


def required_dbm(
    model: FittedModel,
    criterion: Criterion,
    site: Ints,
    x_m: Floats,
    y_m: Floats,
    height_m: Floats | None,
) -> Floats:
    """The level that a given site needs at each place. Only for SINR does it depend on others."""
    if criterion.quantity != "sinr":
        return criterion.required_dbm(model.sites)[site, 0]
    band = Band("needed", "", "dBm", None, "", lambda at: of_site(at.required_dbm, at.best_row))
    found, _ = best_server(model, x_m, y_m, height_m, criterion, serving=site, bands=[band])
    return found[band.name]


def p_covered(level_dbm: Floats, sigma_db: Floats, threshold_dbm: Floats | float) -> Floats:
    """The chance that a new local-mean reading reaches the threshold."""
    return ndtr((level_dbm - threshold_dbm) / sigma_db)


def sinr_db(
    sites: tuple[Site, ...], levels_dbm: Floats, serving: Ints, distant_mw: Floats | float = 0.0
) -> Floats:
    """The serving site's level over noise and interference, which add in milliwatts.

    `levels_dbm` has a row for each site and a column for each place. `distant_mw` is the
    interference from any other sites.
    """
    floors_dbm, disturbs = noise_and_interferers(sites)
    # Add site by site, so that rounding does not depend on which other sites were culled.
    unwanted_mw = milliwatts(floors_dbm[:, 0])[serving] + distant_mw
    for level_dbm, victims in zip(levels_dbm, disturbs, strict=True):
        if victims.any():
            unwanted_mw += victims[serving] * milliwatts(level_dbm)
    return of_site(levels_dbm, serving) - 10 * np.log10(unwanted_mw)
