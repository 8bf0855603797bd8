"""Each caution comes when it should, and none comes for a right model."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from outbreak import FLOW, SIR, cautions_of, counts, fit_file, incidence

from sweep.fitting.fit_file import load_fit
from sweep.fitting.storage import open_fit
from sweep.language.toml_writing import to_toml
from sweep.report.fit_page import fit_page

pytestmark = pytest.mark.compiles

MEAN = incidence(60)
CASES = counts(MEAN)
NEGBIN = f"negbin({FLOW}, k)", {"k": [0.5, 1000]}
METHODS = pytest.mark.parametrize("method", ["mle", "posterior"])


@METHODS
def test_a_right_model_has_none(method):
    assert cautions_of(fit_file(CASES, method=method)) == {}
    assert cautions_of(fit_file(counts(MEAN, 20, seed=1), *NEGBIN, method=method)) == {}


@pytest.mark.parametrize(
    ("method", "kind", "words"),
    [("mle", "flat", "do not determine a: its profile is flat"), ("posterior", "prior", "about a")],
)
def test_a_name_that_the_data_say_nothing_of(method, kind, words):
    found = cautions_of(fit_file(CASES, f"poisson({FLOW} + 1e-9*a)", {"a": [1, 9]}, method=method))
    assert list(found) == [kind] and words in found[kind]


@pytest.mark.parametrize(
    ("method", "factor", "form", "value"),
    [
        ("mle", "a/b", "ratio: a/b", 1),
        ("mle", "a*b/3", "product: a*b", 3),
        ("posterior", "2*a/b", "ratio: a/b", 0.5),
    ],
)
def test_two_names_known_only_together(method, factor, form, value):
    ranges = {"a": [0.1, 10], "b": [0.1, 10]}
    text = cautions_of(fit_file(CASES, f"poisson({factor}*{FLOW})", ranges, method=method))
    said = re.search(r"a and b only as a (.*) is about ([\d.]*\d)", text["combination"])
    assert (said[1], float(said[2])) == (form, pytest.approx(value, rel=0.06))


@METHODS
def test_a_range_that_leaves_out_the_truth(method):
    found = cautions_of(fit_file(CASES, estimate={"gamma": [0.26, 1]}, method=method))
    assert re.search("gamma .* its lower bound, 0.26", found["on_bound"])


def test_a_prior_that_the_data_contradict():
    prior = {"dist": "normal", "mean": 0.35, "sd": 0.02, "low": 0}
    found = cautions_of(fit_file(CASES, estimate={"beta": prior}, method="posterior"))
    assert "beta" in found["conflict"]


def test_a_lockdown_that_the_model_lacks():
    cases = counts(incidence(70, lambda t: 0.2 if 20 < t < 40 else 0.5), 20)
    found = cautions_of(fit_file(cases, *NEGBIN))
    assert "cannot follow cases" in found["misfit"] and "overdispersed" not in found


def test_overdispersed_counts():
    found = cautions_of(fit_file(counts(MEAN, 20)))
    assert list(found) == ["overdispersed"]
    times = float(re.search(r"is ([\d.]+) times what poisson", found["overdispersed"])[1])
    assert times == pytest.approx(np.mean(1 + MEAN / 20), rel=0.4)


def test_one_wild_count_is_named():
    cases = counts(MEAN, 200)
    cases[49] *= 4
    file = fit_file(cases, *NEGBIN)
    assert "at day 50" in cautions_of(file)["outlier"]
    file["data"]["skip"] = [50]
    assert "outlier" not in cautions_of(file)


def test_running_totals():
    file = fit_file(CASES.cumsum(), "poisson(N - S)")
    assert "not independent" in cautions_of(file)["data"]
    file = fit_file(CASES.cumsum())
    file["data"]["cumulative"] = True
    assert cautions_of(file) == {}


def test_new_of_a_state_is_not_its_new_cases():
    cases = counts(MEAN * 4)
    assert "person-time" in cautions_of(fit_file(cases, "poisson(new(I))"))["person_time"]
    assert "person_time" not in cautions_of(fit_file(cases, "poisson(gamma*new(I))"))


def test_fewer_values_than_names():
    assert "no evidence" in cautions_of(fit_file(CASES[:2]))["few_data"]


@pytest.mark.slow
def test_the_terminal_and_the_report_say_the_same(command, recwarn):
    file = fit_file(counts(MEAN, 20), estimate={"gamma": [0.3, 1]})
    file["model"] = file["model"] | {"infected": ["S"]}  # so that there is no R0
    Path("fit.toml").write_text(to_toml(file))
    result = command("fit", "fit.toml")
    page = html.unescape(Path("results/fit/report.html").read_text("utf-8"))
    shown = [str(each.message) for each in recwarn] + re.findall("warning: (.*)", result.stderr)
    found = cautions_of(file)
    assert found.keys() >= {"on_bound", "overdispersed", "R0"}
    assert shown == list(found.values()) and all(text in page for text in shown)


def test_a_population_that_the_start_does_not_have():
    equations = "S' = 1e-6*(H - S) - beta*S*I/N\nI' = beta*S*I/N - gamma*I"
    parameters = SIR["parameters"] | {"H": 10_000}
    file = fit_file(CASES) | {"model": SIR | {"equations": equations, "parameters": parameters}}
    assert cautions_of(file) == {}
    text = cautions_of(file | {"set": {"H": 50_000}})["start"]
    said = re.search(r"R0 is ([\d.]+), but .* Rt, is ([\d.]+): R0 does not tell how fast", text)
    assert list(map(float, said.groups())) == pytest.approx([10, 2], rel=0.03)


def test_a_doubt_on_the_model_is_said_once_and_reported(command):
    spare = SIR | {"parameters": SIR["parameters"] | {"spare": 1}}
    Path("fit.toml").write_text(to_toml(fit_file(CASES) | {"model": spare}))
    result = command("fit", "fit.toml", "--out", "out", "--no-report")
    stored = open_fit(Path("out"))
    page = fit_page(load_fit("out"), stored, [])
    assert [text.count("nothing uses spare") for text in (result.stderr, page)] == [1, 1]
