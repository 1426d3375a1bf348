"""Summary statistics of a finished map."""

from typing import Any

import numpy as np

from covermap.core.arrays import Ints
from covermap.coverage.bands import BANDS
from covermap.coverage.patches import describe_hole, find_holes, min_patch_m2
from covermap.coverage.stored import PathLike, StoredMap, open_map

LARGEST_HOLES = 5
_SIGMA_BINS_PER_DB = 100
_SIGMA_BINS = 200 * _SIGMA_BINS_PER_DB


def summarise(geotiff: PathLike | StoredMap) -> dict[str, Any]:
    """Areas, shares and holes, fit for JSON. A share or median of an empty area is None.

    `covered_share` counts the cells that meet the criterion. A site serves the covered
    cells in which it is the best.
    """
    with open_map(geotiff) as stored:
        served, expected, sigmas = _tally(stored)
        cells, covered = int(sigmas.sum()), int(served.sum())
        cell_km2 = stored.cell_m**2 / 1e6

        def share(count: float) -> float | None:
            return count / cells if cells else None

        return {
            "threshold_dbm": stored.threshold_dbm,
            "cell_m": stored.cell_m,
            "area_km2": cells * cell_km2,
            "covered_km2": covered * cell_km2,
            "covered_share": share(covered),
            "mean_p_covered": share(expected),
            "median_sigma_db": _median_bin(sigmas) / _SIGMA_BINS_PER_DB if cells else None,
            "sites": [
                {"id": site_id, "served_km2": count * cell_km2, "served_share": share(count)}
                for site_id, count in zip(stored.site_ids, served.tolist(), strict=True)
            ],
            "holes": _holes(stored),
            "extra_bands": {
                band: {"mean": _mean(stored, band)}
                for band in stored.raster.descriptions
                if band not in BANDS
            },
        }


def _tally(stored: StoredMap) -> tuple[Ints, float, Ints]:
    """The cells that each site serves, the expected covered cells, and a histogram of sigma."""
    served, sigmas = np.zeros(len(stored.site_ids), int), np.zeros(_SIGMA_BINS, int)
    expected = 0.0
    for _, block in stored.blocks("level_dbm", "sigma_db", "p_covered", "best_site"):
        level_dbm, sigma_db, p_covered, best_site = block[:, ~np.isnan(block[0])]
        serving = best_site[stored.covered(level_dbm, p_covered)].astype(int)
        served += np.bincount(serving, minlength=served.size)
        expected += float(p_covered.sum(dtype=float))
        bins = np.rint(sigma_db * _SIGMA_BINS_PER_DB).clip(0, _SIGMA_BINS - 1).astype(int)
        sigmas += np.bincount(bins, minlength=_SIGMA_BINS)
    return served, expected, sigmas


def _mean(stored: StoredMap, band: str) -> float | None:
    total, cells = 0.0, 0
    for _, block in stored.blocks(band):
        total += float(np.nansum(block, dtype=float))
        cells += int(np.count_nonzero(~np.isnan(block)))
    return total / cells if cells else None


def _median_bin(counts: Ints) -> int:
    return int(np.searchsorted(counts.cumsum(), counts.sum() / 2))


def _holes(stored: StoredMap) -> dict[str, Any]:
    holes = find_holes(stored)
    return {
        "count": len(holes),
        "total_km2": sum((hole.area_km2 for hole in holes), 0.0),
        "min_patch_m2": min_patch_m2(stored),
        "largest": [describe_hole(hole, stored) for hole in holes[:LARGEST_HOLES]],
    }
