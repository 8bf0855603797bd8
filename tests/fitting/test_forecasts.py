"""Bands beyond the fitted rows, and their scores."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outbreak import FLOW, counts, fit_file, incidence
from pytest import approx
from scipy import stats

import sweep
from sweep.fitting.storage import open_fit

pytestmark = pytest.mark.compiles

CASES = counts(incidence(30), 50)


def forecast(method):
    file = fit_file(CASES, f"negbin({FLOW}, 50)", method=method, holdout=6)
    del file["estimate"]["gamma"]
    file["data"]["start"] = dt.date(2020, 1, 25)
    return sweep.fit(file | {"solver": {"t_end": 40}})


@pytest.fixture(scope="module")
def posterior():
    return forecast("posterior")


@pytest.fixture(scope="module")
def exact():
    """By quadrature over beta: the weights, the means at each node, and the log-likelihoods."""
    means = np.array([incidence(40, lambda t, b=b: b) for b in np.linspace(0.48, 0.52, 41)])
    logs = stats.nbinom.logpmf(CASES[:24], 50, 50 / (50 + means[:, :24])).sum(axis=1)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum(), means, logs


def test_rows_go_on_through_the_calendar(posterior):
    curves = posterior["curves"]
    assert (curves["time"].values == pd.date_range("2020-01-26", "2020-03-05")).all()
    assert list(curves["part"].values) == ["fitted"] * 24 + ["held_out"] * 6 + ["forecast"] * 10
    assert (posterior["predictions"]["time"].values == curves["time"].values[24:]).all()
    assert posterior.attrs["observations"] == posterior["log_likelihood"].sizes["time"] == 24


@pytest.mark.parametrize("method", ["posterior", "mle"])
def test_both_bands_agree_with_quadrature(posterior, exact, method):
    fit, (weights, means, logs) = posterior if method == "posterior" else forecast(method), exact
    assert fit.attrs["negative_log_likelihood"] == approx(-logs.max(), abs=0.02)
    for row in (24, 39):
        bands = fit["curves"].to_dataset(inherit=False).isel(column=0, time=row)
        levels, order = bands["quantile"].values, means[:, row].argsort()
        below = weights[order].cumsum() - weights[order] / 2
        assert bands.expected.values == approx(
            np.interp(levels, below, means[order, row]), rel=0.01
        )
        chances = stats.nbinom.cdf(bands.counts.values, 50, 50 / (50 + means[:, row, None]))
        assert weights @ chances == approx(levels, abs=0.025)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Unable to decode time axis")
def test_dates_of_the_seventeenth_century(command):
    file = fit_file(counts(incidence(40))) | {"outputs": {"ill": "series(I)"}}
    file["data"]["start"] = dt.date(1666, 6, 18)
    sweep.fit(file, out=".", report=False)
    assert open_fit(Path())["curves"]["time"][0] == np.datetime64("1666-06-19")
    with xr.open_datatree("fit.nc") as stored:
        for kind, first in [("fit", "1666-06-19"), ("series", "1666-06-18")]:
            assert sweep.plot(stored, kind=kind).axes[0].lines[0].get_xdata()[0] == np.datetime64(
                first
            )


def test_an_estimated_start_dates_the_rows_but_no_series():
    dates = pd.date_range("2020-03-01", periods=40)
    file = fit_file([], estimate={"t0": [1, 20]}) | {"outputs": {"ill": "series(I)"}}
    table = {"date": dates, "cases": counts(incidence(47))[7:]}
    fit = sweep.fit(file | {"data": {"table": table, "first": "t0"}})
    assert fit["low"].sel(parameter="t0") < 8 < fit["high"].sel(parameter="t0")
    assert (fit["curves"]["time"].values == dates).all() and "date" not in fit["series"].coords


def test_the_scores_follow_their_definitions(posterior):
    """The score is written here as a weighted sum of interval scores."""
    y, draws = CASES[24:], posterior["predictions"]["cases"].values.reshape(-1, 16)[:, :6]
    alphas = [0.02, 0.05, *np.arange(1, 10) / 10]
    total = np.abs(y - np.median(draws, axis=0)) / 2
    for alpha in alphas:
        low, high = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0)
        outside = np.maximum(low - y, 0) + np.maximum(y - high, 0)
        total += alpha / 2 * (high - low + 2 / alpha * outside)
        if alpha in (0.05, 0.5):
            covered = posterior.attrs[f"holdout_coverage_{100 - 100 * alpha:.0f}"]
            assert covered == approx(np.mean(outside == 0))
    assert posterior.attrs["holdout_wis"] == approx(total.mean() / (len(alphas) + 0.5))
