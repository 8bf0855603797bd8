"""A run that fails says where and when, and one that need not fail does not."""

import json
import re

import numpy as np
import pytest
from helpers import model, reference

import sweep
from sweep.evaluation.error_estimate import estimate_errors
from sweep.evaluation.evaluator import Evaluator
from sweep.experiment.experiment import Experiment

pytestmark = pytest.mark.compiles

CAMPAIGN = model(
    "S' = -beta*S*I/1e6 - doses\nI' = beta*S*I/1e6 - gamma*I\nV' = doses",
    {"beta": 0.2, "gamma": 0.14, "doses": 10000},
    {"S": 999999, "I": 1, "V": 0},
)
# With p = 2, Y = 1/(1 - t). With p = 0.5 the root of Z is undefined from t = 3.
BURST = model(
    "X' = -X + Y\nY' = Y^p\nZ' = -1\nW' = sqrt(Z)",
    {"p": 2},
    {"X": 1, "Y": 1, "Z": 3, "W": 0},
    nonnegative=False,
)
FAST_SIR = model(
    "N = S + I + R\nS' = -beta*S*I/N\nI' = beta*S*I/N - gamma*I\nR' = gamma*I",
    {"beta": 5, "gamma": 0.25},
    {"S": 999999, "I": 1, "R": 0},
)


def failure_of(source, **options):
    with pytest.raises(sweep.SweepError) as caught:
        sweep.simulate(source, **options)
    found = re.search(r"the run (.*) in (\w+) at t = ([-+\d.e]+)\. ", str(caught.value))
    return found[1], found[2], float(found[3])


def time_when_the_susceptibles_run_out():
    def slopes(_, y):
        return [-0.2 * y[0] * y[1] / 1e6 - 1e4, 0.2 * y[0] * y[1] / 1e6 - 0.14 * y[1]]

    return reference(slopes, [999999, 1], 200, events=lambda _, y: y[0]).t_events[0][0]


@pytest.mark.parametrize(("options", "within"), [({}, 1e-3), ({"dt": 0.25}, 0.25)])
def test_a_negative_state_is_named_with_its_time(options, within):
    happened, state, time = failure_of(CAMPAIGN, t_end=200, **options)
    assert (happened, state) == ("went negative", "S")
    assert time == pytest.approx(time_when_the_susceptibles_run_out(), abs=within)


@pytest.mark.parametrize(("p", "state", "time"), [(2, "Y", 1), (0.5, "W", 3)])
def test_an_overflow_is_named_where_it_arises(p, state, time):
    found = failure_of(BURST, t_end=5, set={"p": p})
    assert found == ("overflowed or became undefined", state, pytest.approx(time, abs=1e-3))


def test_a_rate_that_flips_is_named_by_its_state():
    """One level in two forms has no limit that the solver can be sure of."""
    capped = model(
        "b = where(I > cap, beta*(1 - cut), beta)\n"
        "S' = -b*S*I/N\nI' = b*S*I/N - gamma*I*where(I/N > cap/N, 1.1, 1)\nR' = gamma*I",
        {"beta": 0.3, "gamma": 0.1, "cut": 0.8, "cap": 20000, "N": 1e6},
        {"S": "N - 10", "I": 10, "R": 0},
    )
    found = failure_of(capped, t_end=600, method="dop853", max_steps=2000)
    assert found == ("ran out of steps", "I", pytest.approx(38.235, abs=0.05))


def test_a_sweep_names_the_first_failure_of_each_kind():
    experiment = {
        "model": CAMPAIGN,
        "vary": {"doses": {"values": [1000, 10000, 20000]}, "V_initial": {"values": [0, -1]}},
        "design": {"kind": "grid"},
        "solver": {"t_end": 200},
        "outputs": {"given": "final(V)"},
    }
    with pytest.warns(sweep.SweepWarning) as warned:
        runs = sweep.run(experiment)
    assert runs.status.values.tolist() == [[0, 3], [2, 3], [2, 3]]
    negative = f"in S at t = {time_when_the_susceptibles_run_out():.6g}"
    assert json.loads(runs.attrs["first_failures"]) == {"2": negative, "3": "in V at t = 0"}
    assert any(f"the first {negative}." in str(warning.message) for warning in warned)


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize("eps", [1e-9, 1e-6, 1e-3, 1])
def test_a_step_over_the_end_of_an_outflow_is_retried(method, eps):
    smooth_cap = model(
        "S' = -doses*S/(S + eps)\nV' = doses*S/(S + eps)",
        {"doses": 10000, "eps": eps},
        {"S": 1e6, "V": 0},
    )
    found = sweep.simulate(smooth_cap, t_end=200, method=method)
    np.testing.assert_allclose(found.S, np.maximum(1e6 - 1e4 * found.time, 0), atol=20 * eps + 1)
    assert (found.S[-1], found.V[-1]) == pytest.approx((0, 1e6), abs=1e-3)


def test_simulate_warns_of_a_step_that_is_too_long():
    with pytest.warns(sweep.SweepWarning, match="estimated error is .* Lower dt"):
        coarse = sweep.simulate(FAST_SIR, t_end=12, dt=1)
    fine = sweep.simulate(FAST_SIR, t_end=12, points=13)
    assert fine.I.sel(time=5) == pytest.approx(595_613, abs=1)
    assert fine.I.attrs["estimated_error"] < 1e-5
    true_error = abs(coarse.I - fine.I).max() / fine.I.max()
    assert 0.3 * true_error < coarse.I.attrs["estimated_error"] < 3 * true_error


@pytest.mark.parametrize(("dt", "beta"), [(1, 9), (2, 5)])
def test_a_run_that_fails_in_one_solution_only_counts_as_an_error(dt, beta):
    experiment = Experiment.load(
        {
            "model": FAST_SIR,
            "vary": {"beta": [0.1, 10]},
            "design": {"n": 2},
            "solver": {"t_end": 12, "dt": dt},
            "outputs": {"last": "final(R)"},
        }
    )
    evaluator = Evaluator(
        experiment.model, experiment.outputs, experiment.solver, experiment.probe_inputs
    )
    inputs = {"beta": np.array([0.1, beta])}
    assert (evaluator(inputs).status != 0).tolist() == [False, True]
    assert estimate_errors(evaluator, {"beta": inputs["beta"][:1]})["last"] < 1e-3
    assert estimate_errors(evaluator, inputs)["last"] == np.inf
