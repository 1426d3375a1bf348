"""Travel distances and times between a surveyor's stops."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.sampling.network import Network
from covermap.sampling.options import PlanOptions

DETOUR = 1.3  # a square street grid gives 4/π = 1.27, averaged over bearings
WALKING_KMH = 7.0


@dataclass(frozen=True)
class Pace:
    """One team's speed and limits. A limit that was not given is infinite."""

    speed_kmh: float
    stop_minutes: float
    limit_m: float
    limit_minutes: float
    round_trip: bool

    @classmethod
    def of(cls, options: PlanOptions) -> Self:
        return cls(
            options.speed_kmh,
            options.stop_minutes,
            1000 * (options.limit_km or np.inf),
            options.limit_minutes or np.inf,
            options.round_trip,
        )

    @property
    def on_foot(self) -> bool:
        return self.speed_kmh <= WALKING_KMH

    @property
    def limited(self) -> bool:
        return bool(np.isfinite([self.limit_m, self.limit_minutes]).any())

    @property
    def limit(self) -> str:
        limits = {"km": self.limit_m / 1000, "minutes": self.limit_minutes}
        return " and ".join(f"{most:g} {unit}" for unit, most in limits.items() if most < np.inf)

    @property
    def m_per_minute(self) -> float:
        return self.speed_kmh * 1000 / 60

    @property
    def range_m(self) -> float:
        """The longest route with one stop."""
        return min(self.limit_m, (self.limit_minutes - self.stop_minutes) * self.m_per_minute)

    def minutes(self, distance_m: Any, stops: Any) -> Any:
        return distance_m / self.m_per_minute + stops * self.stop_minutes

    def allows(self, distance_m: Any, stops: int) -> Any:
        in_time = self.minutes(distance_m, stops) <= self.limit_minutes
        return in_time & (distance_m <= self.limit_m)

    def too_small(self, nearest_m: float) -> InputError:
        return InputError(
            f"The limit of {self.limit} is too small for one stop. The nearest takes "
            f"{nearest_m / 1000:,.2f} km and {self.minutes(nearest_m, 1):,.1f} minutes"
            f"{', there and back' * self.round_trip}."
        )


class Travel:
    """Distances and paths between a start, numbered 0, and some places, numbered from 1.

    With roads, a place is reached in a straight line from the nearest point of a road.
    """

    def __init__(self, network: Network | None, start_m: Floats, places_m: Floats) -> None:
        self.network = network
        self.xy_m = np.column_stack([start_m, places_m])
        if network is not None:
            self._node, self._spur_m = network.nearest(self.xy_m)

    @property
    def notes(self) -> list[Note]:
        text = (
            f"No roads were given, so each leg is taken to be {DETOUR:g} times the straight line, "
            "which may cross water or an excluded area."
        )
        return [Note("assumed", text)] if self.network is None else []

    def lone_trips_m(self, round_trip: bool) -> Floats:
        """The length of a route to each place alone."""
        if self.network is None:
            out_m = back_m = DETOUR * np.hypot(*(self.xy_m - self.xy_m[:, :1]))
        else:
            out_m, back_m = (
                self.network.distances_m(self._node[:1], self._node, backwards=backwards)[0]
                + (self._spur_m + self._spur_m[0])
                for backwards in (False, True)
            )
        return (out_m + back_m * round_trip)[1:]

    def matrix_m(self, round_trip: bool) -> Floats:
        """The distance matrix. Unless `round_trip`, the distance back to the start is 0."""
        if self.network is None:
            matrix_m = DETOUR * cdist(self.xy_m.T, self.xy_m.T)
        else:
            matrix_m = self.network.distances_m(self._node, self._node)
            matrix_m += self._spur_m + self._spur_m[:, None]
            np.fill_diagonal(matrix_m, 0)
        if not round_trip:
            matrix_m[:, 0] = 0
        return matrix_m

    def leg_m(self, origin: int, end: int) -> Floats:
        """The line from one to another, with both its ends."""
        if self.network is None or origin == end:
            return self.xy_m[:, [origin, end]]
        road_m = self.network.path_m(self._node[origin], self._node[end])
        return np.column_stack([self.xy_m[:, origin], road_m, self.xy_m[:, end]])
