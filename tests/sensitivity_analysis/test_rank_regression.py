import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sweep.sensitivity_analysis.methods.rank_regression import Regression
from sweep.sensitivity_analysis.ranks import reranked


@pytest.mark.parametrize("size", [1, 7, 2047, 2048])
@pytest.mark.parametrize("largest", [0, 3, 2**19 - 1, 2**19, 2**20 - 1, 2**20, 2**30])
def test_reranked_rows_have_scipys_ranks(size, largest):
    ranks = np.random.default_rng(0).integers(-largest, largest + 1, (3, 2, size), np.int32)
    ranks[0, 0, -1], ranks[1, 0, 0] = largest, -largest
    assert_array_equal(reranked(ranks), 2 * stats.rankdata(ranks, axis=-1) - size - 1)


def test_samples_are_fitted_each_on_its_own():
    random = np.random.default_rng(0)
    x, y = (reranked(random.integers(99, size=shape)) for shape in ((4, 2, 50), (4, 50)))
    x[1, 1] = x[1, 0]  # has no solution
    y[2] = -x[2, 0]  # a perfect fit
    prcc = Regression(x, 50).fit(y).prcc
    assert_array_equal(prcc[1], [-1, 0])
    for found, sample in zip(prcc[::2], (0, 3), strict=True):
        precision = np.linalg.inv(np.corrcoef([y[sample], *x[sample]]))
        assert_allclose(
            found, -precision[0, 1:] / np.sqrt(precision[0, 0] * precision.diagonal()[1:])
        )
