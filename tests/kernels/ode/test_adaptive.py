"""Adaptive and stiff solvers. Unless a test says otherwise, all settings are the defaults."""

import numpy as np
import pytest
from helpers import model, reference, single
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import integrate

import sweep
from episweep_kernels.ode.methods.dormand_prince import DOP853
from episweep_kernels.ode.status import Status
from sweep.evaluation.runner import Runner

SIR = {
    "model": "closed_sir",
    "solver": {"t_end": 50, "points": 11},
    "outputs": {"peak": "peak(I)", "when": "peak_time(I)", "I": "series(I)", "R": "final(R)"},
}


def method_of(runs):
    return np.array(runs.solver_method.flag_meanings.split())[runs.solver_method]


@pytest.mark.compiles
def test_closed_sir_with_the_printed_rate():
    found = single("closed_sir", SIR["outputs"], SIR["solver"], r=2.9e-3)
    expected = [848916.84, 0.00771938, 5724.6064, 843625.39]
    assert_allclose([found.peak, found.when, found.I[-1], found.R], expected, rtol=1e-6)


@pytest.mark.compiles
def test_seven_decades_of_transmission_fail_nowhere_and_keep_the_invariant():
    runs = sweep.run(SIR | {"vary": {"r": {"dist": "loguniform", "low": 1e-8, "high": 1e-1}}})
    assert not runs.status.any()
    peaked = runs.where((runs.when > 0) & (runs.when < 50), drop=True)
    level = 0.1 / peaked.r
    assert peaked.sizes["sample"] > 700
    assert_allclose(peaked.peak, 849300 - level * (1 + np.log(849184 / level)), rtol=1e-6)


@pytest.mark.compiles
@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_a_trough_of_1e_minus_111_at_any_scale(size):
    equations = "S' = 100*n*mu - 0.005*S*I/n - mu*S; I' = 0.005*S*I/n - (0.1 + mu)*I"
    typed = model(equations, {"n": size, "mu": "1/25550"}, {"S": "99*n", "I": "n"})
    late = "where(t > 6000, I/n, 0)"
    outputs = {"low": "trough(I/n)", "low_at": "peak_time(-I/n)"}
    outputs |= {"high": f"peak({late})", "high_at": f"peak_time({late})"}
    found = single(typed, outputs, {"t_end": 15000})
    assert_allclose([found.low, found.low_at], [1.902e-111, 5562.6], rtol=3e-4)
    assert_allclose([found.high, found.high_at], [4.52467, 11529.08], rtol=2e-6)


@pytest.mark.compiles
def test_an_extinct_state_holds_the_steps_down_no_longer():
    equations = "S' = 100*n*mu - 0.005*S*I/n - mu*S; I' = 0.005*S*I/n - (0.1 + mu)*I"
    typed = model(equations, {"n": 1, "mu": 0}, {"S": 1e7, "I": 1})
    found = single(typed, {"S_left": "final(S)", "I_left": "final(I)"}, {"t_end": 30})
    assert found.S_left == 0
    assert_allclose(found.I_left, 1e7 * np.exp(-3), rtol=1e-4)
    assert found.solver_steps < 2000  # about three for each factor of e, down to 1e-250


def robertson(t, y):
    first, second = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [-first, first - second, second]


ROBERTSON = model(
    "A' = -k*A + 1e4*B*C; B' = k*A - 1e4*B*C - m*B^2; C' = m*B^2",
    {"k": 0.04, "m": 3e7},
    {"A": 1, "B": 0, "C": 0},
)
CURVES = {name: f"series({name})" for name in "ABC"}


@pytest.mark.compiles
def test_robertson_goes_to_the_stiff_method_and_agrees_with_radau():
    found = single(ROBERTSON, CURVES, {"t_end": 1e5})
    exact = reference(robertson, [1, 0, 0], 1e5, "Radau", rtol=1e-10, atol=1e-18).sol(found.time)
    assert_allclose(found[list(CURVES)].to_array(), exact, rtol=1e-6)
    assert method_of(found) == "stiff"
    assert found.solver_steps < 2000


@pytest.mark.compiles
def test_van_der_pol_agrees_with_radau():
    typed = model(
        "x' = v; v' = mu*(1 - x^2)*v - x", {"mu": 1000}, {"x": 2, "v": 0}, nonnegative=False
    )
    outputs = {"x": "series(x)", "flip": "first_below(x, 0)", "low": "trough(x)"}
    found = single(typed, outputs, {"t_end": 2000})
    exact = reference(
        lambda t, y: [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]],
        [2, 0],
        2000,
        "Radau",
        rtol=1e-9,
        atol=1e-11,
        events=[lambda t, y: y[0], lambda t, y: y[1]],
    )
    assert_allclose(found.x, exact.sol(found.time)[0], rtol=1e-6)
    assert found.flip == approx(exact.t_events[0][0], rel=1e-7)
    assert found.low == approx(exact.y_events[1][:, 0].min(), rel=1e-7)


MIXED = {
    "model": ROBERTSON,
    "vary": {"k": {"dist": "loguniform", "low": 1e-18, "high": 1}},
    "design": {"n": 150},
    "solver": {"t_end": 1e5},
    "outputs": CURVES,
}


@pytest.mark.compiles
def test_only_stiff_runs_are_handed_over_and_no_run_depends_on_its_neighbours():
    runs = sweep.run(MIXED)
    stiff = method_of(runs) == "stiff"
    assert 0 < stiff.sum() < 150
    assert runs.k[~stiff].max() < 2 * runs.k[stiff].min()
    job, shuffled = Runner(sweep.Experiment.load(MIXED)), np.random.default_rng(0).permutation(150)
    for size in (1, 19, 150):
        for indices in np.split(shuffled, range(size, 150, size)):
            for name, column in job(indices).items():
                assert_array_equal(column, runs[name].values[indices], err_msg=name)


@pytest.mark.compiles
def test_a_hopeless_run_ends_at_the_budget():
    with pytest.warns(sweep.SweepWarning, match='ran out of steps.*"auto"'):
        found = single(ROBERTSON, CURVES, {"t_end": 1e5, "method": "dop853", "max_steps": 5000})
    assert found.status == Status.STEP_BUDGET
    assert found.solver_steps <= 5001
    assert found.A.isnull().all()


@pytest.mark.compiles
def test_true_failures_are_told_apart_and_awkward_equations_are_not_failures():
    equations = """
        x' = a*x^2 - b
        y' = (1 - z) - y            # decays into round-off
        z' = 1 - z
        u' = x > 0.5 + 100*exp(-z*20)   # jumps while u is zero
        c1' = z; c2' = c1; c3' = c2"""
    start = {"x": 1} | dict.fromkeys(["y", "z", "u", "c1", "c2", "c3"], 0)
    experiment = {
        "model": model(equations, {"a": 0, "b": 0}, start),
        "vary": {"a": {"values": [0, 1]}, "b": {"values": [0, 0.5]}},
        "design": {"kind": "grid"},
        "solver": {"t_end": 100},
        "outputs": {"u": "final(u)", "y": "at(y, 10)"},
    }
    with pytest.warns(sweep.SweepWarning):
        runs = sweep.run(experiment)
    assert runs.status.values.tolist() == [[0, Status.NEGATIVE], [Status.OVERFLOW] * 2]
    assert_allclose(runs.u[0, 0], 100 + np.log(1 - np.log(200) / 20), rtol=1e-7)
    assert_allclose(runs.y[0, 0], 10 * np.exp(-10), rtol=1e-7)
    assert runs.solver_steps[0, 0] < 500


@pytest.mark.compiles
@pytest.mark.parametrize("method", ["dop853", "stiff"])
def test_a_long_chain_that_starts_empty(method):
    lines = ["x0' = -x0", *(f"x{i}' = x{i - 1} - x{i}" for i in range(1, 16))]
    chain = model("\n".join(lines), {}, {f"x{i}": int(i == 0) for i in range(16)})
    found = sweep.simulate(chain, 30, method=method, points=4).x15
    assert_allclose(found, found.time**15 * np.exp(-found.time) / np.prod(np.arange(1.0, 16)), 1e-6)


def test_the_dense_output_is_scipys():
    rate = np.random.default_rng(0).normal(size=(3, 3))
    solver = integrate.DOP853(lambda t, y: rate @ y, 0, np.ones(3), 1, first_step=0.3, rtol=1)
    solver.step()
    between = solver.dense_output()(0.3 * 0.4)
    weights = sum(np.array(row) * 0.4 ** (n + 1) for n, row in enumerate(DOP853.dense))
    assert_allclose(1 + 0.3 * weights @ solver.K_extended, between, rtol=1e-12)
