"""Sums that are written out become matrix products, with the same values."""

import numpy as np
import pytest
from helpers import model, reference
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from episweep_kernels.codegen.matrix_products import PANEL, extract_products
from episweep_kernels.ode import rosenbrock
from episweep_kernels.symbolic.expression import call, number, symbol, total, walk
from episweep_kernels.symbolic.interpreter import evaluate

BETA, Q = symbol("beta"), symbol("q")  # these two are varied
STYLES = {
    "factored": lambda s, c, x, n: (
        BETA * s * total(a * b / k for a, b, k in zip(c, x, n, strict=True))
    ),
    "multiplied out": lambda s, c, x, n: total(
        BETA * a * s * b / k for a, b, k in zip(c, x, n, strict=True)
    ),
    "losses": lambda s, c, x, n: (
        -total(-(a * s) / -total(x) * b for a, b in zip(c, x, strict=True)) - Q * s
    ),
    "two settings": lambda s, c, x, n: total(
        (a + Q * a * a) * b for a, b in zip(c, x, strict=True)
    ),
    "closed schools": lambda s, c, x, n: total(
        (a + (1 - Q) * k) * b for a, b, k in zip(c, x, n, strict=True)
    ),
    "saturating": lambda s, c, x, n: (
        call("exp", -total(a * b * b for a, b in zip(c, x, strict=True))) * s
    ),
}


def with_products(roots, products, values):
    """What a kernel does with them, in NumPy."""
    values = dict(values)
    for product in products:
        columns, data = evaluate(product.columns, values), list(product.data(values))
        for first in range(0, len(product.sums), PANEL):
            sums = np.zeros(PANEL)
            for _ in range(int(data.pop(0))):
                sums += columns[int(data.pop(0))] * np.array([data.pop(0) for _ in range(PANEL)])
            values |= {s.name: x for s, x in zip(product.sums[first:], sums, strict=False)}
        assert not data
    return evaluate(roots, values)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("seed", range(6))
def test_random_mixing_in_any_style_and_two_stages_deep(style, seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(10, 30))
    x, s, n = ([symbol(f"{name}{j}") for j in range(size)] for name in "xsn")

    def matrix(name):
        # Named entries, numbers and some zeros.
        kinds = random.choice(3, (size, size), p=[0.5, 0.45, 0.05])
        return [
            [
                (symbol(f"{name}{i}_{j}"), number(random.random()), number(0))[kind]
                for j, kind in enumerate(row)
            ]
            for i, row in enumerate(kinds)
        ]

    if seed % 2:  # travel first, and then contact
        x = [total(a * b for a, b in zip(row, x, strict=True)) / size for row in matrix("m")]
    new = [STYLES[style](s[i], row, x, n) for i, row in enumerate(matrix("c"))]
    roots = [-each for each in new] + [each - Q * own for each, own in zip(new, s, strict=True)]
    names = sorted({node.name for node in walk(roots) if node.name})
    values = dict(zip(names, random.uniform(0.1, 1, len(names)), strict=True))
    moving = frozenset(name for name in names if name[0] in "xs")
    rewritten, products = extract_products(
        roots, frozenset(names) - moving - {"beta", "q"}, moving, "row"
    )
    assert_allclose(
        with_products(rewritten, products, values), evaluate(roots, values), 1e-12, 1e-13
    )
    left = walk([*rewritten, *(column for product in products for column in product.columns)])
    assert len(left) < 0.6 * len(walk(roots))


def test_a_small_model_has_none():
    system = sweep.load_model("two_city_sia").system
    assert extract_products(system.rhs, frozenset("bd"), frozenset(system.states), "") == (
        list(system.rhs),
        [],
    )


GROUPS = 37  # 74 states: more than stay on the stack, and a last panel that is not full
CONTACTS = np.random.default_rng(0).uniform(0, 2 / GROUPS, (GROUPS, GROUPS)).round(4)
MIXING = model(
    "\n".join(
        f"S{i}' = -force{i}*S{i}; I{i}' = force{i}*S{i} - gamma*I{i}\n"
        f"force{i} = beta*({' + '.join(f'c{i}_{j}*I{j}' for j in range(GROUPS))})"
        for i in range(GROUPS)
    ),
    {"beta": 2, "gamma": 0.7} | {f"c{i}_{j}": c for (i, j), c in np.ndenumerate(CONTACTS)},
    {f"{x}{i}": start for i in range(GROUPS) for x, start in (("S", 1), ("I", 1e-3 * (i == 0)))},
    events=[{"time": 4, "set": {"c0_1": "9*c0_1"}}],
)


def mixing(solver, n=19, **more):
    return {
        "model": MIXING,
        "vary": {"beta": [1.5, 3], "c1_0": [0, 1]},
        "design": {"kind": "sobol", "n": n},
        "solver": {"t_end": 12, "points": 4} | solver,
        "outputs": {"curve": "series(S1)", "last": "final(I0)"},
    } | more


def scipys(run, **changed):
    contacts, state = CONTACTS.copy(), np.r_[np.ones(GROUPS), 1e-3, np.zeros(GROUPS - 1)]
    contacts[1, 0], contacts[0, 0] = run.c1_0, changed.get("c0_0", contacts[0, 0])

    def rhs(t, y):
        new = float(run.beta) * y[:GROUPS] * (contacts @ y[GROUPS:])
        return np.r_[-new, new - 0.7 * y[GROUPS:]]

    state = reference(rhs, state, 4).y[:, -1]
    contacts[0, 1] *= 9
    return reference(rhs, state, 8).y[[1, GROUPS], -1]


@pytest.mark.compiles
@pytest.mark.parametrize("solver", [{}, {"dt": 0.01}, {"method": "stiff"}], ids=str)
def test_entries_that_are_varied_set_or_changed_by_an_event_against_scipy(solver):
    runs = sweep.run(mixing(solver))
    for at in (0, 18):
        run = runs.isel(sample=at)
        assert_allclose([run.curve[-1], run["last"]], scipys(run), rtol=1e-6)
    # The same kernel, with another matrix and other neighbours.
    run = sweep.run(mixing(solver, 1, set={"c0_0": 0.5})).isel(sample=0)
    assert_allclose([run.curve[-1], run["last"]], scipys(run, c0_0=0.5), rtol=1e-6)
    assert_array_equal(sweep.run(mixing(solver, 3)).curve, runs.curve[:3])


@pytest.mark.compiles
@pytest.mark.parametrize("limit", ["MOST_ENTRIES", "MOST_FACTOR_ENTRIES"])
def test_a_model_that_is_too_large_for_the_stiff_method_is_told_so(limit, monkeypatch):
    monkeypatch.setattr(rosenbrock, limit, 1)
    relaxing = model("X' = k*(cos(t) - X); Y' = X", {"k": 1}, {"X": 1, "Y": 0}, nonnegative=False)
    experiment = {
        "model": relaxing,
        "vary": {"k": {"values": [1e4]}},
        "design": {"kind": "grid"},
        "outputs": {"x": "final(X)"},
    }
    with pytest.raises(sweep.InputError, match='(?s)too large for the method "stiff".*auto'):
        sweep.run(experiment | {"solver": {"t_end": 9, "method": "stiff"}})
    with pytest.warns(sweep.SweepWarning, match="the stiff method is skipped"):
        runs = sweep.run(experiment | {"solver": {"t_end": 9}})
    assert_allclose(runs.x, (1e8 * np.cos(9) + 1e4 * np.sin(9)) / (1e8 + 1), rtol=1e-6)
    assert (runs.status, runs.solver_method) == (0, 4)
