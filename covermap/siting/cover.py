"""The probability that some site covers a place, and a greedy set cover to choose the sites."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from covermap.core.arrays import Flags, Floats, Ints

# Quadrature nodes for the common error, in standard deviations. Even steps suit a steep integrand.
_COMMON = np.linspace(-4.5, 4.5, 25, dtype=np.float32)
_WEIGHTS = np.exp(-(_COMMON**2) / 2) / np.exp(-(_COMMON**2) / 2).sum()
_LEAST_MISS = 1e-7


class CoverageProbability:
    """The probability of coverage by any set of sites.

    Masts are independent given the common error. Of the sites on one mast, only the best counts.
    The arrays have a row for each site and a column for each place.
    """

    def __init__(self, margin_db: Floats, common_db: Floats, own_db: Floats, masts: Ints) -> None:
        self.sites, self.places = margin_db.shape
        self._masts = masts
        self._miss = np.empty((self.sites, self.places, len(_COMMON)), np.float32)
        for miss, margin, common, own in zip(self._miss, margin_db, common_db, own_db, strict=True):
            short = -(margin[:, None] + common[:, None] * _COMMON) / own[:, None]
            miss[:] = np.maximum(ndtr(short), _LEAST_MISS)

    def of(self, sites: Sequence[int]) -> Floats:
        """At each place, the chance that at least one of these sites covers it."""
        return 1 - self._all_miss(self._by_mast(sites)) @ _WEIGHTS

    def with_each(self, sites: Sequence[int], others: Sequence[int]) -> Floats:
        """The probability at each place, with a row for each of `others` added to `sites`."""
        by_mast = self._by_mast(sites)
        weighted = self._all_miss(by_mast) * _WEIGHTS
        chances = np.empty((len(others), self.places))
        for row, site in zip(chances, others, strict=True):
            miss, mate = self._miss[site], by_mast.get(self._masts[site])
            further = miss if mate is None else np.minimum(miss / mate, 1)
            row[:] = 1 - np.einsum("pk,pk->p", weighted, further)
        return chances

    def _by_mast(self, sites: Sequence[int]) -> dict[int, Floats]:
        best: dict[int, Floats] = {}
        for site in sites:
            mast, miss = self._masts[site], self._miss[site]
            best[mast] = np.minimum(best[mast], miss) if mast in best else miss
        return best

    def _all_miss(self, by_mast: dict[int, Floats]) -> Floats:
        product = np.ones(self._miss.shape[1:], np.float32)
        for miss in by_mast.values():
            product *= miss
        return product


class SetCover:
    """The first `fixed` sites are there already, and the rest are candidates."""

    def __init__(self, chances: CoverageProbability, fixed: int, probability: float) -> None:
        self._chances, self._probability = chances, probability
        self._fixed, self._candidates = range(fixed), range(fixed, chances.sites)
        self.possible = self.covered(self._candidates)

    def chance(self, picks: Sequence[int]) -> Floats:
        return self._chances.of([*self._fixed, *picks])

    def covered(self, picks: Sequence[int]) -> Flags:
        return self.chance(picks) >= self._probability

    def fewest(self, wanted: int, most: int) -> list[int]:
        """At most `most` picks that cover `wanted` places or come near, the most useful first."""
        wanted = min(wanted, int(self.possible.sum()))

        def merit(picks: list[int]) -> tuple[int, int, int]:
            count = int(self.covered(picks).sum())
            return min(count, wanted), -len(picks), count

        tries = (
            self._grow(self._candidates, wanted, most, by_probability)
            for by_probability in (True, False)
        )
        best = max((self._tighten(picks, wanted) for picks in tries), key=merit)
        return self._grow(best, self._chances.places + 1, len(best), by_probability=False)

    def _grow(
        self, among: Sequence[int], wanted: int, most: int, by_probability: bool
    ) -> list[int]:
        picks: list[int] = []
        while len(picks) < min(most, len(among)) and self.covered(picks).sum() < wanted:
            picks.append(self._best_addition(picks, among, by_probability))
        return picks

    def _best_addition(self, picks: list[int], among: Sequence[int], by_probability: bool) -> int:
        """The site that covers most places or, if `by_probability`, adds most probability.

        Probability matters because some places are covered only by several sites together.
        """
        others = [site for site in among if site not in picks]
        chances = self._chances.with_each([*self._fixed, *picks], others)[:, self.possible]
        progress = np.minimum(chances, self._probability).sum(axis=1)
        covered = (chances >= self._probability).sum(axis=1)
        keys = (-covered, -progress) if by_probability else (-progress, -covered)
        return others[np.lexsort(keys)[0]]

    def _tighten(self, picks: list[int], wanted: int) -> list[int]:
        """Drop picks that others have made needless, or that one exchange makes so."""
        picks = self._exchange(picks, wanted)
        wanted = min(wanted, int(self.covered(picks).sum()))
        while picks:
            fewer = max(_each_left_out(picks), key=lambda rest: self.covered(rest).sum())
            fewer = self._exchange(fewer, wanted)
            if self.covered(fewer).sum() < wanted:
                break
            picks = fewer
        return picks

    def _exchange(self, picks: list[int], wanted: int) -> list[int]:
        """Swap one pick for a better until enough is covered, or a whole round brings nothing."""
        count, idle = self.covered(picks).sum(), 0
        while count < wanted and idle < len(picks):
            first, *rest = picks
            other = self._best_addition(rest, self._candidates, by_probability=False)
            if (more := self.covered([*rest, other]).sum()) > count:
                picks, count, idle = [*rest, other], more, 0
            else:
                picks, idle = [*rest, first], idle + 1
        return picks


def _each_left_out(picks: list[int]) -> list[list[int]]:
    return [[site for site in picks if site != out] for out in picks]
