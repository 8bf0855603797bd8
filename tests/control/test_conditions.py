"""Pontryagin's conditions as printed: against differences, and against the plan that is found."""

import re

import numpy as np
import pytest
from control_problems import distancing, problem, tuberculosis
from numpy.testing import assert_allclose
from pytest import approx
from scipy.integrate import solve_ivp

import sweep
from sweep.control.conditions import written_conditions
from sweep.control.problem import Problem


def written(experiment):
    loaded = sweep.Experiment.load(experiment)
    return written_conditions(Problem(loaded.model, loaded.control, loaded.solver))


def equations_in(text):
    """Each printed equation's left side, with its right side as a function of the names."""
    found = {}
    for left, right in re.findall(r"^  (.*?) = (.*)$", text, re.M):
        code = compile(right.replace("^", "**"), left, "eval")
        found[left] = lambda names, code=code: eval(code, {"exp": np.exp}, names)
    return found


def test_each_condition_is_a_derivative_of_the_hamiltonian():
    equations = """
    N = S + I + R
    force = beta*(1 - u)*I/N
    S' = b - force*S - (b + v)*S
    I' = force*S - (b + g)*I - w*I/(1 + k*I)
    R' = g*I + v*S - b*R + w*I/(1 + k*I)
    """
    control = {
        "maximize": "-integral(exp(-r*t)*(I/N + B*(u^2 + v^2)/2 + w*I)) + 2*final(S*R)",
        "over": {"u": [-99, 99], "v": [-99, 99], "w": [0, 1]},
        "subject_to": ["integral(v*S) <= 1", "trough(S) >= 0.1"],
    }
    random = np.random.default_rng(0)
    values = {name: random.uniform(0.5, 1) for name in ["beta", *"bgkrBuvw"]}
    text, latex = written(problem(equations, values, {"S": 1, "I": 1, "R": 0}, 10, control))
    printed = equations_in(text)
    others = [*"SIRt", "lambda_S", "lambda_I", "lambda_R", "nu_1", "eta_1"]
    values |= {name: random.uniform(0.5, 1) for name in others}

    def at(left, **changed):
        names = values | changed
        return printed[left](names | {"N": names["S"] + names["I"] + names["R"]})

    def slope(name, **changed):
        x = (values | changed)[name]
        return (
            at("H", **changed | {name: x + 1e-6}) - at("H", **changed | {name: x - 1e-6})
        ) / 2e-6

    for state in "SIR":
        assert at(f"dlambda_{state}/dt") == approx(-slope(state), rel=1e-6)
    assert [at(f"lambda_{state}(10)") for state in "SIR"] == [2 * values["R"], 0, 2 * values["S"]]
    for name in "uv":
        assert slope(name, **{name: at(name)}) == approx(0, abs=1e-8)
    assert at("dH/dw") == approx(slope("w"), rel=1e-6)
    # In a maximum, spending counts against the Hamiltonian, and room above a floor counts for it.
    assert (slope("nu_1"), slope("eta_1")) == approx((-values["v"] * values["S"], values["S"]))
    assert "linear in w. So it is 1 where" in text
    assert r"\frac{d\lambda_{S}}{dt} & =" in latex
    assert latex.count("{") == latex.count("}")


def test_no_formula_is_given_for_a_control_whose_hamiltonian_may_be_concave():
    text, _ = written(distancing(minimize="integral(I - u^2)"))
    assert "dH/du" in equations_in(text)
    assert "u" not in equations_in(text)


def test_a_costate_takes_no_name_of_the_model():
    experiment = distancing(minimize="integral(lambda_I*I + u^2)")
    experiment["model"]["parameters"]["lambda_I"] = 2
    assert "dpsi_I/dt = -lambda_I" in written(experiment)[0]


@pytest.mark.compiles
def test_the_printed_conditions_give_the_plan_that_is_found():
    experiment = tuberculosis(tolerance=1e-8)
    best = sweep.optimize(experiment)
    printed, states = equations_in(best.conditions), list(experiment["model"]["initial"])
    times, courses = best.time.values, {name: best[name].values for name in [*states, "u1", "u2"]}

    def names(t, costates):
        now = {name: np.interp(t, times, course) for name, course in courses.items()}
        now |= {f"lambda_{state}": x for state, x in zip(states, costates, strict=True)}
        return experiment["model"]["parameters"] | now

    def slopes(t, costates):
        now = names(t, costates)
        return [printed[f"dlambda_{state}/dt"](now) for state in states]

    ends = [printed[f"lambda_{state}(5)"]({}) for state in states]
    solution = solve_ivp(slopes, (5, 0), np.array(ends, float), t_eval=times[::-1], rtol=1e-7)
    for name in ("u1", "u2"):
        law = [printed[name](names(t, y)) for t, y in zip(solution.t, solution.y.T, strict=True)]
        assert_allclose(law[::-1], courses[name], atol=0.01)
