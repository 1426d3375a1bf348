"""Fill the small holes of an elevation grid."""

import numpy as np
from scipy import ndimage

from covermap.core.arrays import Flags, Floats

MAX_VOID_CELLS = 16


def fill_small_voids(heights_m: Floats) -> tuple[Floats, Flags]:
    """The grid with enclosed voids up to `MAX_VOID_CELLS` across filled, and which cells those are.

    A void is filled from its own rim alone, so any window that holds the rim gives the same values.
    """
    void = np.isnan(heights_m)
    if not void.any():
        return heights_m, void
    labels, _ = ndimage.label(void)
    boxes = ndimage.find_objects(labels)
    small = np.array([False, *(_is_small_and_enclosed(box, void.shape) for box in boxes)])[labels]
    if not small.any():
        return heights_m, small
    bridged_m = (_bridge_rows(heights_m) + _bridge_rows(heights_m.T).T) / 2
    return np.where(small, bridged_m, heights_m), small


def _is_small_and_enclosed(box: tuple[slice, ...], shape: tuple[int, ...]) -> bool:
    return all(
        span.start > 0 and span.stop < size and span.stop - span.start <= MAX_VOID_CELLS
        for span, size in zip(box, shape, strict=True)
    )


def _bridge_rows(heights_m: Floats) -> Floats:
    # Rows can be laid end to end, since an enclosed void never reaches the end of one.
    flat_m = heights_m.ravel()
    known = np.flatnonzero(~np.isnan(flat_m))
    return np.interp(np.arange(flat_m.size), known, flat_m[known]).reshape(heights_m.shape)
