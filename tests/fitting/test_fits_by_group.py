"""An indexed model, fitted to a long table with a row for each date and age."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import model, reference
from pytest import approx
from scipy import stats

import sweep
from sweep import InputError
from sweep.fitting.fit_file import load_fit
from sweep.fitting.summary import summary

pytestmark = pytest.mark.compiles

AGES, N, C = ["0-19", r"<b>$\x_$"], np.array([2e4, 5e4]), np.array([[3, 1], [0.4, 2]])
MODEL = model(
    "λ[age] = β*sum(C[age, b]*I[b]/N[b] for b in age)\n"
    "S[age]' = -λ[age]*S[age]\nI[age]' = λ[age]*S[age] - 0.25*I[age]",
    {
        "beta": 0.1,
        "N": {"value": N.tolist(), "over": ["age"]},
        "C": {"value": C.tolist(), "over": ["age", "age"]},
    },
    {"S": "N[age]", "I": 1},
    "I",
    indices={"age": AGES},
    time_unit="day",
)


def susceptible(beta):
    def rhs(t, y):
        infections = beta * (C @ (y[2:] / N)) * y[:2]
        return np.append(-infections, infections - 0.25 * y[2:])

    return reference(rhs, [*N, 1, 1], 70).sol(np.arange(0, 71, 7))[:2]


RANDOM = np.random.default_rng(1)
CASES = RANDOM.poisson(-np.diff(susceptible(0.15)) * [[0.1], [0.4]])
TESTED = RANDOM.integers(100, 900, CASES.shape)
POSITIVE = RANDOM.binomial(TESTED, 1 - susceptible(0.15)[:, 1:] / N[:, None])
COLUMNS = {"cases": CASES.ravel(), "positive": POSITIVE.ravel(), "tested": TESTED.ravel()}
ROWS = pd.MultiIndex.from_product([AGES, range(1, 11)], names=["age", "week"])
FIT = {
    "model": MODEL,
    "data": {
        "table": pd.DataFrame(COLUMNS, ROWS).reset_index().sample(frac=1, random_state=1),
        "split": "age",
    },
    "estimate": {"beta": [0.01, 1], "rho[age]": [0, 1]},
    "observe": {
        "cases[age]": "poisson(rho[age]*new(λ[age]*S[age]))",
        "positive[age]": "binomial(tested, 1 - S[age]/N[age])",
    },
    "outputs": {"attack": "1 - final(S[age])/N[age]", "ill": "series(I[age])"},
    "fit": {"draws": 4000},
}


@pytest.fixture(scope="module")
def fit():
    return sweep.fit(FIT)


def test_each_group_meets_its_own_rows(fit):
    best = fit["best"].to_series()
    left, shares = susceptible(best["beta"]), best[["rho[1]", "rho[2]"]].to_numpy()
    expected = stats.poisson.logpmf(CASES, -np.diff(left) * shares[:, None]).sum()
    expected += stats.binom.logpmf(POSITIVE, TESTED, 1 - left[:, 1:] / N[:, None]).sum()
    assert fit.attrs["negative_log_likelihood"] == approx(-expected, abs=1e-3)
    assert [best["beta"], *shares] == approx([0.15, 0.1, 0.4], rel=0.05)
    assert best[["attack[1]", "attack[2]"]].to_numpy() == approx(1 - left[:, -1] / N, rel=1e-5)


def test_the_stored_fit_is_the_same_fit(fit):
    first, again = load_fit(FIT), load_fit(json.loads(fit.attrs["experiment"]))
    assert (again.names, again.observed) == (first.names, first.observed)
    np.testing.assert_equal(again.data.values, first.data.values)


@pytest.mark.slow
def test_labels_are_shown_as_text(fit, tmp_path):
    from sweep.api.fit_files import write_fit_files

    assert f"attack[2] (age {AGES[1]})" in "".join(summary(fit))
    write_fit_files(fit, tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert AGES[1] not in page and r"(age &lt;b&gt;$\x_$)" in page


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"observe": {"cases": "poisson(I[age])"}}, r'write the key as "cases\[age\]"'),
        ({"observe": {"cases[age]": "poisson(sum(I))"}}, "the same for every age"),
        ({"observe": FIT["observe"] | {"cases[0-19]": "poisson(I[1])"}}, "observed twice"),
        ({"observe": {"cases[0-19]": "poisson(rho[age]*I[age])"}}, r'no parameter "rho\[2\]"'),
        ({"estimate": {"N": [1, 9]}}, r'each of them, write "N\[age\]"'),
    ],
)
def test_what_does_not_say_its_group_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        load_fit(FIT | change)
