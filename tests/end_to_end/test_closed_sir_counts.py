"""What docs/papers.md says of the closed SIR paper's counts."""

import json
import tomllib

import pytest
from helpers import ROOT
from pytest import approx
from scipy import optimize, stats

import sweep

pytestmark = [pytest.mark.compiles, pytest.mark.filterwarnings("ignore::sweep.SweepWarning")]


@pytest.fixture
def counts():
    file = tomllib.loads((ROOT / "experiments/papers/closed_sir_fit.toml").read_text("utf-8"))
    del file["solver"], file["outputs"]["infected_in_50_years"]
    return file


def interval(fit, name):
    return [float(fit[end].sel(parameter=name)) for end in ("low", "high")]


def test_r0_is_the_ratio_of_cases_to_deaths_and_nothing_else_is_known(counts):
    def excess(ratio):
        """Given their sum, the cases are binomial."""
        best, this = stats.binom.logpmf(218, 269, [218 / 269, ratio / (1 + ratio)])
        return best - this - stats.chi2.ppf(0.95, 1) / 2

    fit = sweep.fit(counts)
    ends = [optimize.brentq(excess, *bracket) for bracket in ((1, 4.27), (4.27, 20))]
    assert interval(fit, "R0") == approx(ends, rel=2e-3)
    assert interval(fit, "I_initial") == approx([322.5, 10_000], rel=2e-3)
    assert interval(fit, "growth_rate")[1] < 0.21
    assert "no maximum" in json.loads(fit.attrs["cautions"])[0]["text"]


def test_r0_may_be_under_one_if_not_all_removals_are_deaths(counts):
    counts["estimate"]["share"] = [0.05, 1]
    counts["observe"]["deaths"] = "poisson(share*new(a*I))"
    assert interval(sweep.fit(counts), "R0") == approx([0.16, 5.8], rel=0.02)
