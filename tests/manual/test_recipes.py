"""Each recipe prints what it shows, and those numbers agree with closed forms or with SciPy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import reference
from manual_reader import PAGES, Reader
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

pytestmark = pytest.mark.compiles


@pytest.fixture
def follow(command):
    return lambda name: Reader(command).follow(f"docs/recipes/{name}.md")


def escaping(ratio, susceptible, infected):
    """The share that is never infected in a closed SIR model, in which β/γ is `ratio`."""
    argument = -ratio * susceptible * np.exp(-ratio * (susceptible + infected))
    return -special.lambertw(np.asarray(argument)).real / ratio


def sir(beta, size):
    return lambda t, y: [-beta * y[0] * y[1] / size, (beta * y[0] / size - 0.2) * y[1]]


def test_every_recipe_has_a_test():
    names = [page.split("/")[-1][:-3].replace("-", "_") for page in PAGES if "/recipes/" in page]
    assert names and [name for name in names if f"test_{name}" not in globals()] == []


def test_incidence(follow):
    names = follow("incidence")
    run = names["runs"].isel(sample=0)
    susceptible = reference(sir(float(run.beta), 1e4), [9990, 10], 56).sol
    assert_allclose(names["weekly"][0], -np.diff(susceptible(np.arange(0, 57, 7))[0]), rtol=1e-6)
    assert_allclose(susceptible(float(run.prevalence_peak))[0], 1e4 * 0.2 / run.beta, rtol=1e-6)


def test_final_size(follow):
    runs = follow("final-size")["runs"]
    assert_allclose(runs.final_size, 1 - escaping(runs.beta / 0.25, 1 - 1e-6, 1e-6), rtol=1e-7)


def test_vaccination(follow):
    names = follow("vaccination")
    assert_allclose(names["analysis"].critical["p"], (1 - 26.02 / 130) / 0.9)
    runs = names["runs"]
    assert_allclose(runs.needed, (1 - 26.02 / runs.beta) / runs.efficacy)


def test_seasonality(follow):
    runs = follow("seasonality")["runs"]
    endemic = 0.5 / (0.2 * 365 + 1)
    assert_allclose(runs.highest[0], endemic, rtol=1e-6)
    assert_allclose(runs.attack_rate[0], 365 * 0.2 * endemic, rtol=1e-6)
    assert_allclose(runs.mean_Rt, 1, rtol=1e-5)

    def rhs(t, y):
        infections = 0.4 * (1 + 0.1 * np.cos(2 * np.pi * t / 365)) * y[0] * y[1]
        return [(1 - y.sum()) / 365 - infections, infections - 0.2 * y[1]]

    solution = reference(rhs, [0.5, 0.005], 30 * 365, rtol=1e-8)
    last_year = solution.sol(365 * np.linspace(29, 30, 5000))
    assert_allclose(runs.highest[-1], last_year[1].max(), rtol=1e-4)


def test_age_groups(follow):
    runs = follow("age-groups")["runs"]
    contacts = pd.read_csv("contacts.csv", index_col=0).values
    people = pd.read_csv("population.csv").people.values
    for beta, attack in zip(runs.beta.values, runs.attack_rate.values, strict=True):
        assert_allclose(1 - attack, (1 - 1 / people) * np.exp(-beta / 0.2 * contacts @ attack))
        assert_allclose(runs.R0.sel(beta=beta), beta / 0.2 * max(np.linalg.eigvals(contacts)), 1e-3)


def test_fitting(follow):
    follow("fitting")
    counts = pd.read_csv("cases.csv").cases.values

    def negative_log_likelihood(logarithms):
        beta, first, reported, k = np.exp(logarithms)
        course = reference(sir(beta, 1e5), [1e5 - first, first], 84, rtol=1e-9)
        mean = -reported * np.diff(course.sol(np.arange(0, 85, 7))[0])
        return -stats.nbinom.logpmf(counts, k, k / (k + mean)).sum()

    truth = {"beta": 0.36, "I_initial": 20, "reported": 0.1, "k": 30}
    best = optimize.minimize(negative_log_likelihood, np.log(list(truth.values())))
    found = xr.load_dataset("results/outbreak/fit.nc").sel(parameter=list(truth))
    assert_allclose(found.estimate, np.exp(best.x), rtol=2e-3)
    assert all(found.low < list(truth.values())) and all(found.high > list(truth.values()))


def test_interventions(follow):
    follow("interventions")
    runs = xr.load_dataset("results/options/sweep.nc")
    cut, coverage = np.array([[0, 0.2, 0, 0.2], [0, 0, 0.3, 0.3]])
    susceptible = 1 - coverage - 1e-3
    ratio = runs.beta.values[:, None] * (1 - cut) / 0.2
    cases = 1e4 * (susceptible - escaping(ratio, susceptible, 1e-3))
    assert_allclose(runs.averted, cases[:, :1] - cases, atol=1e-3)
    none, _, vaccine, both = cases.mean(axis=0)
    icer = xr.load_dataset("results/options/compare.nc").icer.sel(scenario=["vaccine", "both"])
    assert_allclose(icer, [120_000 / (none - vaccine), 200_000 / (vaccine - both)], rtol=1e-6)
