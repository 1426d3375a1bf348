"""The dense linear algebra that the estimator repeats on thousands of small matrices."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from scipy.linalg import cholesky, lapack, solve_triangular
from threadpoolctl import ThreadpoolController

from covermap.core.arrays import Floats, Ints
from covermap.core.lanes import in_lanes, padded
from covermap.estimation.cholesky_kernel import SPARE_COLUMNS, factorise, solve_lower

# Every covariance here has noise on its diagonal, so only rounding can leave less than this.
_LEAST_PIVOT = 1e-12


def whitener(covariance: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The inverse of the lower Cholesky factor, and these values made independent by it.

    It is for a few hundred rows at most, and reads only the upper triangle.
    """
    (size, columns), pivots = values.shape, _LEAST_PIVOT * covariance.diagonal()
    # The values are a border, which is solved as the factor is found.
    factor, inverse = padded(covariance, spare=columns + SPARE_COLUMNS), in_lanes(size, size)
    factor[:, size : size + columns] = values
    factorise(factor, pivots, size, size + columns)
    np.fill_diagonal(inverse, 1)
    solve_lower(factor, pivots, inverse)
    return inverse[:, :size], factor[:, size : size + columns].copy()


def whitened(covariance: Floats, values: Floats) -> Floats:
    """The values alone, for any size."""
    factor = cholesky(covariance, lower=True, check_finite=False)
    return solve_triangular(factor, values, lower=True, check_finite=False)


def square_root(covariance: Floats) -> Floats:
    """A matrix R with R R' = covariance, which may be singular."""
    sd, factor, pivots = _pivoted(covariance)
    return sd[:, None] * factor[np.argsort(pivots)]


def carried_root(covariance: Floats, part: slice) -> Floats:
    """A square root of one part's covariance, with rows for the rest as it regresses on that."""
    sd, factor, pivots = _pivoted(covariance[part, part])
    kept = pivots[: factor.shape[1]]
    across = covariance[part][kept] / sd[kept, None]
    return solve_triangular(factor[: len(kept)], across, lower=True, check_finite=False).T


def _pivoted(covariance: Floats) -> tuple[Floats, Floats, Ints]:
    """The deviations, the correlations' factor without its columns of zeros, and the order."""
    sd = np.sqrt(covariance.diagonal().clip(1e-300))
    factor, pivots, rank, _ = lapack.dpstrf(covariance / sd / sd[:, None], tol=1e-11, lower=True)
    return sd, np.tril(factor)[:, :rank], pivots - 1


class _OneThread:
    """Holds BLAS to one thread while any caller is inside.

    On matrices this small its threads cost more than they save, and change the rounding. The limit
    belongs to the process, so the first thread in sets it and the last one out lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._inside, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._inside:
                self._limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
            self._inside += 1
        try:
            yield
        finally:
            with self._lock:
                self._inside -= 1
                if not self._inside:
                    self._limit.close()


_thread_pools = cache(ThreadpoolController)  # listing them takes as long as computing a tile
one_thread = _OneThread()
