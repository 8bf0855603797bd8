"""Scenarios run on the same draws, and their mistakes are found before any work."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import model
from labelled import BY_AGE, EFFORTS, SIR, efforts, final_size
from numpy.testing import assert_allclose, assert_array_equal
from small_sweep import INDEX_NOTES, saved

import sweep
from sweep.evaluation.runner import Runner

pytestmark = pytest.mark.filterwarnings(INDEX_NOTES)
U = xr.DataArray(list(EFFORTS.values()), {"scenario": list(EFFORTS)})


def assert_cases_averted(runs):
    r0 = (runs.beta / runs.gamma * (1 - U)).transpose(*runs.R0.dims)
    cases = r0.copy(data=final_size(r0.values))
    assert_allclose(runs.R0, r0 * 0.999)
    assert_allclose(runs.cases, cases, rtol=1e-7)
    assert_allclose(runs.averted, cases.sel(scenario="none") - cases, rtol=1e-6)


@pytest.mark.compiles
@pytest.mark.parametrize(
    "design",
    [
        {"kind": "lhs", "n": 50},
        {"kind": "sobol", "n": 32},
        {"kind": "grid", "n": 3},
        {"kind": "saltelli", "n": 16},
        {"kind": "morris", "n": 4},
        {"kind": "fast", "n": 65},
        {"kind": "table", "columns": {"beta": [0.5, 0.6], "gamma": [0.2, 0.25]}},
    ],
    ids=lambda design: design["kind"],
)
def test_cases_averted_follow_the_final_size_equation(design):
    runs = sweep.run(efforts(design=design) | ({"vary": {}} if "columns" in design else {}))
    assert runs.scenario.values.tolist() == list(EFFORTS)
    assert runs.status.dims == runs.averted.dims == runs.gap.dims[:-1]
    assert runs.averted.attrs["units"] == "people"
    assert_cases_averted(runs)


@pytest.mark.compiles
def test_each_scenario_has_the_bits_of_an_experiment_of_its_own():
    runs = sweep.run(efforts())
    outputs = {"cases": "S_initial - final(S)", "curve": "series(I)"}
    alone = {
        name: sweep.run(efforts(scenarios=None, set={"u": u}, outputs=outputs))
        for name, u in EFFORTS.items()
    }
    for name, its in alone.items():
        for variable in ("cases", "R0", "solver_steps", "beta"):
            assert_array_equal(runs.sel(scenario=name)[variable], its[variable])
        assert_array_equal(runs.gap.sel(scenario=name), alone["none"].curve - its.curve)


@pytest.mark.compiles
def test_with_nothing_varied_there_is_no_dimension_of_runs(command):
    result = command("run", saved(efforts(vary={}, design={})), "--out", "x", "--no-report")
    assert result.exit_code == 0
    expected = final_size(2.5) - final_size(2.5 * 0.8)
    assert re.search(rf"averted +some +{expected:.4g}\n", result.stdout)
    with xr.open_dataset("x/sweep.nc") as runs:
        assert runs.averted.dims == ("scenario",)
        assert_allclose(runs.averted.sel(scenario="some"), expected, rtol=1e-7)
        assert sweep.run("x").identical(runs)
        with pytest.raises(sweep.InputError, match="nothing is varied"):
            sweep.sensitivity(runs)
    assert "Finished already" in command("run", "e.toml", "--out", "x", "--no-report").stderr


@pytest.mark.compiles
def test_a_definition_follows_the_inputs_unless_a_scenario_sets_it():
    equations = "beta = k*gamma\nS' = -beta*S*I\nI' = beta*S*I - gamma*I"
    defined = model(equations, {"k": 2, "gamma": 1}, {"S": 1, "I": 0}, "I")
    runs = sweep.run(
        {
            "model": defined,
            "scenarios": {"free": {}, "held": {"β": 3}, "tripled": {"k": 3}},
            "vary": {"gamma": [1, 2]},
            "design": {"n": 5},
            "outputs": {"rate": "beta", "ratio": "R0/baseline(R0)", "old": "baseline(beta)"},
        }
    )
    gamma = runs.gamma.values
    assert_allclose(runs.rate.T, [2 * gamma, np.full(5, 3), 3 * gamma])
    assert_allclose(runs.ratio.T, [np.ones(5), 1.5 / gamma, np.full(5, 1.5)])
    assert_allclose(runs.old.T, [2 * gamma] * 3)


@pytest.mark.compiles
def test_a_failure_stays_in_its_scenario_and_spoils_only_comparisons_with_it():
    growing = model("x' = r*x^2", {"r": 0}, {"x": 1})
    outputs = {"end": "final(x)", "better": "end < baseline(end)"}
    experiment = {"model": growing, "solver": {"t_end": 1, "dt": 0.01}, "outputs": outputs}
    scenarios = {"wild": {"r": 5}, "tame": {"r": 0.5}, "still": {"r": 0}}
    with pytest.warns(sweep.SweepWarning, match='1 in "wild".* in x at t = .*scenario "wild"'):
        runs = sweep.run(experiment | {"scenarios": scenarios})
    assert runs.status.values.tolist() == [1, 0, 0]
    assert_allclose(runs.end, [np.nan, 2, 1])
    assert runs.better.isnull().all()
    with pytest.warns(sweep.SweepWarning, match='1 in "wild"'):
        runs = sweep.run(experiment | {"scenarios": dict(reversed(scenarios.items()))})
    assert_array_equal(runs.better, [0, 0, np.nan])


@pytest.mark.compiles
def test_a_scenario_may_lack_the_r0_that_another_has():
    imported = model("I' = m + beta*I - I", {"m": 0, "beta": 0.5}, {"I": 1}, "I")
    scenarios = {"open": {"m": 1}, "closed": {"m": 0}}
    with pytest.warns(sweep.SweepWarning, match='had no R0.* 1 in "open"'):
        runs = sweep.run({"model": imported, "scenarios": scenarios})
    assert_array_equal(runs.R0, [np.nan, 0.5])


@pytest.mark.compiles
def test_the_threshold_map_is_by_scenario():
    found = sweep.threshold_map(efforts(threshold={"points": 3}))
    expected = 0.999 * found.beta / found.gamma * (1 - U)
    assert_allclose(found.R0, expected.transpose("scenario", "gamma", "beta"))
    assert_array_equal(found.p_above_one, found.R0 > 1)


def test_a_scenario_sets_whole_families_and_single_elements():
    scenarios = {
        "a": {"gamma": 0.5, 'gamma["65+"]': 0.3},
        "b": {"gamma": [1, 2, 3], "I_initial[2]": "10/2"},
    }
    loaded = sweep.Experiment.load({"model": BY_AGE, "scenarios": scenarios})
    assert loaded.to_mapping()["scenarios"] == {
        "a": {"gamma[1]": 0.5, "gamma[2]": 0.5, "gamma[3]": 0.3},
        "b": {"gamma[1]": 1, "gamma[2]": 2, "gamma[3]": 3, "I_initial[2]": 5},
    }
    assert sweep.Experiment.load(json.loads(json.dumps(loaded.to_mapping()))) == loaded


FILE = """model = "demographic_sir"
[scenarios]
none = {{}}
{scenario}
[vary]
gamma = [0.1, 0.2]
[solver]
t_end = 10
[outputs]
{output}
"""


@pytest.mark.parametrize(
    ("scenario", "output", "line", "said"),
    [
        ("a = { bta = 1 }", "", 4, 'no parameter "bta".*Did you mean "beta"'),
        ("a = { γ = 1 }", "", 4, "both varied and set.*Remove one"),
        ("a = { I = 1 }", "", 4, "is a state.*I_initial"),
        ("a = { I_initial = -1 }", "", 4, "below zero"),
        ('a = { beta = "beta/2" }', "", 4, "plain numbers.*a factor"),
        ('a = { beta = "optimal" }', "", 4, r"there is no \[control\]"),
        ("beta = 1", "", 4, "must give values to names"),
        ('" " = {}', "", 4, "one line of text"),
        ("", 'x = "peak(baseline(I) - I)"', 10, "Put it outside"),
        ("", 'x = "baseline(I)"', 10, "I changes with time"),
        ("", 'scenario = "peak(I)"', 10, "dimension of the scenarios"),
        ("a = { beta = 11 }", 'x = "at(I, beta)"', 10, 'outside the run.*scenario "a"'),
    ],
)
def test_mistakes_name_their_line_and_remedy(command, scenario, output, line, said):
    Path("e.toml").write_text(FILE.format(scenario=scenario, output=output), encoding="utf-8")
    result = command("run", "e.toml")
    assert result.exit_code == 2
    assert re.search(rf"e.toml:{line}: .*{said}", result.stderr, re.S)
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"scenarios": None}, r"no scenarios here.*add \[scenarios\]"),
        ({"scenarios": {}}, "there are no scenarios"),
        ({"scenarios": [{"u": 1}]}, "must be a table of names"),
        ({"vary": {}}, r"nothing to sample.*remove \[design\]"),
        ({"scenarios": {"a": {"v": 1}, "b": {"w": 1}}}, "there are 2 mistakes"),
        ({"vary": {}, "design": {"kind": "table", "columns": {"u": [0.5]}}}, "both varied and set"),
    ],
)
def test_tables_that_do_not_fit_together(change, said):
    with pytest.raises(sweep.InputError, match=f"(?s){said}"):
        sweep.Experiment.load(efforts(**change))


@pytest.mark.compiles
def test_baseline_and_scenario_stay_names_that_a_model_may_have():
    named = model("x' = baseline - scenario*x", {"baseline": 2, "scenario": 3}, {"x": 1})
    plain = {"model": named, "design": {"kind": "grid", "n": 2}}
    plain["outputs"] = {"y": "baseline(1 + scenario)"}
    assert sweep.run(plain | {"vary": {"scenario": [1, 2]}}).y.values.tolist() == [4, 6]
    both = {"model": named, "scenarios": {"a": {}, "b": {"baseline": 5, "scenario": 1}}}
    assert sweep.run(both | {"outputs": {"y": "baseline*(1 + scenario)"}}).y.values.tolist() == [
        8,
        10,
    ]
    with pytest.raises(sweep.InputError, match='has a name "baseline" too'):
        sweep.Experiment.load(both | plain)
    with pytest.raises(sweep.InputError, match="dimension of the scenarios"):
        sweep.Experiment.load(
            both | {"scenarios": {"a": {}}, "vary": {"scenario": [1, 2]}, "outputs": {"y": "1"}}
        )


def test_no_run_is_made_without_its_plan():
    control = {"minimize": "integral(I + u^2)", "over": {"u": [0, 1]}}
    unsolved = efforts(control=control, scenarios={"best": {"u": "optimal"}})
    with pytest.raises(ValueError, match="no plan yet"):
        Runner(sweep.Experiment.load(unsolved))
    with pytest.raises(sweep.InputError, match='(?s)u changes with time.*scenario "best"'):
        sweep.Experiment.load(unsolved | {"outputs": {"cost": "3*u"}})
    with pytest.raises(sweep.InputError, match='"gamma" is not a control'):
        sweep.Experiment.load(
            unsolved | {"vary": {}, "design": {}, "scenarios": {"a": {"gamma": "optimal"}}}
        )
    with pytest.raises(sweep.InputError, match="this compares scenarios"):
        sweep.Experiment.load(unsolved | {"control": control | {"minimize": "averted"}})
    with pytest.raises(sweep.InputError, match="use sweep optimize"):
        sweep.run({"model": SIR, "control": control, "solver": {"t_end": 9}})
