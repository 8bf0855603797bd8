"""`sweep study`, checked against the closed forms of the SEIR model with births."""

import contextlib
import json
import re
import shutil
from html import unescape
from pathlib import Path

import helpers
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from pytest import approx
from scipy.optimize import brentq

import sweep
from sweep.api.study_parts import FIGURES
from sweep.cli.main import cli
from sweep.language.toml_writing import to_toml
from sweep.paper.document import SECTIONS
from sweep.paper.results import Results

pytestmark = [pytest.mark.compiles, pytest.mark.slow]

VALUES = {"beta": 0.6, "sigma": 0.25, "gamma": 0.2, "mu": 0.01, "Lambda": 10}
BETA, SIGMA, GAMMA, MU, BIRTHS = VALUES.values()
SEIR = helpers.model(
    """
    dS/dt = Lambda - beta*S*I/N - mu*S
    dE/dt = beta*S*I/N - (sigma + mu)*E
    dI/dt = sigma*E - (gamma + mu)*I
    dR/dt = gamma*I - mu*R
    N = S + E + I + R
    """,
    VALUES,
    {"S": 999, "E": 0, "I": 1, "R": 0},
    "E I",
)


def r0_at(**values):
    beta, sigma, gamma, mu, _ = (VALUES | values).values()
    return beta * sigma / ((sigma + mu) * (gamma + mu))


R0 = r0_at()


STUDY, RUN_AGAIN = re.findall(
    r"^sweep (.*)", (helpers.ROOT / "docs" / "study.md").read_text("utf-8"), re.MULTILINE
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("paper")):
        Path("seir.toml").write_text(to_toml(SEIR), "utf-8")
        result = CliRunner().invoke(cli, STUDY, catch_exceptions=False)
        assert result.exit_code == 0 and "warning" not in result.output
        assert f"= {R0:.4g}. It is above 1" in " ".join(result.output.split())
        return Path("study").absolute()


@pytest.fixture(scope="module")
def text(folder):
    page = (folder / "report.html").read_text("utf-8")
    return " ".join(unescape(re.sub("<[^>]*>", "", page)).replace("−", "-").split())


def numbers_in(text, sentence):
    """The numbers that stand for each # in a sentence of the report."""
    found = re.search(re.escape(sentence).replace(r"\#", r"([+-]?[\d,]*\.?\d+)"), text)
    assert found, sentence
    return [float(number.replace(",", "")) for number in found.groups()]


def four_digits(*numbers):
    return approx(numbers, rel=5e-4)


def test_both_reports_have_every_section_and_figure(folder, text):
    tex = (folder / "report.tex").read_text("utf-8")
    assert re.findall(r"\\section\{(.*)\}", tex) == ["Summary", *SECTIONS]
    assert [title for title in SECTIONS if title not in text] == []
    figures = re.findall(r"\\includegraphics.*\{(\w+)\.pdf\}", tex)
    assert sorted(figures) == sorted(FIGURES)
    assert not any(b"/Subtype /Image" in (folder / f"{name}.pdf").read_bytes() for name in figures)
    assert set(re.findall(r"\\ref\{(.*?)\}", tex)) <= set(re.findall(r"\\label\{(.*?)\}", tex))
    assert not re.search("There is no|could not", text)


def test_the_report_gives_r0_its_elasticities_and_its_threshold(text):
    assert numbers_in(text, "R0 = #. It is above 1") == four_digits(R0)
    elasticities = numbers_in(text, "most sensitive to β (#), γ (#)")
    assert elasticities == approx([1, -GAMMA / (GAMMA + MU)], abs=5e-4)
    critical = numbers_in(text, "R0 is 1 at β = # (from 0.6), γ = # (from 0.2)")
    assert critical == four_digits(BETA / R0, R0 * (GAMMA + MU) - MU)
    assert numbers_in(text, "transcritical bifurcation at β = #.") == four_digits(BETA / R0)
    assert "The bifurcation at R0 = 1 is forward." in text


def test_the_report_gives_the_endemic_prevalence(text):
    exposed = BIRTHS * (1 - 1 / R0) / (SIGMA + MU)
    total = exposed * (1 + SIGMA / (GAMMA + MU))
    assert numbers_in(text, "prevalence (the total of E and I) is #.") == four_digits(total)


def test_the_report_gives_the_peak_and_the_turn_that_scipy_finds(text):
    def slopes(t, y):
        s, e, i = y
        new = BETA * s * i / 1000
        return BIRTHS - new - MU * s, new - (SIGMA + MU) * e, SIGMA * e - (GAMMA + MU) * i

    state = helpers.reference(slopes, [999, 0, 1], 60).sol
    peak_time = brentq(lambda t: sum(slopes(t, state(t))[1:]), 10, 60)
    peak = state(peak_time)[1:].sum()
    assert numbers_in(text, "peaks at # at t = #,") == four_digits(peak, peak_time)
    turn = brentq(lambda t: R0 * state(t)[0] / 1000 - 1, 10, 60)
    assert numbers_in(text, "first falls below 1 at t = #,") == four_digits(turn)


def test_the_datasets_agree_with_the_closed_form_of_r0(folder):
    assert json.loads((folder / "analysis.json").read_text())["R0"] == approx(R0)
    run, grid = (xr.load_dataset(folder / f"{name}.nc") for name in ("time_courses", "threshold"))
    assert run.Rt.values == approx(R0 * run.S.values / 1000, rel=1e-6)
    xr.testing.assert_allclose(*xr.broadcast(grid.R0, r0_at(beta=grid.beta, gamma=grid.gamma)))
    assert grid.R0.min() < 1 < R0 < grid.R0.max()


def test_the_methods_describe_the_stored_runs(folder, text):
    runs = xr.load_dataset(folder / "sweep.nc")
    design = json.loads(runs.attrs["experiment"])["design"]
    assert design["kind"] == "lhs"
    stated = numbers_in(text, "in a Latin hypercube of # points (seed #)")
    assert stated == [runs.sizes["sample"], design["seed"]]
    grid = xr.load_dataset(folder / "threshold.nc")
    assert numbers_in(text, "mapped at # × # values of β and γ") == [
        grid.beta.size,
        grid.gamma.size,
    ]
    diagram = json.loads((folder / "bifurcation.json").read_text())
    assert numbers_in(text, "continuation in β from # to #,") == [diagram["low"], diagram["high"]]


def test_the_experiment_file_gives_the_same_runs_again(folder, command):
    shutil.copy(folder / "experiment.toml", ".")
    assert command(*RUN_AGAIN.split(), "--no-report").exit_code == 0
    again, stored = (xr.load_dataset(Path(k, "sweep.nc")) for k in ("results/seir", folder))
    assert set(again) == set(stored)
    for name in stored.variables:
        np.testing.assert_array_equal(again[name], stored[name])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("study closed_sir --out {}", "exists already"),
        ("study {}/experiment.toml --out {} --overwrite", "experiment"),
        ("report {}", "this is a study"),
    ],
)
def test_no_command_replaces_a_study_unasked(folder, command, line, words):
    before = contents(folder)
    result = command(*(word.format(folder) for word in line.split()))
    assert result.exit_code and words in result.output
    assert contents(folder) == before


def test_an_interrupted_study_leaves_the_earlier_one_whole(folder, monkeypatch):
    def interrupted(model, stage, helper):
        stage.mkdir(exist_ok=True)
        (stage / "analysis.json").write_text("{}")
        raise KeyboardInterrupt

    before = contents(folder)
    monkeypatch.setattr("sweep.api.study.compute_study", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sweep.study("closed_sir", out=folder, overwrite=True)
    assert contents(folder) == before


def test_overwriting_leaves_no_stale_part_and_spares_other_files(folder, tmp_path, monkeypatch):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "notes.txt").write_text("mine")
    monkeypatch.setattr(
        "sweep.api.study.compute_study", lambda model, *_: Results(model, warnings=["look out"])
    )
    with pytest.warns(sweep.SweepWarning, match="Look out"):
        assert sweep.study("closed_sir", out=copy, overwrite=True) == copy / "report.html"
    assert set(contents(copy)) - {".sweep.lock"} == {"notes.txt", "report.html", "report.tex"}
