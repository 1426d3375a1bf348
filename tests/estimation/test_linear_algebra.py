"""The vectorised Cholesky kernels and the square roots, beside NumPy."""

import os
import subprocess
import sys

import numpy as np
import pytest

from covermap.estimation.linear_algebra import carried_root, square_root, whitener


def covariance(size, rank=None):
    root = np.random.default_rng(size).normal(size=(size, rank or size + 3))
    return root @ root.T


@pytest.mark.parametrize("size", [1, 2, 7, 8, 9, 15, 16, 17, 33, 176])
def test_the_whitener_is_the_inverse_of_the_cholesky_factor_at_any_size(size):
    matrix = covariance(size)
    expected = np.linalg.inv(np.linalg.cholesky(matrix))
    found, whitened = whitener(np.triu(matrix), values := matrix[:, ::2])
    np.testing.assert_allclose(found, expected, atol=1e-9)
    np.testing.assert_allclose(whitened, expected @ values, atol=1e-9)


def test_a_singular_covariance_has_a_root_with_no_spare_column():
    root = square_root(matrix := covariance(9, rank=4))
    assert root.shape == (9, 4)
    np.testing.assert_allclose(root @ root.T, matrix, atol=1e-9)


@pytest.mark.parametrize("rank", [2, 12])
def test_a_carried_root_holds_all_that_its_part_explains(rank):
    matrix, part = covariance(9, rank), slice(3, 6)
    explained = matrix[:, part] @ np.linalg.pinv(matrix[part, part], 1e-9) @ matrix[part]
    root = carried_root(matrix, part)
    np.testing.assert_allclose(root @ root.T, explained, atol=1e-8)


@pytest.mark.slow
def test_the_engine_is_as_right_on_a_processor_without_wide_vectors(tmp_path):
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    tests = [__file__, __file__.replace("linear_algebra", "engine")]
    command = [sys.executable, "-m", "pytest", "-q", "-m", "not slow", *tests]
    result = subprocess.run(command, env=os.environ | plain, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
