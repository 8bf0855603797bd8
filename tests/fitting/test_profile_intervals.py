"""Maxima and profile intervals of many shapes of fit, against SciPy and closed forms."""

import json
from functools import partial

import numpy as np
import pytest
import simulated_fits
from helpers import model
from scipy import optimize, stats

import sweep
from benchmarks.fit_problems import school
from sweep.fitting import mle
from sweep.fitting.optimiser import minimise

pytestmark = [pytest.mark.compiles, pytest.mark.filterwarnings("ignore::sweep.SweepWarning")]

Z = stats.norm.ppf(0.975)
THRESHOLD = Z**2 / 2


def scipy_profile(case, start, name, value, spread):
    """The least negative log-likelihood with one name held, searched from `start`."""
    is_free = np.array(list(case.estimate)) != name

    def cost(moves):
        values = np.where(is_free, start, value)
        values[is_free] += spread[is_free] * moves
        return case.negative_log_likelihood(np.clip(values, case.lowest, case.highest))

    options = {"eps": 1e-4, "ftol": 1e-5}
    return optimize.minimize(cost, np.zeros(is_free.sum()), method="SLSQP", options=options).fun


def cautions(fit):
    return {each["kind"]: each["names"] for each in json.loads(fit.attrs["cautions"])}


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (simulated_fits.lockdown, "t_lock"),
        (partial(simulated_fits.lockdown, as_event=True), "after"),
        (simulated_fits.unknown_start, "t0"),
        (simulated_fits.unknown_initial_values, "R_initial"),
        (simulated_fits.three_columns_with_gaps, "fatality"),
        (simulated_fits.age_groups, "q[2]"),
    ],
)
def test_scipy_finds_the_same_maximum_and_interval(make, name):
    case = make()
    fit = sweep.fit(case.problem(method="mle"), workers=1)
    table, lowest = (
        fit.dataset.sel(parameter=list(case.estimate)),
        fit.attrs["negative_log_likelihood"],
    )
    best, spread, row = (
        table.estimate.values,
        (table.high - table.low).values / 4,
        table.sel(parameter=name),
    )
    assert cautions(fit) == {}
    assert case.negative_log_likelihood(best) == pytest.approx(lowest, abs=1e-5)
    assert scipy_profile(case, case.truth, name, row.estimate.item(), spread) > lowest - 1e-4
    for end in (row.low.item(), row.high.item()):
        found = scipy_profile(case, best, name, end, spread)
        assert found - lowest == pytest.approx(THRESHOLD, abs=0.003)


def test_an_event_that_makes_the_likelihood_jump():
    case = simulated_fits.importation()
    fit = sweep.fit(case.problem(method="mle"), workers=1)
    day = fit.dataset.sel(parameter="t1")
    assert cautions(fit) == {}
    assert [day.low, day.high] == pytest.approx([12, 13], abs=1e-3)
    found = scipy_profile(case, case.truth, "t1", day.estimate.item(), case.truth / 100)
    assert fit.attrs["negative_log_likelihood"] == pytest.approx(found, abs=1e-3)
    assert fit.attrs["evaluations"] < 1_000_000


def test_the_band_of_the_mean_is_its_profile_interval():
    days = range(1, 15)
    outputs = {f"day{day}": f"at(I, {day})" for day in days}
    fit = sweep.fit(school(method="mle") | {"outputs": outputs}, workers=1)
    profiled, band = fit.dataset.sel(parameter=list(outputs)), fit["curves"]["expected"][0]
    assert band.sel(quantile=0.025).values == pytest.approx(profiled.low.values, rel=0.002)
    assert band.sel(quantile=0.975).values == pytest.approx(profiled.high.values, rel=0.002)


def fit_line(distribution, y=(0.0,), outputs=None, **estimate):
    """x is a times the day."""
    problem = {
        "model": model("x' = a", {"a": 1, "b": 0}, {"x": 0}, nonnegative=False),
        "data": {"table": {"day": list(range(1, len(y) + 1)), "y": list(y)}, "time": "day"},
        "estimate": estimate,
        "observe": {"y": distribution},
        "outputs": outputs,
        "fit": {"method": "mle"},
    }
    return sweep.fit(problem, workers=1)


def interval(fit, name):
    row = fit.dataset.sel(parameter=name)
    return [row[key].item() for key in ("estimate", "low", "high", "low_at_bound", "high_at_bound")]


@pytest.mark.parametrize(
    ("bounds", "expected", "caution"),
    [
        ([-9, 9], [3, 3 - Z, 3 + Z, 0, 0], None),
        ([2, 9], [3, 2, 3 + Z, 1, 0], "reaches_bound"),
        ([0, 4], [3, 3 - Z, 4, 0, 1], "reaches_bound"),
        ([0, 3.01], [3, 3 - Z, 3.01, 0, 1], "reaches_bound"),
        ([-9, 2], [2, 3 - np.hypot(Z, 1), 2, 0, 1], "on_bound"),
        ([2, 4], [3, 2, 4, 1, 1], "flat"),
    ],
)
def test_an_interval_that_reaches_a_bound_says_so(bounds, expected, caution):
    fit = fit_line("normal(x, 1)", [3.0], {"opposite": "-a"}, a=bounds)
    estimate, low, high, *flags = expected
    assert interval(fit, "a") == pytest.approx(expected, abs=2e-4)
    assert interval(fit, "opposite") == pytest.approx(
        [-estimate, -high, -low, *flags[::-1]], abs=2e-4
    )
    assert cautions(fit).keys() - {"few_data", "cut_by_range", "model"} == {caution} - {None}


def test_the_range_of_one_name_can_end_the_interval_of_another():
    fit = fit_line("normal(x + b, 1)", [3.0], a=[-20, 20], b=[-1, 2])
    assert interval(fit, "a")[1:] == pytest.approx([1 - Z, 4 + Z, 1, 1], abs=2e-4)
    assert cautions(fit)["cut_by_range"] == ["a"]


def test_one_interval_spans_two_separate_maxima():
    fit = fit_line("normal(x^2, 1)", [9.0], a=[-9, 9])
    assert interval(fit, "a")[1:] == pytest.approx(
        [-np.sqrt(9 + Z), np.sqrt(9 + Z), 0, 0], abs=2e-4
    )
    assert cautions(fit)["modes"] == ["a"]


def test_a_profile_that_finds_a_better_maximum_starts_again(monkeypatch):
    def near_two(likelihood, objective, *_):
        return minimise(objective, objective.scale.points(np.full((2, 1), 2.1)), 1e-9, 100)

    monkeypatch.setattr(mle, "search", near_two)
    fit = fit_line("normal(min(1 + (x - 2)^2, abs(x - 4)), 1)", a=[0, 9])
    assert interval(fit, "a") == pytest.approx([4, 2 - np.sqrt(Z - 1), 4 + Z, 0, 0], abs=2e-4)
    assert fit.attrs["negative_log_likelihood"] == pytest.approx(-stats.norm.logpdf(0))


@pytest.mark.parametrize("depth", [0.4, 1.52])
def test_a_profile_is_the_lower_of_two_branches(depth):
    """The walk begins in the valley at b = 1. Further out, the one at b = -1 is the better."""
    first, second = "(b - 1)^2 + x^2/2", f"(b + 1)^2 + {depth} + x^2/10"
    fit = fit_line(f"normal(sqrt(2*min({first}, {second}) + 1), 1)", a=[-9, 9], b=[-3, 3])
    end = np.sqrt(10 * (THRESHOLD - depth))
    assert interval(fit, "a") == pytest.approx([0, -end, end, 0, 0], abs=1e-3)
    profile = fit["profile"].dataset.isel(parameter=0).dropna("point")
    excess = profile.negative_log_likelihood.values - fit.attrs["negative_log_likelihood"]
    assert excess == pytest.approx(
        np.minimum(profile.value**2 / 2, depth + profile.value**2 / 10), abs=1e-3
    )
    assert "a" not in cautions(fit).get("modes", [])
