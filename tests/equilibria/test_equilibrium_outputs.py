"""endemic, critical and the functions of stability across sweeps, against closed forms."""

import pickle

import numpy as np
import pytest
import zoo
from helpers import model, single
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import sweep
from sweep.evaluation.runner import Runner

STABILITY = {
    "holds": "stable(endemic)",
    "growth": "leading_eigenvalue(endemic)",
    "turn": "leading_frequency(endemic)",
}


def experiment(source, outputs, n=2000, **ranges):
    vary = {
        k: {"dist": "loguniform", "low": low, "high": high} for k, (low, high) in ranges.items()
    }
    return {"model": source, "vary": vary, "design": {"n": n}, "outputs": outputs}


def run(*arguments, **ranges):
    return sweep.run(experiment(*arguments, **ranges))


TWO_CITIES = experiment(
    "two_city_sia",
    STABILITY
    | {
        "endemic": "endemic(Ia)",
        "S": "endemic(Sa)",
        "least": "critical(beta)",
        "travel": "critical(α)",
        "fades": "stable(disease_free)",
        "invasion": "leading_eigenvalue(disease_free)",
        "margin": "beta/least*(endemic > 0)",
    },
    beta=(1e-7, 1e-3),
    alpha=(1e-4, 0.1),
    theta=(0.01, 2),
)


@pytest.mark.compiles
def test_two_cities():
    runs = sweep.run(TWO_CITIES)
    beta, alpha, theta, r0 = (runs[k].values for k in ("beta", "alpha", "theta", "R0"))
    force, leaving = beta + 0.000113 * alpha, 0.00021 + theta
    infected = np.maximum(r0 - 1, 0) * 0.00021 / force
    assert_allclose(runs.endemic, infected, rtol=1e-10)
    assert_allclose(runs.S, 136000 / np.maximum(r0, 1), rtol=1e-10)
    assert_array_equal(runs.holds, r0 > 1)
    assert_array_equal(runs.fades, r0 < 1)
    assert_allclose(runs.invasion, np.maximum(leaving * (r0 - 1), -0.00021), rtol=1e-9)
    in_step = np.array([[-force * infected - 0.00021, -leaving], [force * infected, 0 * theta]])
    roots = np.where(r0 > 1, np.linalg.eigvals(in_step.T).max(axis=1), np.nan)
    assert_allclose(runs.growth, roots.real, rtol=1e-7)
    assert_allclose(runs.turn[r0 > 1], roots.imag[r0 > 1], rtol=1e-7)
    least = leaving / 136000 - 0.000113 * alpha
    assert_allclose(runs.least, np.where(least > 0, least, np.nan), rtol=1e-9)
    travel = (leaving / 136000 - beta) / 0.000113
    assert_allclose(runs.travel, np.where(travel > 0, travel, np.nan), rtol=1e-9)
    assert_allclose(runs.margin, beta / runs.least * (r0 > 1))
    assert (runs.endemic.units, runs.growth.units) == ("people", "1/day")


@pytest.mark.compiles
def test_a_run_depends_on_no_other_and_can_be_repeated():
    loaded = sweep.Experiment.load(TWO_CITIES)
    whole = Runner(loaded)(np.arange(2000))
    again = pickle.loads(pickle.dumps(Runner(sweep.Experiment.load(loaded.to_mapping()))))
    for picked in (np.array([77]), np.arange(2000)[::-7].copy()):
        for name, column in again(picked).items():
            assert_array_equal(column, whole[name][picked])


@pytest.mark.compiles
def test_the_upper_state_of_a_backward_bifurcation():
    runs = run(zoo.VACCINE, {"level": "endemic(I)"}, beta=(1, 30), phi=(0.05, 5), sigma=(0.01, 0.9))
    beta, phi, sigma = runs.beta, runs.phi, runs.sigma
    a, b = sigma * beta, sigma * phi + 0.05 + sigma * (1 - beta)
    c = (phi + 0.05) / beta - sigma * phi - 0.05
    with np.errstate(invalid="ignore"):
        upper = np.fmax((np.sqrt(b * b - 4 * a * c) - b) / (2 * a), 0)
    assert ((upper > 0) & (runs.R0 < 1)).sum() > 50
    assert_allclose(runs.level, upper, rtol=1e-9)


@pytest.mark.compiles
def test_oscillating_runs_get_a_status_and_keep_their_eigenvalue():
    with pytest.warns(sweep.SweepWarning, match="no stable equilibrium"):
        runs = run(
            zoo.FEW_BEDS,
            STABILITY | {"level": "endemic(I)"},
            beta=(0.01, 0.1),
            r=(2, 20),
            a=(0.01, 1),
        )
    beta, r, a = (runs[k].values for k in ("beta", "r", "a"))
    # beta L = (beta I + mu) (mu + g + r/(1 + a I))
    p, q, c = (
        0.3 * a * beta,
        beta * (0.3 + r) + 0.03 * a - 16 * a * beta,
        0.1 * (0.3 + r) - 16 * beta,
    )
    with np.errstate(invalid="ignore"):
        i = np.fmax((np.sqrt(q * q - 4 * p * c) - q) / (2 * p), 0)
    stable = (i > 0) & (-beta * i - 0.1 + r * a * i / (1 + a * i) ** 2 < 0)
    cycles = ~stable & (runs.R0.values > 1)
    assert cycles.sum() > 50
    assert_array_equal(runs.status, 6 * cycles)
    assert_array_equal(runs.holds, stable)
    assert_allclose(runs.level, np.where(cycles, np.nan, i * stable), rtol=1e-9)
    assert (runs.growth[cycles] > 0).all()


@pytest.mark.compiles
def test_the_fitter_strain_wins():
    runs = run(
        zoo.STRAINS,
        {"first": "endemic(I1)", "left": "endemic(S)"},
        b1=(1e-4, 1e-2),
        b2=(1e-4, 1e-2),
    )
    assert_allclose(runs.left, 1000 / np.maximum(runs.R0, 1), rtol=1e-10)
    assert_array_equal(runs.first > 0, (runs.b1 / 0.3 > runs.b2 / 0.2) & (runs.R0 > 1))


@pytest.mark.compiles
def test_conserved_totals_follow_each_run_s_start():
    runs = run(
        zoo.TWO_TOTALS, {"share": "endemic(IN/(SN + IN))"}, p=(0.01, 1), SN_initial=(10, 1e4)
    )
    contacts = 10 * runs.p * (runs.SN_initial + 1)
    assert_allclose(
        runs.share, np.maximum(contacts**2 - 5000, 0) / contacts / (contacts + 100), rtol=1e-9
    )


@pytest.mark.compiles
def test_vectors_that_may_die_out():
    runs = run(
        zoo.HOST_VECTOR,
        {"vectors": "endemic(U + W)", "level": "endemic(I)"},
        r=(0.02, 2),
        a=(1e-6, 1e-3),
    )
    vectors = 2e4 * np.maximum(1 - 0.1 / runs.r, 0)
    assert_allclose(runs.vectors, vectors, rtol=1e-9)
    assert_allclose(
        runs.level, np.maximum(runs.R0**2 - 1, 0) / (1e-3 + runs.a * vectors), rtol=1e-9
    )


@pytest.mark.compiles
def test_a_predator_that_is_absent_without_the_disease():
    equations = "S' = 50 - S/20 - k*S*I; I' = k*S*I - a*Y*I - I/20; Y' = a*Y*I/3 - Y/2"
    hunted = model(equations, {"k": 1e-3, "a": 0.02}, {"S": 900, "I": 1, "Y": 1}, "I")
    runs = run(hunted, {"level": "endemic(I)"}, k=(1e-5, 1e-2), a=(1e-3, 0.2))
    assert_allclose(runs.level, np.clip(1000 - 0.05 / runs.k, 0, 1.5 / runs.a), rtol=1e-9)


@pytest.mark.compiles
def test_exactly_at_the_threshold():
    assert single("treatment_sita", {"level": "endemic(I)"}, theta=0.48).level == approx(
        0, abs=1e-7
    )


@pytest.mark.compiles
def test_no_disease_free_state_and_no_equilibrium():
    imported = model("I' = q + b*I - I", {"q": 1, "b": 0.5}, {"I": 0})
    with pytest.warns(sweep.SweepWarning, match="could not be solved"):
        runs = run(imported, {"level": "endemic(I)", "high": "endemic(I) > 3"}, b=(0.1, 3))
    assert_allclose(runs.level, np.where(runs.b < 1, 1 / (1 - runs.b), np.nan), rtol=1e-9)
    assert_array_equal(runs.status, 7 * (runs.b > 1))
    assert_array_equal(runs.high.isnull(), runs.b > 1)


@pytest.mark.compiles
def test_a_line_of_equilibria():
    assert single("closed_sir", {"level": "endemic(I)"}).level == 0
    assert single("closed_sir", {"herd": "critical(S_initial)"}).herd == approx(0.1 / 4.893e-7)
    with pytest.warns(sweep.SweepWarning, match=r"use final\(S\)"):
        single("closed_sir", {"left": "endemic(S)"})


@pytest.mark.compiles
def test_the_critical_value_of_a_definition():
    assert single("demographic_sir", {"most": "critical(N)"}).most == approx(0.8 / 1.2 / 0.72)


@pytest.mark.parametrize(
    ("source", "output", "said"),
    [
        (zoo.STAGED, "endemic(D)", "only counts"),
        (zoo.STAGED, "endemic(I1*t)", "no time"),
        (zoo.STAGED, "endemic(final(I1))", "inside endemic"),
        (zoo.STAGED, "peak(I1/endemic(I1))", "inside peak"),
        (zoo.STAGED, "endemic(critical(b1))", "inside endemic"),
        (zoo.STAGED, "critical(S)", "is a state"),
        (zoo.STAGED, "critical(2*b1)", "one parameter"),
        (zoo.STAGED, "stable(I1)", r"stable\(endemic\)"),
        (zoo.STAGED, "2*endemic", "not a number"),
        (zoo.STAGED | {"infected": []}, "critical(b1)", "needs R0"),
        (zoo.STAGED | {"infected": []}, "stable(disease_free)", "no disease-free state"),
        (model("I' = b*cos(t) - I", {"b": 2}, {"I": 1}), "endemic(I)", "change with time"),
    ],
)
def test_bad_outputs(source, output, said):
    with pytest.raises(sweep.InputError, match=said):
        single(source, {"x": output})
