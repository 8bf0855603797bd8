"""The vector functions, against arbitrary precision and NumPy."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.symbolic.expression import call, symbol
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.operations import OPERATIONS

X, Y = symbol("x"), symbol("y")
UNARY = ("exp", "log", "sin", "cos", "tanh", "asin", "acos", "atan", "asinh", "acosh", "atanh")
FUNCTIONS = Formulas([*(call(op, X) for op in UNARY), X**Y])


@pytest.mark.compiles
def test_vector_functions_are_within_a_few_units_in_the_last_place():
    random = np.random.default_rng(0)
    sizes = np.concatenate([10 ** random.uniform(-12, 12, 300), random.uniform(0.5, 2, 300)])
    x = np.concatenate(
        [sizes, -sizes, random.uniform(-700, 700, 300), np.pi / 2 * np.arange(1, 99)]
    )
    y = random.uniform(-600, 600, x.size) / np.maximum(abs(np.log(abs(x))), 0.01)
    with mpmath.workdps(50):
        for op, found in zip([*UNARY, "power"], FUNCTIONS({"x": x, "y": y}, x.size), strict=True):
            for a, b, value in zip(x, y, found, strict=True):
                if (a < 0 and op in ("log", "power")) or (op == "exp" and abs(a) > 700):
                    continue
                exact = getattr(mpmath, op)(*map(mpmath.mpf, (a, b) if op == "power" else (a,)))
                if exact.imag:
                    assert np.isnan(value), (op, a)
                    continue
                assert abs(value - exact) <= 3 * np.spacing(abs(float(exact))), (op, a, b)


@pytest.mark.compiles
def test_vector_functions_treat_special_values_as_numpy_does():
    special = [0, 1, -1, 2, -2, 3, -3, 0.5, -0.5, 710, -746, 5e-324, 1e300, np.inf, -np.inf, np.nan]
    x, y = (axis.ravel() for axis in np.meshgrid(special, special))
    with np.errstate(all="ignore"):
        expected = [*(OPERATIONS[op].numpy(x) for op in UNARY), np.power(x, y)]
    assert_allclose(FUNCTIONS({"x": x, "y": y}, x.size), expected, rtol=1e-15)


@pytest.mark.compiles
def test_remainders_and_factorials_are_those_of_python():
    random = np.random.default_rng(1)
    x = np.concatenate([random.uniform(-1e6, 1e6, 200), np.arange(-30, 170) / 10, [0, 730, -1e-20]])
    y = np.concatenate([random.uniform(-9, 9, 200), np.tile([0.1, -0.1], 100), [3, 365, 1]])
    both = Formulas([call("mod", X, Y), call("factorial", X)])
    assert_array_equal(both({"x": x, "y": y}, x.size)[0], [*map(float.__mod__, x, y)])

    x = np.array([*range(171), 171, 1e300, -1, 0.5, np.nan])
    expected = [*map(float, map(math.factorial, range(171))), np.inf, np.inf, *[np.nan] * 3]
    remainders, factorials = both({"x": x, "y": 0.0}, x.size)
    assert np.isnan(remainders).all()
    assert_allclose(factorials, expected, rtol=1e-14)
    assert_array_equal(evaluate([call("factorial", X)], {"x": x})[0], factorials)
