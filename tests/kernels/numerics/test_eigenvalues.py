"""The compiled eigenvalues, against LAPACK."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from episweep_kernels.numerics.eigenvalues import LeadingEigenvalue


@pytest.mark.compiles
@pytest.mark.parametrize("seed", range(24))
def test_leading_eigenvalue_of_sparse_scaled_and_periodic_matrices(seed):
    random = np.random.default_rng(seed)
    n, count = 1 + seed % 12, 101
    pattern = (
        np.roll(np.eye(n, dtype=bool), 1, axis=0) if seed % 5 == 0 else random.random((n, n)) < 0.5
    )
    plain = pattern * random.normal(size=(count, n, n))
    plain[0], plain[1] = pattern * (seed % 5 == 0), 0
    units = 10 ** random.uniform(-3, 3, (count, n, 1))
    entries = np.ascontiguousarray((plain * units / units.mT)[:, pattern].T)
    expected = np.linalg.eigvals(plain).astype(complex).max(axis=1)
    assert_allclose(
        LeadingEigenvalue(pattern)(entries), [expected.real, abs(expected.imag)], atol=1e-7
    )
