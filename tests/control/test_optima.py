"""Optimal plans against printed optima, closed forms and SciPy."""

import numpy as np
import pytest
from control_problems import distancing, plan_of, problem, tuberculosis
from helpers import reference
from numpy.testing import assert_allclose
from pytest import approx

import sweep
from sweep.control import search, solving

pytestmark = pytest.mark.compiles

BUDGET = {"minimize": "integral(b*(1 - u)*S*I/N)", "subject_to": ["integral(u) <= 10"]}


def capped(people=1, limit=0.1, **control):
    subject_to = [f"peak(I) <= {limit}*N"]
    return distancing(people, minimize="integral(u)", subject_to=subject_to, **control)


def test_tuberculosis_has_the_printed_optimum():
    best = sweep.optimize(tuberculosis())
    error = best.objective.attrs["estimated_error"]
    assert abs(best.objective - 5152.0731) < error + 5e-5 < 1e-6 * 5152
    assert "local optimum, which 4 of 4 starts" in best.summary
    assert set(best) == {"objective", "u1", "u2", "S", "T", "L1", "L2", "I1", "I2"}
    assert (best.u1.min(), best.u2.max()) == (0.05, 0.95)
    assert np.isin(np.linspace(0, 5, 101).round(9), best.time.round(9)).all()


def test_the_fewest_infections_for_a_budget_and_its_shadow_price():
    best = sweep.optimize(distancing(**BUDGET))
    assert best.objective == approx(0.5949059, rel=1e-5)
    (budget,) = plan_of(best)["constraints"]
    assert budget["value"] == approx(np.trapezoid(best.u, best.time), rel=1e-9) == approx(10)
    more = sweep.optimize(distancing(**BUDGET | {"subject_to": "10.1 >= integral(u)"}))
    assert (best.objective - more.objective) / 0.1 == approx(budget["shadow_price"], rel=0.02)


@pytest.mark.parametrize("people", [1, 1e9])
def test_the_least_distancing_under_a_cap_holds_for_scipy(people):
    best = sweep.optimize(capped(people))
    assert best.objective == approx(2.338, rel=1e-4)
    times, plan = best.time.values, best.u.values

    def slopes(t, y):
        infections = 0.5 * (1 - np.interp(t, times, plan)) * y[0] * y[1]
        return [-infections, infections - 0.25 * y[1]]

    solution = reference(slopes, [0.99, 0.01], 100, rtol=1e-10).sol
    assert solution(np.linspace(0, 100, 20001))[1].max() == approx(0.1, rel=1e-5)
    assert_allclose(best.I / people, solution(times)[1], atol=1e-7)


def test_an_infeasible_problem_says_how_near_it_came():
    with pytest.raises(sweep.SweepError, match=r"peak\(I\) <= 0.05\*N cannot be met") as error:
        sweep.optimize(capped(limit=0.05, over={"u": [0, 0.2]}))
    threshold = 0.25 / 0.4  # the peak of an SIR epidemic under the strongest control
    lowest = 1 - threshold + threshold * np.log(threshold / 0.99)
    assert f"is {lowest:.6g}, which misses by {lowest - 0.05:.3g}" in str(error.value)
    assert not isinstance(error.value, sweep.InputError)


def test_a_search_that_is_cut_short_is_no_success(monkeypatch):
    monkeypatch.setattr(search, "_MOST_REFINEMENTS", 2)
    with pytest.warns(sweep.SweepWarning, match="has settled only to"):
        rough = sweep.optimize(distancing(**BUDGET)).objective
    assert 1e-5 < rough - 0.594903 < 2 * rough.attrs["estimated_error"]
    with pytest.raises(sweep.SweepError, match="did not converge.*may still change by"):
        sweep.optimize(tuberculosis(tolerance=1e-8))


def test_an_optimum_that_the_independent_solve_denies_is_no_success(monkeypatch):
    def mistaken(*arguments, check=solving.check):
        found = check(*arguments)
        return found._replace(formulas=found.formulas * 1.001)

    monkeypatch.setattr(solving, "check", mistaken)
    with pytest.raises(sweep.SweepError, match="could not be confirmed.*5.15 in the objective"):
        sweep.optimize(tuberculosis())


def test_a_bang_and_then_a_singular_arc():
    """x rests at 1 until t^2 reaches it, and then follows that with u = 2t."""
    control = {"maximize": "-integral((x - t^2)^2)", "over": {"u": [0, 4]}}
    best = sweep.optimize(problem("x' = u", {"u": 0}, {"x": 1}, 2, control))
    assert abs(best.objective + 8 / 15) < 2 * best.objective.attrs["estimated_error"] < 2e-6
    assert best.u.sel(time=slice(0, 0.9)).max() == 0
    assert best.u.interp(time=1.5) == approx(3, abs=0.02)


def test_a_family_of_controls_with_a_limit_for_each():
    """Each x' = -u with the cost x^2 + u^2. A limit on u that binds has the solution below."""
    control = {
        "minimize": "total",
        "over": {"u": [-5, 5], 'u["old"]': [0, 5]},
        "subject_to": ["peak(u[age]) <= most[age]"],
    }
    by_age = {"u": {"value": 0, "over": ["age"]}, "most": {"value": [9, 1], "over": ["age"]}}
    ages = {"indices": {"age": ["young", "old"]}, "nonnegative": False}
    experiment = problem("x[age]' = -u[age]", by_age, {"x": [1, 2]}, 20, control, **ages)
    experiment["outputs"] = {
        "cost": "integral(x[age]^2 + u[age]^2)",
        "total": "sum(cost[a] for a in age)",
    }
    best = sweep.optimize(experiment)
    # The old are held to u = 1 until x = 1, from where u = x costs x^2 more.
    assert_allclose(best.cost, [1, 7 / 3 + 1 + 1], rtol=2e-5)
    assert best.u.dims == best.x.dims == ("time", "age")
    assert best.u.sel(age="young").interp(time=1) == approx(np.exp(-1), abs=2e-3)
    texts = [each["text"] for each in plan_of(best)["constraints"]]
    assert texts == [f"peak(u[age]) <= most[age] for age {age}" for age in ("young", "old")]
    assert sweep.Experiment.load(experiment).to_mapping()["control"]["subject_to"] == [
        "peak(u[age]) <= most[age]"
    ]
