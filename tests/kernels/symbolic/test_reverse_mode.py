"""Reverse mode against forward mode, and where either would meet 0/0."""

import numpy as np
from numpy.testing import assert_allclose
from random_expressions import ALL, X, samples, table

from episweep_kernels.symbolic.calculus import derivative
from episweep_kernels.symbolic.expression import ONE, call, symbol, total
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.reverse_mode import pullback

Y = symbol("y")


def test_it_agrees_with_forward_mode():
    expressions, values = samples(4, ALL, 200)
    weights, compared = [symbol("a"), symbol("b")], 0
    for pair in zip(expressions[::2], expressions[1::2], strict=True):
        weighted = total(weight * root for weight, root in zip(weights, pair, strict=True))
        forwards = table([derivative([weighted], name)[0] for name in "xyz"], values)
        backwards = table(pullback(pair, weights, "xyz"), values)
        known = np.isfinite(forwards) & np.isfinite(table(pair, values)).all(axis=0)
        assert_allclose(backwards[known], forwards[known], rtol=1e-7, atol=1e-9)
        compared += known.sum()
    assert compared > 3000


def test_a_branch_that_is_not_taken_and_a_tie_spoil_nothing():
    guarded = call("where", call("gt", Y, 0), X / Y, 2 * X)
    roots = [guarded, call("min", X, 1), call("max", 1, X), call("max", X, X)]
    slopes = [pullback([root], [ONE], "x")[0] for root in roots]
    assert evaluate(slopes, {"x": 1.0, "y": 0.0}) == [2, 1, 1, 1]
