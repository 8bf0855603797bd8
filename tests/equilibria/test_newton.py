"""Newton's method outside the kernels, against square roots."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from sweep.equilibria.newton import newton


def test_each_guess_converges_is_lost_or_runs_out_on_its_own():
    squares = np.array([4.0, 1e10, 9.0, -3.0, np.nan])

    def linearise(y, rows, iteration):
        return y * y - squares[rows, None], 2 * y[:, :, None]

    def move(step):
        return step.y + step.change, np.abs(step.change[:, 0]) < 1e-9

    guesses = np.array([[-1.0], [1.0], [0.0], [0.7], [1.0]])
    y, iterations = newton(guesses, linearise, move, 40)
    assert_allclose(y[:2, 0], [-2, 1e5])
    assert iterations[0] < 8 < iterations[1] < 40
    assert_array_equal(iterations[2:], np.inf)  # singular, with no root, and undefined
    assert_array_equal(np.isnan(y[2:, 0]), [True, False, True])
