"""The compiled spectral radius, against LAPACK."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from episweep_kernels.numerics.spectral_radius import SpectralRadius


@pytest.mark.compiles
@pytest.mark.parametrize("seed", range(20))
def test_compiled_spectral_radius_on_sparse_and_periodic_matrices(seed):
    random = np.random.default_rng(seed)
    n, count = random.integers(1, 9), 37
    cycle = np.roll(np.eye(n, dtype=bool), 1, axis=0)
    f_pattern = (
        cycle if seed % 3 == 0 else (random.random((n, n)) < 0.3) | np.eye(n, k=0, dtype=bool)[::-1]
    )
    moves = (random.random((n, n)) < 0.2 * (seed % 3)) & ~np.eye(n, dtype=bool)
    f = f_pattern * 10 ** random.uniform(-3, 3, (count, n, n))
    v = moves * -random.random((count, n, n))
    v += np.eye(n) * (random.random((count, 1, n)) - v.sum(axis=1, keepdims=True))
    v[0, 0, 0] = -1
    v_pattern = moves | np.eye(n, dtype=bool)
    entries = np.ascontiguousarray(np.hstack([f[:, f_pattern], v[:, v_pattern]]).T)
    found = SpectralRadius(f_pattern, v_pattern)(entries)
    assert np.isnan(found[0])
    assert_allclose(found[1:], abs(np.linalg.eigvals(f @ np.linalg.inv(v)))[1:].max(axis=1), 1e-9)
