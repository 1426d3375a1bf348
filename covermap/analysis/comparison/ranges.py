"""How much of a survey lies outside the ranges that a model was published for."""

from collections import Counter

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.notes import Caveats
from covermap.propagation.declaration import LINK_WORDS, Model
from covermap.propagation.link import Link

_FIELDS = {words: name for name, (words, _) in LINK_WORDS.items()}


class OutOfRangeCounter(Caveats):
    """Collects caveats, and counts the paths that a formula reports as out of range.

    A variant may have validity ranges of its own, which only its formula checks.
    """

    def __init__(self) -> None:
        super().__init__()
        self._counts = Counter[str]()

    def add(self, text: str, offending: Floats, unit: str, *, beyond: str = "") -> None:
        super().add(text, offending, unit)
        if offending.size and beyond:
            self._counts[_FIELDS.get(beyond, beyond.replace(" ", "_"))] += offending.size

    def shares(self, model: Model, link: Link) -> tuple[float, dict[str, float]]:
        """The share of paths outside any validity range, and the share outside each one.

        A formula reports how many paths and not which, so the first can be an underestimate.
        """
        beyond_any = np.zeros(np.shape(link.distance_m), bool)
        by_range = {name: min(n / beyond_any.size, 1.0) for name, n in self._counts.items()}
        for name, (low, high) in model.valid.items():
            values = getattr(link, name)
            if name not in model.unused and (beyond := (values < low) | (values > high)).any():
                by_range[name] = max(float(beyond.mean()), by_range.get(name, 0.0))
                beyond_any |= beyond
        return max([float(beyond_any.mean()), *by_range.values()]), by_range
