"""A limit on how often each caller may ask."""

import time
from collections import OrderedDict
from collections.abc import Callable, Hashable

MAX_CALLERS = 100_000


class RateLimit:
    """A token bucket for each caller, which holds one minute's requests. Not thread-safe."""

    def __init__(self, per_minute: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.per_minute = per_minute
        self._clock = clock
        self._buckets: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()

    def take(self, caller: Hashable, cost: float = 1.0) -> float:
        """0 if the request may go ahead, or else the seconds until it may."""
        now_s, per_s = self._clock(), self.per_minute / 60
        left, then_s = self._buckets.pop(caller, (self.per_minute, now_s))
        left = min(self.per_minute, left + (now_s - then_s) * per_s)
        wait_s = max(0.0, (cost - left) / per_s)
        self._buckets[caller] = (left if wait_s else left - cost, now_s)
        if len(self._buckets) > MAX_CALLERS:
            self._buckets.popitem(last=False)
        return wait_s
