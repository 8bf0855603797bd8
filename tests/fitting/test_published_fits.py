"""Published fits, against maxima, profiles and posteriors from SciPy and quadrature."""

import json
import tomllib

import numpy as np
import pytest
from helpers import ROOT, model, shared_file

import sweep

pytestmark = [pytest.mark.compiles, pytest.mark.filterwarnings("ignore::sweep.SweepWarning")]

SCHOOL = tomllib.loads((ROOT / "experiments/fits/boarding_school.toml").read_text("utf-8"))
RATES = {"beta": [0.1, 10], "gamma": [0.01, 5]}


def assert_maximum(fit, negative_log_likelihood, expected):
    """`expected` has each name's estimate, and perhaps the two ends of its interval."""
    assert fit.attrs["converged"]
    assert fit.attrs["negative_log_likelihood"] == pytest.approx(negative_log_likelihood, abs=1e-4)
    for name, values in expected.items():
        row = fit.dataset.sel(parameter=name)
        found = [row[column].item() for column in ("estimate", "low", "high")]
        assert found[: len(values)] == pytest.approx(values, rel=2e-4), name


def cautions(fit):
    return [(each["kind"], each["names"]) for each in json.loads(fit.attrs["cautions"])]


def school_maximum(distribution, **noise):
    changed = {"estimate": RATES | noise, "observe": {"in_bed": distribution}}
    return sweep.fit(SCHOOL | changed | {"fit": {"method": "mle"}})


def test_the_school_with_negative_binomial_counts():
    fit = school_maximum("negbin(I, 1/phi)", phi=[0, 10])
    expected = {
        "beta": [1.72664, 1.6416, 1.8216],
        "gamma": [0.541046, 0.47014, 0.62967],
        "phi": [0.083515],
        "R0": np.multiply([3.1913, 2.7653, 3.6972], 762 / 763),  # at the model's 762 susceptible
        "days_in_bed": [1 / 0.541046, 1 / 0.62967, 1 / 0.47014],
    }
    assert_maximum(fit, 60.8350, expected)
    assert fit.attrs["aic"] == pytest.approx(2 * (60.8350 + 3), abs=1e-3)
    assert not (fit["low_at_bound"] | fit["high_at_bound"]).any()
    assert cautions(fit) == []


def test_the_school_with_poisson_counts():
    fit = school_maximum("poisson(I)")
    expected = {"beta": [1.68943, 1.6597, 1.7197], "gamma": [0.476117, 0.45511, 0.49807]}
    assert_maximum(fit, 76.2891, expected)
    assert ("overdispersed", ["in_bed"]) in cautions(fit)


def test_the_school_with_normal_errors():
    fit = school_maximum("normal(I, sd)", sd=[0.1, 500])
    expected = {"beta": [1.66923, 1.6214, 1.7189], "gamma": [0.443450, 0.41498, 0.47493]}
    assert_maximum(fit, 59.6603, expected | {"sd": [17.159]})


@pytest.fixture(scope="module")
def posterior():
    return sweep.fit(SCHOOL)


@pytest.mark.parametrize(
    ("name", "mean", "sd", "quantiles"),
    [
        ("beta", 1.73493, 0.05285, [1.6349, 1.7331, 1.8450]),
        ("gamma", 0.54197, 0.04537, [0.4568, 0.5401, 0.6374]),
        ("phi", 0.13749, 0.07483, [0.0429, 0.1211, 0.3274]),
    ],
)
def test_the_schools_posterior_within_its_monte_carlo_error(posterior, name, mean, sd, quantiles):
    row, draws = posterior.dataset.sel(parameter=name), posterior["posterior"][name].values
    effective, levels = min(row.ess_bulk, row.ess_tail).item(), np.array([0.025, 0.5, 0.975])
    assert row["mean"] == pytest.approx(mean, abs=4 * sd / effective**0.5)
    error_of_sd = np.std((draws - mean) ** 2) / (2 * sd) / effective**0.5
    assert row["sd"] == pytest.approx(sd, abs=4 * error_of_sd)
    shares = np.mean(draws.reshape(-1, 1) < quantiles, axis=0)
    assert (abs(shares - levels) < 4 * np.sqrt(levels * (1 - levels) / effective)).all()
    assert [row.low, row.estimate, row.high] == pytest.approx(np.quantile(draws, levels))


def test_the_schools_evidence(posterior):
    assert posterior.attrs["converged"]
    assert posterior.attrs["log_evidence"] == pytest.approx(-67.23975, abs=0.01)
    assert posterior.attrs["log_evidence_error"] < 0.005
    assert posterior.attrs["negative_log_likelihood"] == pytest.approx(60.8350, abs=1e-4)
    assert cautions(posterior) == []


def plague(data, time_unit, estimate, **fixed):
    """Earn, Park and Bolker's model of deaths."""
    equations = "S' = -beta*S*I\nI' = beta*S*I - gamma*I"
    wide = {"beta": [1e-7, 1], "S_initial": [1e3, 1e7], "I_initial": [1e-3, 1e3], "k": [1, 1e4]}
    return sweep.fit(
        {
            "model": model(equations, {"beta": 1, "gamma": 1}, {"S": 1, "I": 1}, **time_unit),
            "set": fixed,
            "data": data,
            "estimate": wide | estimate,
            "observe": {"mort": "negbin(new(gamma*I), k)"},
            "fit": {"method": "mle"},
        }
    )


def bombay(estimate, **fixed):
    data = {"path": str(shared_file("bombay.csv")), "time": "week"}
    return plague(data, {"time_unit": "week"}, estimate, **fixed)


def test_bombay():
    expected = {
        "beta": [9.20217e-5],
        "S_initial": [49224, 46123, 52592],
        "I_initial": [0.94056],
        "k": [48.818, 23.723, 95.491],
    }
    assert_maximum(bombay({}, gamma=4.11), 137.0983, expected)


def test_bombay_has_no_maximum_when_gamma_is_free():
    fit = bombay({"gamma": [0.1, 28]})
    gamma = fit.dataset.sel(parameter="gamma")
    assert fit.attrs["negative_log_likelihood"] == pytest.approx(135.544, abs=1e-3)
    assert gamma.estimate == gamma.high == 28
    assert (gamma.low_at_bound, gamma.high_at_bound) == (0, 1)
    assert ("on_bound", ["gamma"]) in cautions(fit)
    assert "the likelihood may have no maximum" in fit.attrs["cautions"]


@pytest.mark.parametrize(("gamma", "lowest"), [(2, 139.444), (8, 136.166), (16, 135.722)])
def test_bombay_at_other_rates_of_removal(gamma, lowest):
    found = bombay({}, gamma=gamma).attrs["negative_log_likelihood"]
    assert found == pytest.approx(lowest, abs=1e-3)


def test_philadelphia():
    data = {"path": str(shared_file("phila1918.csv")), "time": "date"}
    data |= {"from": "1918-09-11", "to": "1918-11-17"}
    expected = {
        "beta": [0.0123613],
        "gamma": [85.614, 75.834, 97.065],
        "S_initial": [15305.4],
        "I_initial": [3.0502],
        "k": [156.86],
    }
    assert_maximum(
        plague(data, {"time_unit": "365 days"}, {"gamma": [1, 1000]}), 286.2813, expected
    )
