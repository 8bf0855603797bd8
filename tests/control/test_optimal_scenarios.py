"""A plan that is solved once and applied to every draw, against SciPy."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import reference
from numpy.testing import assert_allclose
from pytest import approx

import sweep
from sweep.control import solving

pytestmark = pytest.mark.compiles

EXPERIMENT = {
    "model": {
        "time_unit": "year",
        "infected": ["I"],
        "equations": "S' = μ - β(1 - u)SI - (μ + v)S\nI' = β(1 - u)SI - (γ + μ)I",
        "parameters": {"beta": 3, "gamma": 0.8, "mu": 0.2, "u": 0, "v": 0},
        "initial": {"S": "endemic(S)", "I": "endemic(I)"},
    },
    "control": {"minimize": "cost", "over": {"u": [0, 0.6], "v": [0, 1]}, "starts": 1},
    "scenarios": {
        "none": {},
        "distancing": {"u": "optimal", "v": 0.1},
        "both": {"u": "optimal", "v": "optimal"},
    },
    "vary": {"beta": [2.5, 3.5]},
    "design": {"kind": "grid", "n": 3},
    "solver": {"t_end": 8, "rtol": 1e-10},
    "outputs": {"cost": "integral(10*I + u^2 + v^2)", "saved": "baseline(cost) - cost"},
}


def cost_by_scipy(beta, tables, v):
    def slopes(t, y):
        now = {"u": 0, "v": v} | {k: np.interp(t, x["times"], x["values"]) for k, x in tables}
        infections = beta * (1 - now["u"]) * y[0] * y[1]
        cost = 10 * y[1] + now["u"] ** 2 + now["v"] ** 2
        return [0.2 - infections - (0.2 + now["v"]) * y[0], infections - y[1], cost]

    return reference(slopes, [1 / beta, 0.2 * (1 - 1 / beta), 0], 8, rtol=1e-10).y[-1, -1]


@pytest.fixture(scope="module")
def runs():
    return sweep.run(EXPERIMENT)


@pytest.mark.parametrize(("scenario", "v"), [("none", 0), ("distancing", 0.1), ("both", 0)])
def test_every_draw_follows_the_one_plan_from_its_own_endemic_state(runs, scenario, v):
    plan = json.loads(runs.attrs["experiment"])["plans"].get(scenario, {"tables": {}})
    expected = [cost_by_scipy(beta, plan["tables"].items(), v) for beta in runs.beta.values]
    assert_allclose(runs.cost.sel(scenario=scenario), expected, rtol=1e-7)


def test_at_the_models_values_the_plan_is_that_of_optimize(runs):
    none, distancing, both = runs.cost.sel(beta=3).values
    assert none > distancing > both == approx(float(sweep.optimize(EXPERIMENT).objective), rel=1e-6)


def test_a_stored_experiment_repeats_with_no_new_search(runs, monkeypatch):
    monkeypatch.delattr(solving, "optimal_plan")
    xr.testing.assert_equal(sweep.run(json.loads(runs.attrs["experiment"])), runs)


def test_a_changed_problem_gets_a_new_plan(runs):
    stored = json.loads(runs.attrs["experiment"])
    stored["control"]["over"]["u"] = [0, 0.1]
    again = sweep.run(stored)
    assert (
        max(json.loads(again.attrs["experiment"])["plans"]["both"]["tables"]["u"]["values"]) == 0.1
    )


@pytest.mark.slow
def test_the_report_says_that_the_plan_was_solved_once(tmp_path):
    sweep.run(EXPERIMENT | {"design": {"n": 60}}, out=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "solved once" in page and "controls.png" in page
    plans, stored = (xr.load_dataset(tmp_path / name) for name in ("plans.nc", "sweep.nc"))
    assert_allclose(plans.objective, stored.cost.transpose(..., "scenario"), rtol=1e-7)
