"""Posteriors with closed forms, and the coverage of intervals on simulated data."""

import json

import numpy as np
import pytest
from helpers import model
from scipy import integrate, stats

import sweep
from benchmarks.fit_problems import TRUTH, simulated_outbreak

pytestmark = [pytest.mark.compiles, pytest.mark.filterwarnings("ignore::sweep.SweepWarning")]

LINE = model("x' = a", {"a": 1, "b": 0}, {"x": 0}, nonnegative=False)


def fit_line(y, distribution, estimate, workers=None, **options):
    problem = {
        "model": LINE,
        "data": {"table": {"day": list(range(1, len(y) + 1)), "y": y}, "time": "day"},
        "estimate": estimate,
        "observe": {"y": distribution},
        "fit": {"draws": 8000} | options,
    }
    return sweep.fit(problem, workers=workers)


def kinds(fit):
    return {each["kind"] for each in json.loads(fit.attrs["cautions"])}


def assert_share(draws_are_in, share, effective):
    error = np.sqrt(share * (1 - share) / effective)
    assert np.mean(draws_are_in) == pytest.approx(share, abs=4 * error)


@pytest.mark.parametrize(("mean", "seed"), [(0.0, 0), (0.35, 1), (-0.75, 2)])
def test_two_mirrored_modes_share_the_mass_as_the_prior_says(mean, seed):
    """The data give only the square of a: a is 2 or -2, to within 0.0003."""
    priors = {"a": {"dist": "normal", "mean": mean, "sd": 1}, "b": [-5, 5]}
    fit = fit_line([5.0, 17.0, 37.0], "normal(x^2 + b, 0.01)", priors, seed=seed)
    positive, negative = stats.norm.pdf([2, -2], mean)
    assert fit.attrs["converged"]
    assert_share(fit["posterior"]["a"].values > 0, positive / (positive + negative), 2000)
    assert "modes" in kinds(fit)


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_mode_beside_a_wide_one(seed):
    """The narrow one fills a 2,000th of the range, and the two are equally high."""
    fit = fit_line([0.0], "normal(min(abs(x - 2), 300*abs(x - 8)), 0.5)", {"a": [0, 10]}, seed=seed)

    def density(a):
        return stats.norm.pdf(min(abs(a - 2), 300 * abs(a - 8)), 0, 0.5) / 10

    wide, narrow = (integrate.quad(density, *ends)[0] for ends in ((0, 7), (7.98, 8.02)))
    assert_share(fit["posterior"]["a"].values > 7, narrow / (wide + narrow), 4000)
    assert fit.attrs["log_evidence"] == pytest.approx(np.log(wide + narrow), abs=0.02)


def test_poisson_counts_with_a_gamma_prior():
    counts, shape, rate = [3, 0, 5, 2], 0.7, 0.5
    prior = {"dist": "gamma", "shape": shape, "scale": 1 / rate}
    fit = fit_line(counts, "poisson(new(a))", {"a": prior})
    exact = stats.gamma(shape + sum(counts), scale=1 / (rate + len(counts)))
    for level in (0.025, 0.5, 0.975):
        assert_share(fit["posterior"]["a"].values < exact.ppf(level), level, 4000)
    joint = stats.poisson.logpmf(counts, 1).sum() + stats.gamma.logpdf(1, shape, scale=1 / rate)
    assert fit.attrs["log_evidence"] == pytest.approx(joint - exact.logpdf(1), abs=0.02)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        ([-1, 3], stats.uniform(-1, 4)),
        ({"dist": "loguniform", "low": 1e-3, "high": 10}, stats.loguniform(1e-3, 10)),
        ({"dist": "triangular", "low": 0, "mode": 1, "high": 4}, stats.triang(0.25, 0, 4)),
        ({"dist": "normal", "mean": 1, "sd": 2, "low": 0}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ({"dist": "lognormal", "median": 2, "sigma": 1.5}, stats.lognorm(1.5, scale=2)),
        ({"dist": "beta", "a": 0.5, "b": 0.5}, stats.beta(0.5, 0.5)),
        ({"dist": "gamma", "shape": 0.1, "scale": 10}, stats.gamma(0.1, scale=10)),
        ({"dist": "beta", "a": 0.1, "b": 0.1}, stats.beta(0.1, 0.1)),
        ({"dist": "exponential", "rate": 5}, stats.expon(scale=0.2)),
    ],
)
def test_a_name_that_the_data_ignore_keeps_its_prior(prior, law):
    fit = fit_line([1.0], "normal(x, 1)", {"a": [-9, 11], "b": prior})
    for level in (0.025, 0.5, 0.975):
        assert_share(fit["posterior"]["b"].values < law.ppf(level), level, 2000)
    assert fit.attrs["log_evidence"] == pytest.approx(np.log(1 / 20), abs=0.03)
    assert "prior" in kinds(fit)
    assert "modes" not in kinds(fit)  # however long its tail


@pytest.mark.parametrize("method", ["mle", "posterior"])
def test_the_workers_do_not_change_the_result(method):
    one, three = (sweep.fit(simulated_outbreak(0, method), workers=count) for count in (1, 3))
    assert one.equals(three)


@pytest.mark.parametrize("method", ["mle", "posterior"])
def test_intervals_cover_the_truth(method):
    """The benchmark takes 200 seeds. Eight show an interval that is half or twice as wide."""
    errors = []
    for seed in range(8):
        table = sweep.fit(simulated_outbreak(seed, method), workers=1).dataset
        table = table.sel(parameter=list(TRUTH))
        middle, low, high = (np.log(table[name].values) for name in ("estimate", "low", "high"))
        truth = np.log(list(TRUTH.values()))
        errors.append((truth - middle) / np.where(truth < middle, middle - low, high - middle))
    assert np.mean(np.abs(errors) < 1) >= 0.85
    assert 0.7 < 1.96 * np.sqrt(np.mean(np.square(errors))) < 1.35


def test_a_budget_that_ends_first_is_reported():
    """A thin ring needs many more runs than these."""
    ring = {"a": [-3, 3], "b": [-3, 3]}
    fit = fit_line([4.0], "normal(x^2 + b^2, 1e-4)", ring, max_runs=100_000)
    assert not fit.attrs["converged"]
    assert "budget of 100,000 runs" in fit.attrs["stopped"]
    assert "not_converged" in kinds(fit)
