"""What a study says of models unlike the usual one. No figure is drawn, and few runs are made."""

import math
import tomllib

import pytest
from helpers import model

import sweep
from sweep.analysis.compartment_flows.reading import flow_chart, infected_hosts
from sweep.analysis.study import study as analyse
from sweep.paper import figures, parts, time_courses
from sweep.paper.document import paper
from sweep.paper.results import Results, Sweep, attempt
from sweep.report.document_html import document_html
from sweep.report.document_tex import document_tex
from sweep.report.markup import plain_text

pytestmark = [pytest.mark.compiles, pytest.mark.slow]

ROSS = model(
    "x' = m*a*b*y*(1 - x) - r*x\ny' = a*c*x*(1 - y) - mu*y",
    {"m": 10, "a": 0.3, "b": 0.1, "c": 0.2, "r": 0.01, "mu": 0.12},
    {"x": 0.001, "y": 0},
    "x y",
)
SIR = "S' = -beta*S*I\nI' = beta*S*I - gamma*I"


def analysed(mapping):
    results = Results(loaded := sweep.load_model(mapping))
    results.chart, results.analysis = flow_chart(loaded), analyse(loaded)
    results.bifurcation = attempt(lambda: parts.bifurcation_diagram(results.analysis))
    results.threshold = attempt(lambda: parts.threshold_map(results.analysis, None))
    return results


def said(results):
    """The paragraphs of each section, and the summary, as plain text."""
    document, findings, cautions = paper(results)
    assert "failed inside" not in document_html(document) + document_tex(document)
    sections = {
        title: " ".join(plain_text(block) for block in blocks if isinstance(block, str))
        for title, blocks in document.sections
    }
    return sections | {"Summary": " ".join(map(plain_text, findings + cautions))}


def test_a_vector_borne_model_gives_both_conventions_and_counts_only_hosts():
    results = analysed(ROSS)
    experiment = {"model": ROSS, "vary": {"a": [0, 1]}, "solver": {"t_end": 2000}}
    results.courses = time_courses.solved(sweep.Experiment.load(experiment))
    text = said(results)
    ross = 10 * 0.3**2 * 0.1 * 0.2 / (0.01 * 0.12)
    assert f"R0 = a*sqrt(b*c*m/(mu*r)) = {math.sqrt(ross):.4g}." in text["Summary"]
    assert f"give R0^2 = {ross:.4g}," in text["The basic reproduction number"]
    endemic = (ross - 1) / (ross + 0.3 * 0.2 / 0.12)
    assert f"Prevalence, x, starts at 0.001 and rises to {endemic:.4g} by" in text["Time courses"]
    assert "falls below 1" not in text["Time courses"]
    drawn = figures.bifurcation(results.bifurcation).axes[0]
    assert drawn.get_ylabel() == "$x$"
    assert max(max(line.get_ydata()) for line in drawn.lines) <= 1


def test_two_strains_are_mapped_over_the_transmission_rate_of_each():
    equations = """
    S' = mu - beta_1*S*I - beta_2*S*J - mu*S
    I' = beta_1*S*I - (gamma + mu)*I
    J' = beta_2*S*J - (gamma + mu)*J
    """
    values = {"mu": 0.01, "beta_1": 0.5, "beta_2": 0.4, "gamma": 0.2}
    results = analysed(model(equations, values, {"S": 0.98, "I": 0.01, "J": 0.01}, "I J"))
    assert set(results.threshold.R0.dims) == {"beta_1", "beta_2"}
    assert results.threshold.R0.min() < 1
    text = said(results)
    assert "at beta_1 = 0.21 and a transcritical bifurcation at beta_1 = 0.4." in text["Summary"]
    assert "alternates" not in text["The basic reproduction number"]


def test_a_death_rate_that_balances_the_births_is_passed_over():
    equations = "S' = b - beta*S*I/N - mu*S\nI' = beta*S*I/N - (gamma + mu)*I"
    values = {"b": 10, "mu": 0.01, "N": 1000, "beta": 0.5, "gamma": 0.2}
    results = analysed(model(equations, values, {"S": 999, "I": 1}, "I"))
    assert results.analysis.elasticity["mu"] == pytest.approx(-1 - 0.01 / 0.21)
    assert set(results.threshold.R0.dims) == {"beta", "gamma"}
    text = said(results)["Bifurcation analysis"]
    assert "followed as beta" in text
    assert "So that births balance deaths, the analysis does not vary mu." in text


def test_a_backward_bifurcation_is_followed_to_its_fold():
    # The endemic states solve beta*(1 + k*I)*(1 - I) = 1, whose fold is at 4k/(1 + k)^2.
    equations = "I' = beta*(1 + k*I)*(1 - I)*I - I"
    text = said(analysed(model(equations, {"beta": 1.2, "k": 39}, {"I": 0.01}, "I")))
    assert f"fold (saddle-node) bifurcation at beta = {4 * 39 / 40**2:.4g}" in text["Summary"]
    assert "R0 < 1 is not enough to end the disease" in text["Summary"]


def test_a_rate_of_zero_is_followed_past_its_critical_value_and_no_births_give_no_diagram():
    text = said(analysed(model(SIR, {"beta": 0, "gamma": 0.1}, {"S": 0.5, "I": 0.01}, "I")))
    assert "R0 is 1 at beta = 0.2 (from 0)" in text["Summary"]
    assert "nothing replenishes the susceptibles" in text["Bifurcation analysis"]
    assert "There is no bifurcation diagram" in text["Summary"]
    assert "centre manifold" not in text["Methods"]


def test_a_seasonal_model_has_an_r0_at_the_start_and_no_equilibria():
    equations = "I' = beta*(1 + 0.5*cos(t))*(1 - I)*I - gamma*I"
    text = said(analysed(model(equations, {"beta": 0.4, "gamma": 0.2}, {"I": 0.01}, "I")))
    assert "= 3 at the start" in text["Summary"]
    assert "the rates change with time" in text["Equilibria and their stability"]
    assert "mapped at" in text["Methods"]
    assert not any(word in text["Methods"] for word in ("Equilibria", "integrated", "sampled"))


def test_with_no_infected_compartments_the_equilibria_still_come():
    text = said(analysed(model("x' = x*(1 - x/K)", {"K": 5}, {"x": 1})))
    assert "--infected A,B" in text["The basic reproduction number"]
    assert "two equilibria" in text["Summary"]
    assert "followed as K" in text["Bifurcation analysis"]
    assert "next-generation" not in text["Methods"]


@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_runs_that_all_fail_are_explained():
    results = Results(loaded := sweep.load_model(model("x' = -k", {"k": 1}, {"x": 1})))
    mapping = tomllib.loads(parts.experiment_text(loaded))
    mapping |= {"design": {"n": 20}, "solver": {"t_end": 10}}
    results.experiment = sweep.Experiment.load(mapping)
    results.courses = attempt(lambda: time_courses.solved(results.experiment))
    runs = sweep.run(results.experiment)
    results.sweep = Sweep(runs, sweep.sensitivity(runs))
    text = said(results)
    assert "the run went negative in x" in text["Time courses"]
    assert "20 of 20 runs" in text["Summary"]
    assert "20 of these runs lacked" in text["Methods"] and "influence" not in text["Methods"]


def test_a_misprint_is_quoted_as_it_is_typed():
    values = {"beta": 0.5, "gamma": 0.1, "delta_I": 0.2}
    mapping = model(SIR + "\nR' = delta_I*I", values, {"S": 1, "I": 0.1, "R": 0}, "I")
    results = Results(loaded := sweep.load_model(mapping), chart=flow_chart(loaded))
    assert "delta_I*I enters R but leaves no compartment" in said(results)["Summary"]


def test_bacteria_are_not_added_to_people():
    equations = "S' = -a*B*S\nE' = a*B*S - E\nI' = E - I\nB' = e*I - B"
    cholera = model(equations, {"a": 1, "e": 10}, {"S": 1, "E": 0, "I": 0, "B": 1}, "B E I")
    assert set(infected_hosts(sweep.load_model(cholera))) == {"E", "I"}
