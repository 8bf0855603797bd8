"""Values that change a model's structure: zeros, ties, and switches that do nothing."""

import pickle
import tomllib

import numpy as np
import pytest
from helpers import model, reference, single
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import sweep
from sweep.analysis.algebra import process
from sweep.evaluation.runner import Runner
from sweep.starter.text import starter_experiment

pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning")

START = {"S": 999, "I": 1, "R": 0}
BIRTHS = model(
    """N = S + I + R; S' = b*N - beta*S*I/N - mu*S
    I' = beta*S*I/N - (gamma + mu + alpha)*I; R' = gamma*I - mu*R""",
    {"b": 0.02, "mu": 0.02, "beta": 0.9, "gamma": 0.3, "alpha": 0},
    START,
    "I",
)
CROWDED = BIRTHS | {"equations": BIRTHS["equations"].replace("I/N", "I/1000")}
ENDEMIC_I = 1000 * 0.02 * (2.8125 - 1) / 0.9
SIS = model("I' = beta*(1 - I)*I - gamma*I", {"beta": 0.5, "gamma": 0.2}, {"I": 0.1}, "I")


@pytest.fixture(autouse=True)
def no_algebra(monkeypatch):
    started = process.started
    monkeypatch.setattr(process, "started", lambda tasks: started({}))


def table(source, outputs=None, **columns):
    return {"model": source, "design": {"kind": "table", "columns": columns}, "outputs": outputs}


@pytest.mark.compiles
def test_a_death_rate_from_zero():
    outputs = {"I_eq": "endemic(I)", "N_eq": "endemic(N)", "share": "endemic(I/N)"}
    grid = {"vary": {"alpha": [0, 0.1]}, "design": {"kind": "grid", "n": 3}}
    with pytest.warns(sweep.SweepWarning, match="dies out or grows"):
        runs = sweep.run({"model": BIRTHS, "outputs": outputs} | grid)
    assert_allclose(runs.I_eq, [ENDEMIC_I, np.nan, np.nan])
    assert_allclose(runs.N_eq, [1000, np.nan, np.nan])
    assert_allclose(runs.share, [ENDEMIC_I / 1000, np.nan, np.nan])
    assert_array_equal(runs.status, [0, 8, 8])
    assert_allclose(runs.R0, 0.9 / (0.32 + runs.alpha))


@pytest.mark.compiles
def test_vaccination_from_zero_in_the_runs_and_the_map():
    vaccinated = model(
        """N = S + V + I + R; S' = -beta*S*I/N - nu*S; V' = nu*S
        I' = beta*S*I/N - gamma*I; R' = gamma*I""",
        {"beta": 0.5, "gamma": 0.2, "nu": 0},
        {"S": 990, "V": 0, "I": 10, "R": 0},
        "I",
    )
    grid = {"model": vaccinated, "vary": {"nu": [0, 0.01]}, "design": {"kind": "grid", "n": 3}}
    runs = sweep.run(grid | {"outputs": {"least": "critical(beta)"}})
    assert_allclose(runs.R0, [2.475, 0, 0])
    assert_allclose(runs.least, [0.2 / 0.99, np.nan, np.nan])
    assert not runs.status.any()
    found = sweep.threshold_map(grid, x="nu")
    assert_allclose(found.R0, np.where(found.nu == 0, 2.475, 0))


@pytest.mark.compiles
def test_births_that_equal_deaths_or_not():
    experiment = table(
        BIRTHS, {"level": "endemic(I)"}, b=[0.01, 0.02, 0.03, 0.03, 0], mu=[0.02] * 3 + [0.03, 0.02]
    )
    runs = sweep.run(experiment)
    assert_allclose(runs.R0, 0.9 / (0.3 + runs.mu))
    tied = 1000 * 0.03 * (0.9 / 0.33 - 1) / 0.9
    assert_allclose(runs.level, [np.nan, ENDEMIC_I, np.nan, tied, np.nan])
    assert_array_equal(runs.status, [8, 0, 8, 0, 8])

    loaded = sweep.Experiment.load(experiment)
    whole = Runner(loaded)(np.arange(5))
    for picked in ([3], [4, 3, 1]):
        alone = pickle.loads(pickle.dumps(Runner(sweep.Experiment.load(experiment))))
        for name, column in alone(np.array(picked)).items():
            assert_array_equal(column, whole[name][picked])


def test_r0_of_a_growing_population_is_that_of_its_stable_shares():
    vaccinated = model(
        """N = S + V + I; S' = b*N - beta*S*I/N - (mu + nu)*S; V' = nu*S - mu*V
        I' = beta*S*I/N - (gamma + mu)*I""",
        {"b": 0.03, "mu": 0.02, "beta": 0.9, "gamma": 0.3, "nu": 0.05},
        {"S": 999, "V": 0, "I": 1},
        "I",
    )
    found = sweep.analyze(vaccinated)
    assert approx(0.9 / 0.32 * 0.03 / 0.08) == found.R0
    assert found.critical["nu"] == approx(0.03 * (0.9 / 0.32 - 1))
    assert "shares" in " ".join(found.notes)


@pytest.mark.compiles
def test_only_the_balanced_run_has_an_r0_under_mass_action():
    outputs = {"least": "critical(beta)", "level": "endemic(I)"}
    runs = sweep.run(table(CROWDED, outputs, b=[0.01, 0.02, 0.03]))
    assert_allclose(runs.R0, [np.nan, 2.8125, np.nan])
    assert_allclose(runs.least, [np.nan, 0.32, np.nan])
    assert_allclose(runs.level, [np.nan, ENDEMIC_I, np.nan])


@pytest.mark.compiles
@pytest.mark.parametrize(
    ("extra", "columns"),
    [
        ("(1 - p)*q", {"p": [0.5, 1, 0.9]}),
        ("max(q - p, 0)", {"p": [0.05, 0.3, 0.01]}),
        ("q*(p < 0.5)", {"p": [0.05, 0.7, 0.01]}),
        ("p*q", {"p": [0.5, 0, 0.9], "q": [0.1, 0.2, 0.1]}),
    ],
)
def test_a_rate_that_vanishes_although_no_input_does(extra, columns):
    source = BIRTHS | {
        "equations": BIRTHS["equations"].replace("alpha", extra),
        "parameters": BIRTHS["parameters"] | {"p": 0.2, "q": 0.1},
    }
    runs = sweep.run(table(source, {"level": "endemic(I)"}, **columns))
    assert_allclose(runs.level, [np.nan, ENDEMIC_I, np.nan])


@pytest.mark.compiles
def test_a_rare_run_that_leaves_the_structure_of_the_rest():
    runs = sweep.run(table(BIRTHS, {"level": "endemic(I)"}, alpha=[0] * 99 + [0.1]))
    assert_allclose(runs.level, [ENDEMIC_I] * 99 + [np.nan])
    runs = sweep.run(table(BIRTHS, {"level": "endemic(I)"}, b=[0.02] * 99 + [0.03]))
    assert_allclose(runs.level, [ENDEMIC_I] * 99 + [np.nan])


@pytest.mark.compiles
def test_a_closed_sirs_among_open_ones():
    sirs = model(
        """S' = L - beta*S*I/1000 - mu*S + w*R; I' = beta*S*I/1000 - (gamma + mu)*I
        R' = gamma*I - (mu + w)*R""",
        {"L": 20, "mu": 0.02, "beta": 0.9, "gamma": 0.3, "w": 0.1},
        START,
        "I",
    )
    outputs = {"level": "endemic(I)", "immune": "endemic(R)"}
    runs = sweep.run(table(sirs, outputs, L=[20, 0, 0], mu=[0.02, 0, 0], w=[0.1, 0.1, 0]))
    assert_allclose(runs.R0, [2.8125, 3, 2.997])
    assert_allclose(runs.level, [1000 * (1 - 1 / 2.8125) / 3.5, 1000 * (2 / 3) / 4, 0])
    assert_allclose(runs.immune[1:], [500, np.nan])  # with no waning either, R only counts
    assert_array_equal(runs.status, [0, 0, 9])


@pytest.mark.compiles
def test_a_zero_splits_a_cycle_into_parts():
    cities = model(
        "I' = a*(1 - I)*I + m*(1 - I)*J - g*I; J' = c*(1 - J)*J + m*(1 - J)*I - g*J",
        {"a": 0.2, "c": 0.6, "m": 0.1, "g": 0.1},
        {"I": 0.1, "J": 0.1},
        "I J",
    )
    runs = sweep.run(table(cities, {"own": "R0(I)"}, m=[0, 0.1, 0.2]))
    assert_allclose(runs.own, [2, 4 + np.sqrt(5), 4 + np.sqrt(8)])


@pytest.mark.compiles
def test_a_total_whose_weights_are_varied():
    equations = "S' = c*(gamma*I - beta*S*I); I' = beta*S*I - gamma*I"
    scaled = model(equations, {"beta": 0.01, "gamma": 1, "c": 2}, {"S": 990, "I": 10}, "I")
    with pytest.warns(sweep.SweepWarning, match="depend on c"):
        runs = sweep.run(table(scaled, {"level": "endemic(I)"}, c=[1, 2, 5], gamma=[1, 2, 3]))
    assert_allclose(runs.level, 10 + (990 - 100 * runs.gamma) / runs.c)


@pytest.mark.compiles
def test_an_outbreak_that_ends_on_a_line_of_endemic_states_is_not_reported_as_none():
    strains = model(
        """S' = g*(I + J) - S*(a*I + c*J); I' = a*S*I - (g + d)*I; J' = c*S*J - g*J""",
        {"a": 3e-4, "c": 6e-4, "g": 0.2, "d": 0.05},
        {"S": 990, "I": 5, "J": 5},
        "I J",
    )
    runs = sweep.run(table(strains, {"level": "endemic(I + J)"}, c=[6e-4, 1e-4]))
    assert_allclose(runs.level, [np.nan, 0])
    assert_array_equal(runs.status, [6, 0])


@pytest.mark.compiles
def test_first_cases_return_to_the_susceptibles_whatever_the_rates():
    leaky = model(
        """S' = g*I - b*S*I/1000 - nu*S; V' = nu*S - b*V*I/2000
        I' = b*(S + V/2)*I/1000 - g*I""",
        {"b": 0.1, "g": 0.4, "nu": 0},
        {"S": 990, "V": 0, "I": 10},
        "I",
    )
    assert_allclose(sweep.run(table(leaky, b=[0.1, 40])).R0, [0.25, 100])


@pytest.mark.compiles
def test_the_starter_keeps_births_equal_to_deaths():
    starter = tomllib.loads(starter_experiment(sweep.load_model(BIRTHS), "births.toml"))
    assert set(starter["vary"]) == {"beta", "gamma"}


def test_a_booster_with_births_in_proportion():
    booster = model(
        """N = S + V + W + I + R; S' = mu*N - beta*S*I/N - (mu + nu)*S + w*R
        V' = nu*S + w*W - (mu + b)*V - leak*beta*V*I/N; W' = b*V - (mu + w)*W
        I' = beta*(S + leak*V)*I/N - (gamma + mu)*I; R' = gamma*I - (mu + w)*R""",
        {"mu": 1e-4, "beta": 0.5, "nu": 1e-3, "w": 5e-3, "b": 6e-3, "gamma": 0.25, "leak": 0.5},
        {"S": 500, "V": 400, "W": 90, "I": 10, "R": 0},
        "I",
    )
    found = sweep.analyze(booster)
    assert [found.disease_free[k] for k in "SVW"] == approx([90.90909, 417.6904, 491.4005])
    assert approx(0.5992689) == found.R0


@pytest.mark.compiles
@pytest.mark.parametrize("step", ["split_flows", "ReproductionNumber.__call__"])
def test_a_fault_in_r0_does_not_stop_the_trajectories(monkeypatch, step):
    monkeypatch.setattr(f"sweep.reproduction.next_generation.{step}", lambda *_: {}["W"])
    with pytest.warns(sweep.SweepWarning, match="failed inside episweep"):
        run = single(SIS, {"end": "final(I)"}, {"t_end": 200})
    assert run.end == approx(0.6, rel=1e-5)


@pytest.mark.parametrize(
    ("equations", "infected", "expected"),
    [
        ("I' = b*I - I; E' = 0", "I", 3),
        ("I' = (b - 1)*I; E' = 0", "I", 3),
        ("I' = I - a*I; E' = 0", "I", 2),
        ("I' = b*E - b*E*I - I; E' = a*I - a*I*E - E", "I E", np.sqrt(1.5)),
    ],
)
def test_a_rate_of_one(equations, infected, expected):
    found = sweep.analyze(model(equations, {"b": 3, "a": 0.5}, {"I": 0.1, "E": 0}, infected))
    assert approx(expected) == found.R0


def test_vaccine_that_wanes_away_is_no_extinction():
    waning = model(
        "I' = beta*(1 - I - V)*I - I; V' = -w*V", {"beta": 3, "w": 0.1}, {"I": 0.1, "V": 0.5}, "I"
    )
    assert approx(3) == sweep.analyze(waning).R0


@pytest.mark.compiles
def test_r0_that_only_tends_to_one_has_no_critical_value():
    rivals = model(
        """S' = mu*(1 - p) - beta*S*(M + I) - mu*S; M' = mu*p + beta*S*M - (gamma + mu)*M
        I' = beta*S*I - (gamma + mu)*I""",
        {"beta": 0.2, "gamma": 0.05, "p": 0.2, "mu": 5e-5},
        {"S": 0.999, "M": 0, "I": 0.001},
        "I",
    )
    assert set(sweep.analyze(rivals).critical.values()) == {None}


def test_a_counter_takes_no_first_cases_but_takes_the_vaccinated():
    equations = "S' = -a*S*I + z*R; I' = a*S*I - (g + d)*I; R' = g*I - z*R; D' = d*I"
    values = {"a": 5e-4, "g": 0.1, "z": 0.02, "d": 0.01}
    found = sweep.analyze(model(equations, values, START | {"D": 0}, "I"))
    assert found.disease_free == {"S": 999, "I": 0, "R": 0, "D": 0}
    equations = "S' = -a*S*I - z*S; I' = a*S*I - (g + d)*I; R' = g*I + z*S"
    assert sweep.analyze(model(equations, values, START, "I")).disease_free["R"] == 999


@pytest.mark.compiles
def test_stability_is_undecided_at_the_threshold():
    outputs = {"fades": "stable(disease_free)", "holds": "stable(endemic)", "level": "endemic(I)"}
    runs = sweep.run(table(SIS, outputs, beta=[0.1, 0.2, 0.4]))
    assert_array_equal(runs.fades, [1, np.nan, 0])
    assert_array_equal(runs.holds, [0, 0, 1])
    assert_allclose(runs.level, [0, 0, 0.5])
    assert not runs.status.any()
    assert sweep.analyze(SIS, set={"beta": 0.2}).equilibria[0].verdict == "undecided"


def switched(rate, k, **more):
    equations = SIS["equations"].replace("beta", f"({rate})")
    return SIS | {"equations": equations, "parameters": SIS["parameters"] | {"k": k}} | more


@pytest.mark.parametrize(
    ("rate", "idle", "active", "more"),
    [
        ("beta*(1 - k*(t > 30))", 0, 0.1, {}),
        ("where(t < 30, beta, k)", 0.5, 0.4, {}),
        ("where(t > 1000, where(t < 1000.001, k, beta), beta)", 0.5, 0.4, {}),
        ("beta*(1 + k*cos(t))", 0, 0.1, {}),
        ("beta*exp(-k*t)", 0, 0.1, {}),
        ("beta*(t >= k)", 0, 5, {}),
        ("beta", 1, 0.9, {"events": [{"time": 9, "set": {"beta": "k*beta"}}]}),
        ("beta", 0, 0.1, {"events": [{"time": 9, "every": 9, "set": {"I": "I - k*I"}}]}),
        ("beta*u^k", 0, 1, {"tables": {"u": {"times": [0, 9], "values": [1, 2]}}}),
    ],
)
def test_a_switch_that_does_nothing_keeps_the_equilibria(rate, idle, active, more):
    found = sweep.analyze(switched(rate, idle, **more))
    assert [e.state["I"] for e in found.equilibria] == approx([0, 0.6])
    assert not sweep.analyze(switched(rate, active, **more)).equilibria


@pytest.mark.compiles
def test_a_level_table_and_a_switch_that_only_some_runs_use():
    source = switched("u*(1 - k*(t > 30))", 0, tables={"u": {"times": [0, 9], "values": [1, 1]}})
    runs = sweep.run(table(source, {"level": "endemic(I)"}, k=[0] * 99 + [0.5]))
    end = reference(lambda t, y: (1 - y) * y - 0.2 * y, [0.1], 100).y[0, -1]
    assert_allclose(runs.level, [end] * 99 + [np.nan])
    assert runs.status[-1] == 9
