import os
import re
from dataclasses import replace
from pathlib import Path

import literature
import numpy as np
import pytest
import random_expressions
import random_models
import zoo
from helpers import shared_file
from literature import loaded

import sweep
from episweep_kernels.symbolic.expression import symbol
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.analysis.compartment_flows.chart import Kind
from sweep.analysis.compartment_flows.families import bindings
from sweep.analysis.compartment_flows.reading import flow_chart
from sweep.common.errors import Place, Unavailable
from sweep.language.expansion import Expansion, Position
from sweep.language.printing import to_text
from sweep.model.builtin import builtin_models

RANDOM_MODELS = int(os.environ.get("EPISWEEP_RANDOM_MODELS", "30"))
PRINTED = sorted((Path(__file__).parent / "printed").glob("*[0-9].toml"))
ZOO = [name for name, its in vars(zoo).items() if name.isupper() and isinstance(its, dict)]
SEIR = """S' = Lambda - beta*S*I/N - mu*S + omega*R; E' = beta*S*I/N - (sigma + mu)*E
I' = sigma*E - (gamma + mu)*I; R' = gamma*I - (omega + mu)*R"""


def random_point(model, fixed=()):
    random = np.random.default_rng(0)
    point = {name: random.uniform(0.1, 0.9) for name in (*model.values, *model.states, "t")}
    return point | {name: model.values[name] for name in fixed}


def sizes(model, chart, point):
    """The size of each flow between two states, as a reader would work it out from the labels."""
    for flow in chart.flows:
        for rate in flow.rates:
            for source, target in rate.pairs:
                at = bindings(source, target, model.indices)
                bound = {index: Position(k, index.rstrip("′")) for index, k in at.items()}
                plain = Expansion(model.indices).plain(rate.formula, bound, Place())
                whole = plain * symbol(source) if source else plain
                size = float(evaluate(model.expand([whole]), point)[0])
                yield "" if flow.kind is Kind.PRODUCTION else source, target, size


def checked_chart(model, fixed=()):
    """The chart, after a check that its flows add up to the equations at other values."""
    chart, point = flow_chart(model), random_point(model, fixed)
    slopes = dict.fromkeys(("", *model.states), 0.0)
    for source, target, size in sizes(model, chart, point):
        slopes[source] -= size
        slopes[target] += size
    expected = [float(value) for value in evaluate(model.system.rhs, point)]
    assert [slopes[state] for state in model.states] == pytest.approx(expected, 1e-10, 1e-12)
    return chart


def arrows(chart, doubtful=False):
    """Such as {"S>I": "beta*I"}. Shedding has ~ for its arrow."""
    return {
        f"{flow.source}{'~' if flow.kind is Kind.PRODUCTION else '>'}{flow.target}": "; ".join(
            f"{to_text(rate.formula)} {rate.groups}".strip() for rate in flow.rates
        )
        for flow in chart.flows
        if flow.is_doubtful == doubtful and flow.kind is not Kind.COUNT
    }


def test_random_models_give_back_the_flows_that_they_were_made_of():
    for seed in range(RANDOM_MODELS):
        drawn = random_models.draw(seed)
        model = sweep.load_model(drawn.mapping())
        chart, point = checked_chart(model), random_point(model)
        scope = point | {"N": sum(point[state] for state in drawn.people)}
        balance = {(source, target): 0.0 for source, target, _ in drawn.flows}
        for source, target, rate in drawn.flows:
            balance[source, target] += eval(rate, {}, scope)
        for source, target, size in sizes(model, chart, point):
            balance[source, target] -= size
        assert balance == pytest.approx(dict.fromkeys(balance, 0), abs=1e-12), seed
        assert not chart.doubts, seed
        assert [box.name for box in chart.compartments] == [s for s in model.states if s != "C"]


def test_any_expressions_add_up():
    expressions, _ = random_expressions.samples(1, random_expressions.ARITHMETIC, 3 * RANDOM_MODELS)
    for a, b, c in zip(*(map(to_text, expressions[k::3]) for k in range(3)), strict=True):
        equations = f"x' = {a} - ({b}); y' = {b} - a*({c}); z' = {c}"
        model = loaded(equations, "y")
        if np.isfinite(evaluate(model.system.rhs, random_point(model))).all():
            checked_chart(model)


def misprints(model):
    """Each transfer with its sign turned, or its rate misspelt, in one of its two equations."""
    for at, (source, target, rate) in enumerate(model.flows):
        if source and target and target != "D":  # D alone may as well be a count
            others = model.flows[:at] + model.flows[at + 1 :]
            misspelt = re.sub(r"^\w+", "typo", rate)
            yield [*others, (source, "", rate), (target, "", rate)]
            yield [*others, ("", source, rate), ("", target, rate)]
            yield [*others, (source, "", rate), ("", target, misspelt)]
            yield [*others, (source, "", misspelt), ("", target, rate)]


def test_misprints_in_random_models_add_up_and_are_doubted():
    for seed in range(RANDOM_MODELS // 10):
        model = random_models.draw(seed)
        model.flows = [flow for flow in model.flows if flow[1] != "C"]
        model.initial.pop("C", None)
        model.rows[0]["typo"] = 0.123
        for flows in misprints(model):
            chart = checked_chart(sweep.load_model(replace(model, flows=flows).mapping()))
            assert arrows(chart, doubtful=True), (seed, flows[-2:])


@pytest.mark.parametrize("name", [*literature.NAMES, *literature.UNUSUAL])
def test_standard_models_add_up_and_raise_no_doubt(name):
    assert not checked_chart(literature.load(name)).doubts


def test_published_models_add_up_and_raise_no_doubt():
    assert len(PRINTED) == 9
    for source in (*builtin_models(), *PRINTED, *(getattr(zoo, name) for name in ZOO)):
        assert not checked_chart(sweep.load_model(source)).doubts, source


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("seirs", {">S": "mu*N", "S>E": "beta*I/N", "I>": "mu + alpha", "R>S": "omega"}),
        ("asymptomatic", {"S>E": "beta*(I + eta*A)/N", "E>I": "p*sigma", "E>A": "(1 - p)*sigma"}),
        ("gathered_rates", {"E>I": "p*sigma", "E>R": "g*sigma", "E>": "mu", "I>": "delta + mu"}),
        ("malaria_with_crowding", {"Sh>Eh": "lambda_h", ">Sh": "Lambda + psi_h*Nh"}),
        ("hyperinfectious_cholera", {"I~BH": "xi", "BH>BL": "chi", "BL>": "delta"}),
        ("virus_and_immunity", {"T>I": "k*V", "I~V": "N*delta", "V>": "c + k*T"}),
        ("vertical_transmission", {">E": "b*(p*E + q*I)", "I>": "b"}),
        ("two_strain_tuberculosis", {"I1>T": "(1 - (1 - u)*(p + q))*r2", "T>L2": "beta3*I2/N"}),
        ("ages", {"S>I": "lambda[age]", "I>R": "gamma"}),
        ("stages", {"S>E": "beta*I to k = 1", "E>E": "n*sigma k → k + 1", "E>I": "n*sigma k = 4"}),
        ("ageing", {"S>I": "sum(C[i, j]*I[j] for j in i)", "S>": "mu[i]; a[4] i = 4"}),
        ("patches", {"S>S": "m[i′, i] i → i′", "I>I": "m[i′, i] i → i′", "I~W": "xi"}),
        ("strains", {"S>I": "beta[k]*I[k]", "I>R": "gamma[k]"}),
    ],
)
def test_labels_are_those_of_a_paper(name, expected):
    found = arrows(flow_chart(literature.load(name)))
    assert {arrow: found.get(arrow) for arrow in expected} == expected


def test_travellers_are_infected_on_the_way():
    found = arrows(flow_chart(sweep.load_model("two_city_sia")))
    assert (found["Sa>Ib"], found["Sa>Sb"]) == ("gamma*alpha*Ia", "(1 - gamma*Ia)*alpha")


def test_only_other_populations_are_infectors():
    flows = flow_chart(literature.load("malaria_with_crowding")).flows
    assert {f.source: f.infectors for f in flows if f.infectors} == {
        "Sh": ("Iv",),
        "Sv": ("Ih", "Rh"),
    }


@pytest.mark.parametrize(
    ("right", "wrong", "expected"),
    [
        ("R' = gamma*I -", "R' = -", {"I>": "gamma"}),
        ("I' = sigma*E -", "I' = -", {"E>": "sigma"}),
        ("E' = beta*S*I/N -", "E' = -", {"S>": "beta*I/N"}),
        ("- beta*S*I/N", "", {">E": "beta*S*I/N"}),
        ("(gamma + mu)*I", "mu*I", {">R": "gamma*I"}),
        ("(sigma + mu)*E", "mu*E", {">I": "sigma*E"}),
        ("(omega + mu)*R", "mu*R", {">S": "omega*R"}),
        ("E' = beta*S*I/N", "E' = beta*S*I", {"S>": "beta*I/N", ">E": "beta*S*I"}),
        ("E' = beta*S*I/N", "E' = p*beta*S*I/N", {"S>": "(1 - p)*beta*I/N"}),
        ("R' = gamma*I", "R' = gamma*E", {"I>": "gamma", ">R": "gamma*E"}),
        ("R' = gamma*I", "R' = gamma", {"I>": "gamma", ">R": "gamma"}),
        ("R' = gamma*I", "R' = 2*gamma*I", {"I>": "gamma", ">R": "2*gamma*I"}),
        ("R' = gamma*I", "R' = -gamma*I", {"I>": "gamma", "R>": "gamma*I/R"}),
        ("(gamma + mu)*I", "(mu - gamma)*I", {">I": "gamma*I", ">R": "gamma*I"}),
        ("(omega + mu)*R", "(omega - mu)*R", {">R": "mu*R"}),
        ("(omega + mu)*R", "omega*R - mu*S", {"R>": "mu*S/R"}),
    ],
)
def test_a_misprint_is_doubted_and_nothing_else(right, wrong, expected):
    assert SEIR.count(right) == 1
    chart = checked_chart(loaded(SEIR.replace(right, wrong), "E I"))
    assert arrows(chart, doubtful=True) == expected
    assert chart.doubts


def test_the_closing_equations_of_the_closed_sir_paper():
    printed = "S' = 849184 - 0.0029*S*I; I' = 0.0029*S*I - 0.1*I; R' = 0.2*I"
    chart = checked_chart(loaded(printed, "I"))
    assert arrows(chart) == {"S>I": "0.0029*I"}
    assert [doubt.written() for doubt in chart.doubts] == [
        "0.2*I enters R but leaves no compartment, and 0.1*I leaves I but enters none. "
        "Should they be the same?",
        "849184 enters S, but no one ever leaves this population, so it grows without end.",
    ]


def test_the_list_in_words():
    assert str(flow_chart(literature.load("hospital_observed"))).splitlines() == [
        "From S to E, at the per-capita rate beta*I.",
        "From E to I, at the per-capita rate sigma.",
        "E adds to H and loses nothing, at the per-capita rate p*sigma.",
        "From I to R, at the per-capita rate gamma.",
        "From H to D, at the per-capita rate f*kappa.",
        "Out of H to no compartment, at the per-capita rate (1 - f)*kappa.",
        "Running totals, which are not drawn: days.",
    ]


def test_a_compartment_that_events_fill_is_not_doubted():
    equations = "S' = -beta*S*I + w*V; I' = beta*S*I - gamma*I; V' = -w*V"
    assert flow_chart(loaded(equations, "I")).doubts
    chart = flow_chart(
        loaded(equations, "I", events=[{"time": 5, "set": {"V": "S/2", "S": "S/2"}}])
    )
    assert not chart.doubts
    assert str(chart).endswith("Events, which are not drawn, also change S and V.")


def test_a_model_may_start_from_its_endemic_state():
    mapping = loaded(SEIR, "E I").to_mapping()
    mapping["initial"] = {state: f"endemic({state})" for state in "SEIR"}
    assert not checked_chart(sweep.load_model(mapping)).doubts


def test_equations_that_multiply_out_without_end_are_refused():
    product = "*".join(f"(a{k} + b{k})" for k in range(30))
    with pytest.raises(Unavailable, match="too intricate"):
        flow_chart(loaded(f"S' = -{product}*S; I' = S"))


@pytest.mark.slow
def test_public_sbml_models_add_up_and_only_the_one_with_misprints_is_doubted():
    pytest.importorskip("libsbml")
    doubted = {}
    for path in sorted(shared_file("../sbml/README.md").parent.glob("*.xml")):
        model = sweep.load_model(path)
        volumes = [name for name, value in model.values.items() if value == 1]
        if found := arrows(checked_chart(model, volumes), doubtful=True):
            doubted[path.stem.split("_")[1]] = found
    # It has lambda_H for gamma_H in one equation, and eta_HM for E_H_M in another.
    assert doubted == {
        "Mukandavire2009": {
            "E_H_M>": "epsilon*lambda_H + kappa",
            ">I_H_M": "epsilon*gamma_H*E_H_M",
            ">E_A_M": "kappa*eta_HM",
        }
    }
