"""The compiled spectral radius, against LAPACK and against radii that are known exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from random_expressions import ALL, samples, table

from episweep_kernels.numerics.spectral_radius import SpectralRadius
from episweep_kernels.symbolic.arrays import select
from episweep_kernels.symbolic.expression import ONE, call, symbol

pytestmark = pytest.mark.compiles
RUNS = 37


def prepared(f, v):
    """The solver and its values, for stacks of matrices."""
    matrices, values = [], {}
    for name, stack in (("f", f), ("v", v)):
        matrices.append([{} for _ in stack[0]])
        for i, j in np.argwhere(stack.any(axis=0)).tolist():
            matrices[-1][i][j] = symbol(f"{name}_{i}_{j}")
            values[f"{name}_{i}_{j}"] = stack[:, i, j]
    return SpectralRadius(*matrices), values


def radii(f, v):
    """The radii, once they are seen to depend on neither lane nor neighbour, nor on LAPACK."""
    solver, values = prepared(f, v)
    solver.by_lapack = None
    found = solver(values, len(f))
    for runs in (np.arange(len(f))[::-1], np.arange(len(f))[::5], np.array([len(f) - 1])):
        assert_array_equal(solver(select(values, runs), runs.size), found[runs])
    threshold = 1.001 * np.nanmedian(found)
    assert_array_equal(solver(values, len(f), threshold) > threshold, found > threshold)
    return found


def by_lapack(f, v):
    return abs(np.linalg.eigvals(f @ np.linalg.inv(v))).max(axis=1)


def transitions(random, moves):
    v = moves * ~np.eye(len(moves), dtype=bool) * -random.random((RUNS, *moves.shape))
    exits = random.uniform(0.1, 1, (RUNS, 1, len(moves)))
    return v + np.eye(len(moves)) * (exits - v.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("seed", range(30))
def test_sparse_and_periodic_matrices(seed):
    random = np.random.default_rng(seed)
    n = random.integers(1, 14)
    cycle = np.roll(np.eye(n, dtype=bool), 1, axis=0)
    links = cycle if seed % 3 == 0 else (random.random((n, n)) < 0.3) | np.eye(n, dtype=bool)[::-1]
    f = links * 10 ** random.uniform(-2, 2, (RUNS, n, n))
    v = transitions(random, random.random((n, n)) < 0.2 * (seed % 3))
    v[0, 0, 0] = -1
    found = radii(f, v)
    assert np.isnan(found[0])
    assert_allclose(found[1:], by_lapack(f, v)[1:], 1e-12)


@pytest.mark.parametrize("coupling", [0, 1e-200, 1e-30, 1e-12, 1e-6, 1e-2])
@pytest.mark.parametrize("gap", [0, 1e-11, 1e-6, 1e-2])
def test_nearly_decoupled_groups_with_close_eigenvalues(coupling, gap):
    random = np.random.default_rng(1)
    half = random.random((RUNS, 4, 4))
    groups = np.kron(np.diag(1 + gap * random.random(5)), half + half.mT)
    f = groups + coupling * (np.eye(20, k=4) + np.eye(20, k=-4))
    f[0] += 1  # so that every entry is in the pattern
    assert_allclose(radii(f, np.eye(20) + 0 * f), np.linalg.eigvalsh(f)[:, -1], 1e-13)


@pytest.mark.parametrize("seed", range(6))
def test_matrices_that_only_their_values_make_triangular(seed):
    random = np.random.default_rng(seed)
    n = 5 * seed + 2
    # Equal entries on the diagonal make a defective matrix, and zeros there a nilpotent one.
    diagonal = random.integers(0, 3, (RUNS, n)) * random.integers(0, 2, (RUNS, 1)) / 3
    f = np.triu(10 ** random.uniform(-2, 2, (RUNS, n, n)), 1) + diagonal[:, None] * np.eye(n)
    f[0] = 1
    order = random.permutation(n)
    found = radii(f[:, order][:, :, order], np.eye(n) + 0 * f)
    assert_allclose(found[1:], diagonal.max(axis=1)[1:], 1e-13)


def test_a_long_cycle_of_very_unequal_links():
    links = 10 ** np.random.default_rng(0).uniform(-8, 8, (RUNS, 60))
    f = np.roll(links[:, None] * np.eye(60), 1, axis=1)
    assert_allclose(radii(f, np.eye(60) + 0 * f), links.prod(axis=1) ** (1 / 60), 1e-13)


def test_an_elimination_that_overflows_is_left_to_lapack():
    f = np.array([np.ones((6, 6)), np.eye(6, k=1) * 1e100 + np.diag([1, 2, 3, 3, 2, 1]) * 1e-100])
    solver, values = prepared(f, np.eye(6) + 0 * f)
    assert_allclose(solver(values, 2), [6, 3e-100], 1e-12)


def test_there_is_no_radius_without_finite_entries_and_an_exit():
    f, v = np.ones((5, 3, 3)), np.tile(np.eye(3), (5, 1, 1))
    f[1, 0, 1], f[2, 2, 2], v[3, 1, 1], v[4, 1, 1] = np.inf, np.nan, 0, np.nan
    assert_allclose(radii(f, v), [3, np.nan, np.nan, np.nan, np.nan])


def test_entries_and_conditions_of_any_operations():
    expressions, values = samples(4, [*ALL[:5] * 4, "abs", "and", "ge", "le", "gt", "eq"], 60)
    expressions.append(call("exp", expressions[0]) * call("min", symbol("x"), 1) + 1)
    for expression, expected in zip(expressions, abs(table(expressions, values)), strict=True):
        solver = SpectralRadius(
            [{0: call("abs", expression)}], [{0: ONE}], call("gt", symbol("x"), 1)
        )
        usable = (values["x"] > 1) & np.isfinite(expected)
        assert_allclose(solver(values, 21), np.where(usable, expected, np.nan), 1e-13)
