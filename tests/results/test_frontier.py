"""Dominance and ICERs, against a printed table and against the definition."""

import numpy as np
import pytest

from sweep.results.comparison.frontier import merged, verdicts


def judged(*points):
    return verdicts(*np.array(points, float).T)


def test_the_example_of_dampack():
    found = judged((5000, 1), (10000, 2), (12000, 1.5), (25000, 3), (35000, 4), (55000, 5))
    assert [its.dominance for its in found] == [
        *["efficient"] * 2,
        "dominated",
        "extendedly dominated",
        *["efficient"] * 2,
    ]
    icers = [np.nan, 5000, np.nan, np.nan, 12500, 20000]
    assert [its.icer for its in found] == pytest.approx(icers, nan_ok=True)
    assert [its.against for its in found] == [(), (0,), (1,), (1, 4), (1,), (4,)]


def test_ties_and_straight_lines():
    found = judged((0, 0), (3, 1), (3, 1), (6, 2), (6, 1.5), (7, 2), (np.nan, 1))
    assert [its.dominance[0] for its in found] == [*"eeeeddn"]
    assert [its.icer for its in found[1:4]] == [3, 3, 3]


def test_noise_decides_no_tie():
    assert merged(np.array([1 + 1e-12, 2, 1, np.nan]), 1e-9)[:3].tolist() == [1, 2, 1]


@pytest.mark.parametrize("seed", range(40))
def test_the_efficient_are_those_that_are_best_at_some_willingness_to_pay(seed):
    cost, effect = np.random.default_rng(seed).integers(-3, 6, (2, 8)).astype(float)
    found = verdicts(cost, effect)
    # Each slope between two of these points is a multiple of 1/840.
    benefit = np.outer(np.arange(1, 840 * 9), effect) - 840 * cost
    is_best = benefit == benefit.max(axis=1, keepdims=True)
    for at, verdict in enumerate(found):
        beaten = (cost <= cost[at]) & (effect >= effect[at])
        beaten &= (cost < cost[at]) | (effect > effect[at])
        assert (verdict.dominance == "dominated") == beaten.any()
        assert (verdict.dominance == "efficient") == is_best[:, at].any()
        if np.isfinite(verdict.icer):
            assert verdict.icer == pytest.approx((is_best[:, at].argmax() + 1) / 840)
