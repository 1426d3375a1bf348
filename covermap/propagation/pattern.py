"""An antenna's gain in every direction, rebuilt from a horizontal and a vertical cut."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from covermap.core.arrays import Floats
from covermap.core.notes import Note


@dataclass(frozen=True)
class Cut:
    """Gain round one circle, relative to the antenna's peak, and linear in dB between points."""

    angles_deg: tuple[float, ...] = (0.0,)  # rising, from 0 to 360
    gains_db: tuple[float, ...] = (0.0,)

    @classmethod
    def through(cls, angles_deg: ArrayLike, gains_db: ArrayLike) -> Self:
        """A cut from points in any order. Of duplicates, such as 0° and 360°, the first wins."""
        angles, first = np.unique(np.asarray(angles_deg, float) % 360, return_index=True)
        return cls(tuple(angles.tolist()), tuple(np.asarray(gains_db, float)[first].tolist()))

    def at(self, angle_deg: ArrayLike) -> Floats:
        """The gain at angles from -360° to 720°."""
        return np.interp(np.asarray(angle_deg, float), *self._unrolled)

    def peak_deg(self, within_deg: float = 180) -> float:
        """The angle of greatest gain within `within_deg` of 0°. Ties go to the nearest."""
        signed = np.append((np.array(self.angles_deg) + 180) % 360 - 180, 0.0)
        near = signed[np.abs(signed) <= within_deg]
        return float(near[np.lexsort((np.abs(near), -self.at(near)))[0]])

    @cached_property
    def _unrolled(self) -> tuple[Floats, Floats]:
        """Repeating the circle is cheaper than wrapping the angle of every cell."""
        turns_deg = 360.0 * np.arange(-2, 3)
        return np.add.outer(turns_deg, self.angles_deg).ravel(), np.tile(self.gains_db, 5)


@dataclass(frozen=True, kw_only=True)
class Pattern:
    """An antenna pattern, as two cuts.

    `horizontal` runs clockwise from boresight. `vertical` runs down from the horizon in front, so
    90° is the nadir and 180° the horizon behind.
    """

    horizontal: Cut = Cut()
    vertical: Cut = Cut()
    has_back: bool = True  # if not, the front of the vertical cut holds all round
    floor_db: float | None = None  # by default the least of either cut
    gain_dbi: float | None = None
    frequency_mhz: float | None = None
    lean_deg: tuple[float, float] = (0.0, 0.0)  # a file's own mechanical tilt, and its azimuth
    name: str = ""
    notes: tuple[Note, ...] = ()

    def gain_db(self, azimuth_deg: Floats, depression_deg: Floats) -> Floats:
        """The gain relative to the peak, at angles in the antenna's own axes."""
        through_deg, cone_deg = self._crossing_deg
        level_db = self.horizontal.at(azimuth_deg)
        gain_db = level_db + (self.vertical.at(depression_deg) - self.vertical.at(cone_deg))
        if self.has_back:
            back_db = self.vertical.at(180 - depression_deg)
            behind_db = level_db + (back_db - self.vertical.at(180 - cone_deg))
            # Cap it: normalising the back cut to a null at 180° would inflate the gains near it.
            behind_db = np.minimum(behind_db, np.maximum(level_db, back_db))
            share = np.maximum(-np.cos(np.radians(azimuth_deg - through_deg)), 0)
            gain_db += share * (behind_db - gain_db)
        return np.clip(gain_db, self._floor_db, 0.0)

    @cached_property
    def beam_deg(self) -> tuple[float, float]:
        """The main beam's azimuth and depression."""
        return self.horizontal.peak_deg(), self.vertical.peak_deg(within_deg=90)

    @cached_property
    def _crossing_deg(self) -> tuple[float, float]:
        """The azimuth and depression at which the two cuts intersect.

        Manufacturers cut through boresight or through the main beam, and do not say which. So take
        the choice where the cuts agree best, and do not together exceed the peak.
        """
        azimuth_deg, depression_deg = self.beam_deg
        peaks_db = self.horizontal.at(azimuth_deg) + self.vertical.at(depression_deg)

        def misfit_db(crossing_deg: tuple[float, float]) -> float:
            horizontal_db = self.horizontal.at(crossing_deg[0])
            vertical_db = self.vertical.at(crossing_deg[1])
            return float(abs(horizontal_db - vertical_db) + np.maximum(peaks_db - vertical_db, 0))

        return min(product((0.0, azimuth_deg), (0.0, depression_deg)), key=misfit_db)

    @cached_property
    def _floor_db(self) -> float:
        least_db = min(self.horizontal.gains_db + self.vertical.gains_db)
        return least_db if self.floor_db is None else self.floor_db


def tilted(
    azimuth_deg: Floats, depression_deg: Floats, tilt_deg: float, towards_deg: float = 0.0
) -> tuple[Floats, Floats]:
    """Directions in the axes of an antenna with a mechanical downtilt of `tilt_deg`.

    This is a rotation, so the back rises as the front dips, and the sides stay level.
    """
    if not tilt_deg:
        return azimuth_deg, depression_deg
    azimuth, depression = np.radians(azimuth_deg - towards_deg), np.radians(depression_deg)
    level, down = np.cos(depression), np.sin(depression)
    ahead, right = level * np.cos(azimuth), level * np.sin(azimuth)
    cos, sin = np.cos(np.radians(tilt_deg)), np.sin(np.radians(tilt_deg))
    ahead, down = ahead * cos + down * sin, down * cos - ahead * sin
    return (
        np.degrees(np.arctan2(right, ahead)) + towards_deg,
        np.degrees(np.arcsin(np.clip(down, -1, 1))),
    )
