"""The dense linear algebra that the estimator repeats on thousands of small matrices."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from covermap.core.arrays import Floats


def whitener(covariance: Floats) -> Floats:
    """The inverse of the lower Cholesky factor, which makes correlated values independent."""
    factor, failed = lapack.dpotrf(covariance, lower=True, clean=True)
    if failed:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]


def square_root(covariance: Floats) -> Floats:
    """A matrix R with R R' = covariance, which may be singular."""
    sd = np.sqrt(covariance.diagonal().clip(1e-300))
    factor, pivots, rank, _ = lapack.dpstrf(covariance / sd / sd[:, None], tol=1e-11, lower=True)
    return sd[:, None] * np.tril(factor)[np.argsort(pivots), :rank]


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
