"""Snap a design's ideal positions to the nearest reachable places."""

import numpy as np
from scipy.spatial import KDTree

from covermap.core.arrays import Floats, Ints
from covermap.core.notes import Note

Layout = tuple[list[int], list[Note]]  # indices of the places chosen, and what the user should know


def snap(ideal_m: Floats, xy_m: Floats, pattern: str) -> Layout:
    """A distinct place for each ideal position. If two share a nearest place, the closer wins."""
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
    """A random subset of at most `most` places, in their original order."""
    return xy_m[:, np.sort(np.random.default_rng(seed).permutation(xy_m.shape[1])[:most])]


def share_out(count: int, parts: int) -> Ints:
    """Split `count` into nearly equal integers, the larger ones last."""
    return (count + np.arange(parts)) // parts
