"""A design says where its stops ideally lie. They are then moved to places that can be reached."""

import numpy as np
from scipy.spatial import KDTree

from covermap.core.arrays import Floats, Ints
from covermap.core.notes import Note

Layout = tuple[list[int], list[Note]]  # indices of the places chosen, and what the user should know


def snap(ideal_m: Floats, xy_m: Floats, pattern: str) -> Layout:
    """A different place for each ideal one. Where two want the same, the nearer has it."""
    count = ideal_m.shape[1]
    gaps_m, nearest = KDTree(xy_m.T).query(ideal_m.T, k=np.arange(count) + 1)
    picks, taken = [0] * count, set[int]()
    for stop in np.argsort(gaps_m[:, 0], kind="stable"):
        picks[stop] = next(int(place) for place in nearest[stop] if place not in taken)
        taken.add(picks[stop])
    moved_m = np.hypot(*(xy_m[:, picks] - ideal_m))
    text = (
        f"{pattern} Stops were moved to reachable places, typically by "
        f"{np.median(moved_m):,.0f} m and at most by {moved_m.max():,.0f} m."
    )
    return picks, [Note("info", text)]


def thin(xy_m: Floats, most: int, seed: int) -> Floats:
    """Enough of the places to show the shape of the ground that they cover."""
    return xy_m[:, np.sort(np.random.default_rng(seed).permutation(xy_m.shape[1])[:most])]


def share_out(count: int, parts: int) -> Ints:
    """Whole shares, as equal as they can be, with the larger ones last."""
    return (count + np.arange(parts)) // parts
