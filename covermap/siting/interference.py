"""The search for the channels that lose the fewest places to interference."""

from collections.abc import Sequence

import numpy as np

from covermap.core.arrays import Floats, Ints

RESTARTS = 12
_ROUNDING = 1e-9


class Interference:
    """A plan gives each site a tuning, and `overlap` is 1 where one tuning disturbs another.

    `levels_mw` has a row for each site and a column for each place, which `serving` serves.
    """

    def __init__(
        self, levels_mw: Floats, serving: Ints, noise_mw: Floats, overlap: Floats, least_db: float
    ) -> None:
        places = np.arange(len(serving))
        signal_mw = levels_mw[serving, places]
        # Everything is a share of the wanted signal, so SINR is one over a sum.
        self._others = levels_mw / signal_mw
        self._others[serving, places] = 0
        self._noise, self._most = noise_mw[serving] / signal_mw, 10 ** (-least_db / 10)
        self._serving, self._overlap = serving, overlap
        self._served = [np.flatnonzero(serving == site) for site in range(len(levels_mw))]
        self._in_range = self._noise <= self._most

    def sinr_db(self, plan: Ints) -> Floats:
        return -10 * np.log10(self._unwanted(plan))

    def lost(self, plan: Ints) -> int:
        """How many places would reach the threshold but for other sites."""
        return self._cost(self._unwanted(plan))[0]

    def best(self, present: Ints, choices: Sequence[Ints]) -> Ints:
        """The best of local searches from the present plan and from seeded random plans."""
        random = np.random.default_rng(0)
        pairs = zip(present, choices, strict=True)
        starts = [[now if now in allowed else allowed[0] for now, allowed in pairs]]
        starts += [[random.choice(allowed) for allowed in choices] for _ in range(RESTARTS)]
        plans = [self._descend(np.array(start), choices) for start in starts]
        return min(plans, key=lambda p: (*self._cost(self._unwanted(p)), np.sum(p != present)))

    def _descend(self, plan: Ints, choices: Sequence[Ints]) -> Ints:
        cost, before = self._cost(self._unwanted(plan)), None
        while before is None or cost < before:
            before, unwanted = cost, self._unwanted(plan)
            for site, allowed in enumerate(choices):
                for tuning in allowed[allowed != plan[site]]:
                    tried = self._retuned(unwanted, plan, site, tuning)
                    if (tried_cost := self._cost(tried)) < cost:
                        plan[site], unwanted, cost = tuning, tried, tried_cost
        return plan

    def _unwanted(self, plan: Ints) -> Floats:
        disturbs = self._overlap[np.ix_(plan, plan)][:, self._serving]
        return self._noise + np.einsum("sp,sp->p", disturbs, self._others)

    def _retuned(self, unwanted: Floats, plan: Ints, site: int, tuning: int) -> Floats:
        change = (self._overlap[tuning] - self._overlap[plan[site]])[plan]
        tried = np.maximum(unwanted + change[self._serving] * self._others[site], self._noise)
        own = self._served[site]
        tried[own] = self._noise[own] + self._overlap[plan, tuning] @ self._others[:, own]
        return tried

    def _cost(self, unwanted: Floats) -> tuple[int, int]:
        """The number of places lost and, to break ties, the mean loss of SINR to interference."""
        lost = np.count_nonzero(self._in_range & (unwanted > self._most))
        return int(lost), round(np.log(unwanted / self._noise).mean() / _ROUNDING)
