"""Derivatives against differences, and expressions that are printed or pickled."""

import pickle

import numpy as np
from numpy.testing import assert_allclose
from random_expressions import ALL, X, samples, table

from episweep_kernels.symbolic.calculus import derivative, sparse_jacobian
from episweep_kernels.symbolic.expression import ZERO, total, walk
from sweep.language.fields import Field
from sweep.language.parser import Scope
from sweep.language.printing import to_text


@np.errstate(invalid="ignore")
def test_derivatives_agree_with_differences():
    expressions, values = samples(1, ALL, 200)
    up, down = (table(expressions, values | {"x": values["x"] + h}) for h in (1e-6, -1e-6))
    tame = (abs(up) < 100) & (abs(up - down) < 1e-4)
    assert tame.mean() > 0.7
    slopes = table(derivative(expressions, "x"), values)
    defined = tame & np.isfinite(slopes)
    assert defined.sum() > 0.98 * tame.sum()
    assert_allclose(slopes[defined], (up[defined] - down[defined]) / 2e-6, 1e-4, 1e-6)


def test_a_sparse_jacobian_has_the_entries_of_each_derivative():
    expressions = samples(3, ALL, 300)[0]
    expressions += [total(expressions[:k]) for k in (5, 20)] + [X + X, X - X]
    columns = [derivative(expressions, name) for name in "xyz"]
    for i, row in enumerate(sparse_jacobian(expressions, "xyz")):
        expected = [(j, column[i]) for j, column in enumerate(columns) if column[i] is not ZERO]
        assert list(row.items()) == expected


def test_printed_and_pickled_expressions_come_back_the_same():
    for expression in samples(2, ALL, 500)[0]:
        assert Field(to_text(expression)).expression(Scope("xyzab", "")) is expression
    deep = total(X * n for n in range(5000))
    assert pickle.loads(pickle.dumps(deep)) is deep
    assert len(walk([deep])) > 10_000
