"""A starter holds the peak and keeps the model's balances, so a first run needs no apology."""

import tomllib

import numpy as np
import pytest
from helpers import ROOT, model
from scipy.integrate import solve_ivp

import sweep
from sweep.results.cautions import cautions
from sweep.results.statistics import scalar_statistics
from sweep.starter.balances import held_parameters
from sweep.starter.inputs import candidates
from sweep.starter.ranges import ranges
from sweep.starter.text import starter_experiment

SIR = "S' = -beta*S*I/N\nI' = beta*S*I/N - gamma*I\nR' = gamma*I"
BIRTHS = "S' = B - beta*S*I/N - mu*S\nI' = beta*S*I/N - (gamma + mu)*I\nR' = gamma*I - mu*R"
RATES, START = {"beta": 0.5, "gamma": 0.2, "N": 1000}, {"S": 999, "I": 1, "R": 0}


def starter(source):
    text = starter_experiment(sweep.load_model(source), "")
    return tomllib.loads(text) | {"model": source, "design": {"n": 1000, "seed": 1}}


def first_run(source):
    experiment = sweep.Experiment.load(starter(source))
    runs = sweep.run(experiment)
    return runs, cautions(experiment, runs, scalar_statistics(runs))


def held(*arguments, **more):
    loaded = sweep.load_model(model(*arguments, **more))
    return set(held_parameters(loaded, candidates(loaded)))


@pytest.mark.parametrize(
    ("parameters", "initial", "expected"),
    [
        ({"B": 10}, START, {"B", "mu", "N"}),
        ({"B": 10}, {"S": 700, "I": 300, "R": 0}, {"B", "mu", "N"}),
        ({"B": 10}, {"S": 1000, "I": 5, "R": 0}, {"B", "mu", "N"}),
        ({"B": 30}, START, {"N"}),
        ({"B": 0}, START, {"N"}),
        ({"B": 30}, START | {"S": "N - 1"}, set()),
        ({"B": 10}, START | {"S": "N - 1"}, {"B", "mu", "N"}),
        ({"B": 10, "N": 7}, START | {"S": "B/mu"}, set()),
        ({"B": 1000, "N": 7}, START, set()),
    ],
)
def test_births_and_sizes_are_held_only_where_they_balance(parameters, initial, expected):
    assert held(BIRTHS, RATES | {"mu": 0.01} | parameters, initial, "I") == expected


def test_shares_of_a_flow_are_held_in_an_open_population():
    equations = """
    S' = B - beta*S*(I + A) - mu*S
    E' = beta*S*(I + A) - (sigma + mu)*E
    I' = p*sigma*E - (gamma + mu)*I
    A' = q*sigma*E - (gamma + mu)*A"""
    values = {"B": 3, "mu": 0.1, "beta": 1, "sigma": 2, "gamma": 0.5, "p": 0.7, "q": 0.3}
    assert held(equations, values, {"S": 1, "E": 1, "I": 0, "A": 0}, "E I A") == {"p", "q"}


def test_the_size_of_each_age_group_is_held():
    equations = "S[a]' = -beta*S[a]*sum(I)/N[a]\nI[a]' = beta*S[a]*sum(I)/N[a] - gamma*I[a]"
    values = RATES | {"N": {"value": [300, 700], "over": ["a"]}}
    assert held(equations, values, {"S": [299, 699], "I": 1}, "I", indices={"a": 2}) == {
        "N[1]",
        "N[2]",
    }


@pytest.mark.parametrize("seed", range(20))
def test_shares_and_net_rates_keep_their_signs_at_every_corner(seed):
    p, q, _ = np.random.default_rng(seed).dirichlet([0.5] * 3)
    chance = {"value": 1 - q, "description": "Probability of transmission"}
    values = {"p": p, "q": q, "b": 1 - p, "d": 1, "c": chance}
    loaded = sweep.load_model(model("X' = c*(1 - p - q) + (b - d)*X", values, {"X": 1}))
    entries = tomllib.loads(
        "\n".join(f"{k} = {x}" for k, x in ranges(loaded, [*values], 0.25).items())
    )
    spread = {name: entries.get(name, {"spread": 0})["spread"] for name in values}
    high = {name: loaded.values[name] * (1 + spread[name]) for name in values}
    assert high["p"] + high["q"] < 1 and high["c"] < 1 and high["b"] < 1 - spread["d"]
    assert spread["c"] == 0.25 or q < 0.25


@pytest.mark.compiles
@pytest.mark.parametrize("beta", [0.29, 0.5, 50])
def test_t_end_holds_the_slowest_peak_and_not_much_more(beta):
    experiment = starter(model(SIR, RATES | {"beta": beta, "gamma": 0.1}, START, "I"))
    assert set(experiment["vary"]) == {"beta", "gamma"}

    def rhs(t, y):
        infections = 0.75 * beta * y[0] * y[1] / 1000
        return [-infections, infections - 0.125 * y[1]]

    slowest = solve_ivp(rhs, (0, 1e3), [999, 1], events=lambda t, y: rhs(t, y)[1], rtol=1e-8)
    assert 1 < experiment["solver"]["t_end"] / slowest.t_events[0][0] < 15


@pytest.mark.compiles
@pytest.mark.parametrize("beta", [0.05, 0])
def test_an_infection_that_only_fades_is_followed_until_it_has(beta):
    runs, found = first_run(model(SIR, RATES | {"beta": beta}, START, "I"))
    assert not found and "peak_time" not in runs
    assert 0.005 < runs.final.median() < 0.1


@pytest.mark.compiles
def test_an_outbreak_that_waits_for_births_is_awaited():
    values = RATES | {"B": 5, "mu": 0.005}
    runs = first_run(model(BIRTHS, values, {"S": 50, "I": 0.1, "R": 950}, "I"))[0]
    assert runs.peak_time.min() > 100 and (runs.peak_time < runs.time[-1]).mean() > 0.99


@pytest.mark.compiles
def test_a_plateau_gets_no_peak_time():
    sis = model("I' = beta*(1 - I)*I - gamma*I", {"beta": 0.5, "gamma": 0.1}, {"I": 0.001}, "I")
    runs, found = first_run(sis)
    assert not found and "peak_time" not in runs
    assert (runs.final / (1 - runs.gamma / runs.beta)).median() > 0.95


@pytest.mark.compiles
@pytest.mark.slow
@pytest.mark.parametrize("name", ["aston2018", "codeco2001", "ginting2024", "peter2022"])
def test_a_published_model_runs_with_no_caution(name):
    runs, found = first_run(str(ROOT / f"tests/analysis/printed/{name}.toml"))
    assert not found
    assert runs.curve.max() < 100 * runs.curve.median("sample").max()
