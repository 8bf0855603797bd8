"""Rt() against closed forms, NumPy's eigenvalues and SciPy's trajectories."""

import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import model, reference, single
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import brentq, minimize_scalar

import sweep
from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.symbolic.calculus import derivative
from episweep_kernels.symbolic.expression import call, symbol
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.reproduction.effective import effective_number
from sweep.results.misleading_r0 import misleading_r0

SIR = "N = S + I + R\nS' = -beta*S*I/N\nI' = beta*S*I/N - gamma*I\nR' = gamma*I"
START = {"S": 990, "I": 10, "R": 0}
LEAKY_VACCINE = model(
    "S' = -β*S*I - φ*S\nI' = β*S*I + ψ*β*V*I - γ*I\nV' = φ*S - ψ*β*V*I\nR' = γ*I",
    {"β": 1.07, "γ": 0.278, "φ": 0.04, "ψ": 0.15},
    {"S": 0.9999, "I": 0.0001, "V": 0, "R": 0},
    "I",
)


def sir(**more):
    return model(SIR, {"beta": 0.5, "gamma": 0.2}, START, "I", **more)


# The infected's equations, with S' = 1 - S*I, and Rt at S = 3, E = 0.5 and I = 2.
FLOWS = {
    "I' = a*S*I/(S + I) - g*I": lambda a, g: a * 3 / 5 / g,
    "I' = a*(5 - I)*I - g*I": lambda a, g: a * 3 / g,
    "I' = a*S*I/(1 + I) - g*I - I/(2 + I)": lambda a, g: a / (g + 1 / 4),
    "I' = a*S*I - g*min(I, 1)": lambda a, g: a * 3 / (g / 2),
    "I' = a*S*I - where(I < 1, g*I, g*I/4)": lambda a, g: a * 3 / (g / 4),
    "I' = a*S*I*(1 - 0.5*(I > 1)) - g*I": lambda a, g: a * 1.5 / g,
    "I' = S*(1 - exp(-a*I)) - g*I": lambda a, g: 3 * (1 - np.exp(-2 * a)) / 2 / g,
    "I' = a*S*I^2 - g*I": lambda a, g: a * 6 / g,
    "I' = a*S*I^0.9 - g*I": lambda a, g: a * 3 * 2**-0.1 / g,
    "I' = a*S*(I + 0.1)/(S + I) - g*I": lambda a, g: a * 3 / 5 / g,
    "E' = a*S*I - E - 2*E*I\nI' = E + 2*E*I - g*I": lambda a, g: a * 3 / g,
    "E' = a*I - a*I*E - E\nI' = g*E*(5 - I) - g*I": lambda a, g: np.sqrt(a * 0.5 * 3),
}


@pytest.mark.parametrize("equations", FLOWS)
def test_flows_are_taken_per_infected_individual(equations):
    state = {"S": 3.0, "I": 2.0} | ({"E": 0.5} if "E'" in equations else {})
    values, infected = {"a": 0.7, "g": 0.3}, " ".join(list(state)[1:])
    loaded = sweep.load_model(model(f"S' = 1 - S*I\n{equations}", values, state, infected))
    (found,) = evaluate([effective_number(loaded).expression], values | state)
    assert found == approx(FLOWS[equations](**values), rel=1e-12)


@pytest.mark.parametrize("infected", [0, 1e-200, 1e-18, 1e-9, 1e-6])
def test_it_keeps_its_digits_as_the_infection_dies_out(infected):
    equations = "S' = 1 - S\nI' = S*(1 - exp(-2*I)) - min(I, 1)/2"
    loaded = sweep.load_model(model(equations, {}, {"S": 1, "I": 1}, "I"))
    (found,) = evaluate([effective_number(loaded).expression], {"S": 1, "I": infected})
    assert found == approx(4 * (1 - infected), rel=1e-7)


@pytest.mark.compiles
def test_every_output_function_takes_it():
    outputs = {
        "Rt": "series(Rt())",
        "turn": "first_below(Rt(), 1)",
        "top": "peak_time(I)",
        "early": "at(Rt(), 10)",
        "most": "peak(Rt())",
        "last": "final(Rt())",
    }
    found = single(sir(), outputs, {"t_end": 60})
    truth = reference(
        lambda t, y: [-y[0] * y[1] / 2000, y[0] * y[1] / 2000 - 0.2 * y[1]], [990, 10], 60
    ).sol
    assert_allclose(found.Rt, truth(found.time)[0] / 400, rtol=1e-6)
    assert found.turn == approx(brentq(lambda t: truth(t)[0] - 400, 0, 60), rel=1e-6)
    assert found.turn == approx(float(found.top), rel=1e-6)
    expected = [truth(10)[0] / 400, 2.475, truth(60)[0] / 400]
    assert_allclose([found.early, found.most, found["last"]], expected, rtol=1e-6)
    assert found.Rt.attrs["units"] == "1"


@pytest.mark.compiles
def test_it_follows_switches_tables_and_events():
    equations = SIR.replace("beta", "beta*season*where(t < 5, 1, 0.5)")
    changing = model(
        equations,
        {"beta": 0.5, "gamma": 0.2, "Rt": 7},
        START,
        "I",
        tables={"season": {"times": [0, 20], "values": [1, 2]}},
        events=[{"time": 10.5, "set": {"gamma": 0.4}}],
    )
    outputs = {"curve": "series(Rt())", "left": "series(S)", "own": "Rt"}
    found = single(changing, outputs, {"t_end": 20, "points": 8})
    t = found.time.values
    rates = 0.5 * (1 + t / 20) * np.where(t < 5, 1, 0.5) / np.where(t < 10.5, 0.2, 0.4)
    assert_allclose(found.curve, rates * found.left / 1000, rtol=1e-9)
    assert found.own == 7


@pytest.mark.compiles
def test_it_needs_no_disease_free_state():
    growing = model(
        "S' = 1 - a*S*I/(S + I)\nI' = a*S*I/(S + I) - I/4", {"a": 1}, {"S": 9, "I": 1}, "I"
    )
    outputs = {"curve": "series(Rt())", "truth": "series(4*a*S/(S + I))"}
    with pytest.warns(sweep.SweepWarning, match="there is no R0"):
        found = single(growing, outputs, {"t_end": 9})
    assert_allclose(found.curve, found.truth, rtol=1e-12)
    imported = model("S' = 1 - S - a*S*I\nI' = a*S*I + 0.1 - I", {"a": 2}, {"S": 1, "I": 0}, "I")
    with pytest.warns(sweep.SweepWarning) as caught:
        found = single(imported, {"first": "at(Rt(), 0)"}, {"t_end": 1})
    assert found["first"] == approx(2) and "imported" in str(caught[0].message)


CONTACTS = np.array([[9, 2, 1, 0.5], [3, 6, 2, 1], [1, 2.5, 5, 1], [0.2, 1, 1.5, 3]])


def age_groups(births=0.0):
    lines = []
    for i, row in enumerate(CONTACTS):
        force = " + ".join(f"{c}*I{j}" for j, c in enumerate(row))
        lines += [
            f"S{i}' = {births}*(1 - S{i}) - beta*(1 + wave*sin(t))*S{i}*({force})",
            f"I{i}' = beta*(1 + wave*sin(t))*S{i}*({force}) - {0.2 + i / 10}*I{i}",
        ]
    equations = "\n".join(lines).replace("*(1 + wave*sin(t))", "" if births else "*(1 + sin(t)/2)")
    initial = {f"{s}{i}": x for i in range(4) for s, x in (("S", 1), ("I", 1e-4))}
    return model(equations, {"beta": 0.05}, initial, "I0 I1 I2 I3")


@pytest.mark.compiles
@pytest.mark.parametrize("solver", [{}, {"method": "stiff"}, {"method": "rk4", "dt": 0.02}])
def test_age_groups_with_no_formula(solver):
    recovery = 0.2 + np.arange(4) / 10

    def beta(t):
        return 0.05 * (1 + np.sin(t) / 2)

    def slopes(t, y):
        new = beta(t) * y[:4] * (CONTACTS @ y[4:])
        return [*-new, *(new - recovery * y[4:])]

    states = reference(slopes, [1] * 4 + [1e-4] * 4, 40).sol

    def rt(t):
        return np.linalg.eigvals(beta(t) * states(t)[:4, None] * CONTACTS / recovery).real.max()

    outputs = {
        "curve": "series(Rt())",
        "when": "peak_time(Rt())",
        "turn": "first_below(Rt(), 1)",
        "area": "integral(Rt())",
    }
    found = single(age_groups(), outputs, {"t_end": 40, "points": 801} | solver)
    truth = np.array([rt(t) for t in found.time.values])
    assert_allclose(found.curve, truth, rtol=1e-5)
    assert found.when == approx(minimize_scalar(lambda t: -rt(t), (1, 1.5, 2)).x, rel=1e-5)
    after = float(found.time[np.argmax(truth < 1)])
    assert found.turn == approx(brentq(lambda t: rt(t) - 1, after - 0.05, after), rel=1e-5)
    assert found.area == approx(np.trapezoid(truth, found.time), rel=1e-4)


@pytest.mark.compiles
def test_it_is_one_at_an_endemic_state_and_r0_at_the_other():
    experiment = {
        "model": age_groups(births=0.05),
        "vary": {"beta": [0.005, 0.1]},
        "design": {"kind": "grid", "n": 9},
        "outputs": {"settled": "endemic(Rt())"},
    }
    runs = sweep.run(experiment)
    assert runs.R0.min() < 1 < runs.R0.max()
    assert_allclose(runs.settled, np.minimum(runs.R0, 1), rtol=1e-8)


@pytest.mark.compiles
def test_at_an_equilibrium_idle_switches_and_rates_of_zero_do_no_harm():
    idle = model(
        "force = b*where(t < 9, 1, cut)*I\nS' = 1 - S - force*S - S/2\nV' = S/2 - leak*force*V\n"
        "I' = force*(S + leak*V) - I",
        {"b": 6, "cut": 1, "leak": 0},
        {"S": 1, "V": 0, "I": 0.1},
        "I",
    )
    with warnings.catch_warnings(action="ignore"):
        assert single(idle, {"settled": "endemic(Rt())"}).settled == approx(1)


@pytest.mark.compiles
def test_the_kernel_for_the_radius_on_hard_matrices():
    random = np.random.default_rng(0)
    plain = random.uniform(size=(8, 4, 4))
    halves = np.kron(np.eye(2), np.ones((2, 2)))
    twins = np.kron(np.diag([1, 1 + 1e-6]), plain[0, :2, :2]) + 1e-9
    scaled = plain * np.logspace(-6, 6, 4) / np.logspace(-6, 6, 4)[:, None]
    cycle = np.roll(np.diag([1.0, 2, 3, 4]), 1, axis=0)
    matrices = np.array(
        [*plain, *(plain * halves), *(plain * (1 - halves)), *np.triu(plain), *scaled, twins, cycle]
    )
    names = [f"k{at}" for at in range(16)]
    root = call("perron_root", *map(symbol, names))
    both = [root, *derivative([root], "k0")]
    values = dict(zip(names, matrices.reshape(-1, 16).T.copy(), strict=True))
    kernel = Formulas(both)
    found = kernel(values, len(matrices))
    assert_allclose(found[0], np.abs(np.linalg.eigvals(matrices)).max(axis=1), rtol=1e-11)
    assert_allclose(found, evaluate(both, values), atol=1e-6)
    alone = kernel({k: x[:1] for k, x in values.items()}, 1)
    assert np.array_equal(alone[:, 0], found[:, 0])
    odd = kernel(dict.fromkeys(names, 0.0) | {"k5": np.array([0, np.nan, np.inf, 2])}, 4)
    assert_allclose(odd[0], [0, np.nan, np.nan, 2])


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ("Rt()", r"changes with time.*\n.*final\(Rt\(\)\)"),
        ("series(Rt)", r"write Rt\(\)"),
        ("Rt(10)", "takes no arguments"),
        ("at(I, Rt())", "changes with time"),
    ],
)
def test_mistakes(output, words):
    with pytest.raises(sweep.InputError, match=words):
        single(sir(), {"x": output}, {"t_end": 1})


@pytest.mark.compiles
def test_analyze_warns_where_r0_misleads_about_the_start():
    with pytest.warns(sweep.SweepWarning, match=r"R0 is 0\.577.*3\.8485"):
        assert approx(0.9999 * 1.07 * 0.15 / 0.278) == sweep.analyze(LEAKY_VACCINE).R0
    assert not sweep.analyze(LEAKY_VACCINE, set={"S_initial": 0.6, "I_initial": 0.4}).warnings
    assert not sweep.analyze(LEAKY_VACCINE, set={"psi": 0.5}).warnings


@pytest.mark.compiles
@pytest.mark.parametrize(("given", "rt"), [({}, "4"), ({"I": "a*S*B", "B": "xi*I"}, "2")])
def test_bacteria_do_not_count_as_infected_people(given, rt):
    cholera = model(
        "S' = -a*S*B - v*S\nV' = v*S\nI' = a*S*B - g*I\nB' = xi*I - m*B",
        {"a": 4e-9, "v": 0.1, "g": 1, "xi": 1e6, "m": 1},
        {"S": 1000, "V": 0, "I": 1, "B": 1e6},
        "I B",
        new_infections=given,
    )
    with pytest.warns(sweep.SweepWarning, match=f"R0 is 0, .* Rt, is {rt}:"):
        sweep.analyze(cholera)


@pytest.mark.compiles
def test_a_disease_free_state_that_is_no_equilibrium_is_taken_with_a_warning():
    given = LEAKY_VACCINE | {"disease_free": {"S": 1, "V": 0, "R": 0}}
    with pytest.warns(sweep.SweepWarning, match="not an equilibrium"):
        found = sweep.analyze(given)
    assert approx(3.848921) == found.R0 and found.disease_free["S"] == 1
    with pytest.warns(sweep.SweepWarning, match="not an equilibrium"):
        runs = single(given)
    assert approx(3.848921) == runs.R0 and "not an equilibrium" in runs.R0.comment


@pytest.mark.compiles
def test_the_summary_and_the_report_give_both_numbers(tmp_path, command):
    (tmp_path / "study.toml").write_text('''
[model]
infected = ["I"]
equations = """
N = S + V + I + R
S' = -beta*S*I/N - nu*S
V' = nu*S
I' = beta*S*I/N - gamma*I
R' = gamma*I
"""
parameters = { beta = 0.5, gamma = 0.2, nu = 0 }
initial = { S = 990, V = 0, I = 10, R = 0 }
[vary]
nu = [0, 0.01]
[design]
kind = "grid"
n = 3
[solver]
t_end = 200
[outputs]
Rt = "series(Rt())"
turn = "first_below(Rt(), 1)"
own = "R0(I)"
''')
    said = "In 2 of 3 runs R0 is 0, but the reproduction number at the start, Rt, is 2.475"
    out = tmp_path / "out"
    with warnings.catch_warnings(action="ignore"):
        assert said in command("run", tmp_path / "study.toml", "--out", out).output
        (out / "report.html").unlink()
        command("report", out)
    assert said in (out / "report.html").read_text()
    with xr.open_dataset(out / "sweep.nc") as runs:
        assert_allclose([runs.R0, runs.own], [[2.475, 0, 0]] * 2)
        assert_allclose(runs.Rt[:, 0], 2.475)


@pytest.mark.compiles
def test_first_cases_alone_cause_no_such_remark():
    births = model(
        "S' = 1 - S - beta*S*I\nI' = beta*S*I - I", {"beta": 1}, {"S": 0.99, "I": 0.01}, "I"
    )
    experiment = sweep.Experiment.load({"model": births, "vary": {"beta": [0.9, 1.1]}})
    assert misleading_r0(experiment, sweep.run(experiment)) == []
