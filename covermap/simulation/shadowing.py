"""A Gaussian field with Gudmundson's correlation, exp(-distance / range), as a sum of plane waves.

The waves are drawn from that correlation's spectrum (Shinozuka and Jan 1972). The field is then a
function of place alone: it needs no covariance matrix, and is the same in surveys and grids.
"""

import numpy as np

from covermap.core.arrays import Floats

WAVES = 1024
_PLACES_AT_ONCE = 64  # their phases stay in the processor's cache
_GOLDEN_TURN = (np.sqrt(5) - 1) / 2


class ShadowField:
    """One realisation of the field, with mean 0 and variance 1."""

    def __init__(self, range_m: float, rng: np.random.Generator) -> None:
        # A share 1 / sqrt(1 + (k range)²) of the power lies above the wavenumber k. Equal steps in
        # that share's root give the fine detail many weak waves; a few strong ones show as stripes.
        root = (np.arange(WAVES) + 1 - rng.random(WAVES)) / WAVES
        cycles_per_m = np.sqrt(root**-4 - 1) / (2 * np.pi * range_m)
        heading = 2 * np.pi * (rng.random() + _GOLDEN_TURN * np.arange(WAVES))
        self._east, self._north = cycles_per_m * np.sin(heading), cycles_per_m * np.cos(heading)
        self._phase = rng.random(WAVES)
        self._amplitude = np.sqrt(2 * root / root.sum()).astype(np.float32)

    def at(self, x_m: Floats, y_m: Floats) -> Floats:
        values = np.empty(len(x_m))
        for start in range(0, len(x_m), _PLACES_AT_ONCE):
            part = slice(start, start + _PLACES_AT_ONCE)
            turns = np.outer(x_m[part], self._east) + np.outer(y_m[part], self._north)
            values[part] = np.cos(_radians(turns + self._phase)) @ self._amplitude
        return values

    def on_grid(self, x_m: Floats, y_m: Floats) -> Floats:
        """The field by row and column. Expanding cos(a + b) leaves two matrix products."""
        across = _radians(np.outer(self._east, x_m))
        down = _radians(np.outer(y_m, self._north) + self._phase)
        cosines, sines = self._amplitude * np.cos(down), self._amplitude * np.sin(down)
        return cosines @ np.cos(across) - sines @ np.sin(across)


def _radians(turns: Floats) -> Floats:
    """Angles reduced to within half a turn, so that the faster single precision is enough."""
    return (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
