"""The evaluator with no design, against closed forms."""

import numpy as np
import pytest
from helpers import model
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from sweep.evaluation.evaluator import Evaluator

# The SIS model is logistic. X decays at a rate that can make a run stiff.
SIS = model(
    "I' = beta*(1 - I)*I - gamma*I; X' = -k*(X - I)",
    {"beta": 1, "gamma": 0.25, "k": 1},
    {"I": 0.01, "X": 0},
    "I",
)
OUTPUTS = {"curve": "series(I)", "last": "final(I)", "late": "curve > 0.5*last", "margin": "R0 - 1"}
SOLVERS = {"auto": {}, "rk4": {"dt": 0.01}}
RANDOM = np.random.default_rng(0)
BETA = RANDOM.uniform(0.5, 2, 37)


def evaluator(solver="auto", source=SIS, outputs=OUTPUTS):
    experiment = sweep.Experiment.load(
        {
            "model": source,
            "vary": {"beta": [0.5, 2], "k": [1, 2]},
            "solver": {"t_end": 10, "points": 5} | SOLVERS[solver],
            "outputs": outputs,
        }
    )
    return Evaluator(
        experiment.model, experiment.requested_outputs, experiment.solver, experiment.probe_inputs
    )


def logistic(beta, t):
    level = 1 - 0.25 / beta
    return level / (1 + (level / 0.01 - 1) * np.exp(-(beta - 0.25) * t))


@pytest.mark.compiles
def test_outputs_carry_their_dimensions():
    found = evaluator()({"beta": BETA})
    assert found.dimensions == {
        "curve": ("sample", "time"),
        "last": ("sample",),
        "late": ("sample", "time"),
        "margin": ("sample",),
    }
    expected = logistic(BETA[:, None], np.linspace(0, 10, 5))
    assert_allclose(found.outputs["curve"], expected, rtol=1e-7)
    assert_array_equal(found.outputs["late"], expected > 0.5 * expected[:, -1:])
    assert_allclose(found.outputs["margin"], BETA / 0.25 - 1)
    assert not found.status.any()


@pytest.mark.compiles
def test_no_inputs_are_one_run_and_empty_ones_are_none():
    assert_allclose(evaluator()({}).outputs["last"], [logistic(1, 10)], rtol=1e-7)
    assert evaluator()({"beta": np.empty(0)}).outputs["curve"].shape == (0, 5)
    assert evaluator()({"beta": BETA}, np.empty(0)).outputs["curve"].shape == (37, 0)


@pytest.mark.compiles
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("rows", [(), (37,)])
def test_a_series_at_any_times(solver, rows):
    times = RANDOM.choice([0, 10, np.nan, *RANDOM.uniform(0, 10, 9)], (*rows, 30))
    given = times.copy()
    found = evaluator(solver)({"beta": BETA}, times).outputs
    assert_allclose(found["curve"], logistic(BETA[:, None], times), rtol=1e-7)
    assert_array_equal(np.isnan(found["late"]), np.isnan(found["curve"]))
    assert_array_equal(times, given)


@pytest.mark.compiles
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_run_does_not_depend_on_the_times_or_the_runs_beside_it(solver):
    times, evaluate = np.sort(RANDOM.uniform(0, 10, (37, 4))), evaluator(solver)
    together = evaluate({"beta": BETA}, times).outputs
    for run in range(37):
        alone = evaluate({"beta": BETA[[run]]}, times[run, 1:]).outputs
        assert_array_equal(alone["curve"][0], together["curve"][run, 1:])
        assert alone["last"] == together["last"][run]


@pytest.mark.compiles
def test_runs_that_go_to_the_stiff_method_keep_their_own_times():
    times, k = RANDOM.uniform(0, 10, (37, 3)), np.where(np.arange(37) % 3, 1, 1e7)
    found = evaluator()({"beta": BETA, "k": k}, times)
    assert_array_equal(found.diagnostics["solver_method"], np.where(k > 1, 5, 4))
    assert_allclose(found.outputs["curve"], logistic(BETA[:, None], times), rtol=1e-6)


@pytest.mark.compiles
def test_a_failed_run_has_a_status_and_spoils_only_what_depends_on_it():
    found = evaluator("rk4")({"k": np.array([1, 1e5])})
    assert_array_equal(found.status != 0, [False, True])
    assert np.isnan(found.outputs["late"][1]).all() and not np.isnan(found.outputs["late"][0]).any()
    assert_array_equal(found.outputs["margin"], [3, 3])


@pytest.mark.parametrize(
    ("inputs", "times", "said"),
    [
        ({"gamma": BETA}, None, "gamma was not to be varied"),
        ({"beta": BETA, "k": BETA[:1]}, None, "one length"),
        ({"beta": BETA[None]}, None, "flat"),
        ({"beta": BETA}, [1, 10.1], "outside the run"),
        ({"beta": BETA}, [-1e-9], "outside the run"),
        ({"beta": BETA}, np.ones((36, 2)), "a row for each run"),
    ],
)
def test_what_would_give_a_wrong_answer_is_refused(inputs, times, said):
    with pytest.raises(ValueError, match=said):
        evaluator()(inputs, times)
