"""Scripts written against the commands of 0.1.0. Add to these tests, but never loosen them."""

import io
import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pytest import approx

import sweep

INPUTS, STORED = Path(__file__).parent / "inputs", Path(__file__).parent / "stored"
SIS, SBML = INPUTS / "sis.toml", INPUTS / "sis.xml"
COMMANDS = "run simulate analyze bifurcation sensitivity report models init convert"
MARKS = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<svg", ".nc": b"\x89HDF"}
STUDY = """
model = "sis.toml"
vary = { beta = [0.3, 0.9], gamma = [0.1, 0.25] }
design = { n = 200 }
threshold = { points = 5 }
"""


@pytest.fixture
def done(command):
    """Runs a command that must succeed, beside a model and a study, and gives what it prints."""
    shutil.copy(SIS, "sis.toml")
    Path("study.toml").write_text(STUDY)

    def run(*words):
        result = command(*words)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    return run


def table(text):
    return pd.read_csv(io.StringIO(text), dtype=str).map(float)  # to the last bit


def toml(path):
    return tomllib.loads(Path(path).read_text(encoding="utf-8"))


def test_help(done):
    for flag in ("-h", "--help"):
        assert set(COMMANDS.split()) <= set(done(flag).split())
        for name in COMMANDS.split():
            assert name in done(name, flag)


@pytest.mark.parametrize(
    "start", [[sys.executable, "-m", "sweep"], [Path(sys.executable).with_name("sweep")]]
)
def test_both_ways_to_start(start):
    found = subprocess.run([*start, "--version"], capture_output=True, text=True, check=True)
    assert sweep.__version__ in found.stdout


@pytest.mark.compiles
@pytest.mark.parametrize(
    ("status", "words"),
    [
        (2, ["no_such_command"]),
        (2, ["run", "missing.toml"]),
        (2, ["simulate", SIS]),
        (2, ["simulate", SIS, "--t-end", 1, "--set", "missing=1"]),
        (1, ["simulate", SIS, "--t-end", 10, "--method", "dop853", "--max-steps", 1]),
    ],
)
def test_exit_statuses(command, status, words):
    result = command(*words)
    assert (result.exit_code, result.stdout) == (status, "") and result.stderr


@pytest.mark.compiles
def test_run(done, command):
    done("run", "study.toml", "--dry-run")
    assert not Path("results").exists()
    done("run", "study.toml")
    assert Path("results/study/report.html").exists()
    done("run", "study.toml", "--out", "other", "--workers", 1, "--no-report")
    assert not Path("other/report.html").exists()
    runs = xr.load_dataset("other/sweep.nc")
    assert_allclose(runs.R0, runs.beta / runs.gamma)
    xr.testing.assert_identical(runs, xr.load_dataset("results/study/sweep.nc"))

    Path("study.toml").write_text(STUDY.replace("200", "100"))
    assert command("run", "study.toml", "--out", "other", "--no-report").exit_code == 2
    done("run", "study.toml", "--out", "other", "--no-report", "--overwrite")
    assert xr.load_dataset("other/sweep.nc").sizes["sample"] == 100


def test_run_checks_where_it_is_to_run(done, command):
    """An unknown flag ends with 2 as well, but its message would not repeat the value."""
    for flag, value in {"--scheduler": "not an address", "--workers": "-37"}.items():
        result = command("run", "study.toml", flag, value)
        assert result.exit_code == 2 and value in result.stderr


@pytest.mark.compiles
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--method euler --dt 0.5 --points 3", {"method": "euler", "dt": 0.5, "points": 3}),
        ("--rtol 1e-3", {"rtol": 1e-3}),
        ("--atol 1e-3", {"atol": 1e-3}),
        ("--max-dt 0.1 --max-steps 500", {"max_dt": 0.1, "max_steps": 500}),
        ("--set beta=3/4 --set I_initial=0.2", {"set": {"beta": 0.75, "I_initial": 0.2}}),
    ],
)
@pytest.mark.filterwarnings("ignore:the estimated error")  # Euler's steps are long here
def test_simulate(done, flags, options):
    found = table(done("simulate", SIS, "--t-end", 10, *flags.split()))
    expected = sweep.simulate(SIS, 10, **options).to_dataframe().reset_index()
    assert list(found) == ["time", "S", "I"] and found.equals(expected)


def test_analyze(done):
    assert "2.5" in done("analyze", SIS)
    expected = sweep.analyze(SIS, set={"beta": 0.8})
    assert json.loads(done("analyze", SIS, "--set", "beta=0.8", "--json")) == expected.to_dict()
    assert done("analyze", SIS, "--set", "beta=0.8", "--latex").strip() == (
        expected.to_latex().strip()
    )
    assert json.loads(done("analyze", SBML, "--infected", "I", "--json"))["R0"] == approx(2.5)


def test_bifurcation(done):
    assert "transcritical" in done("bifurcation", SIS, "beta", -1, 1)
    words = ["bifurcation", SBML, "beta", 0.1, 0.8, "--set", "recovery_k=0.4", "--infected", "I"]
    found = json.loads(done(*words, "--json", "--out", "b.json"))
    assert (found["direction"], found["points"][0]["value"]) == ("forward", approx(0.4))
    assert json.loads(Path("b.json").read_text()) == found
    done(*words, "--out", "b.csv")
    rows = pd.read_csv("b.csv")
    assert list(rows)[:5] == ["branch", "stable", "beta", "S", "I"]
    assert (set(rows.branch), set(rows.stable)) == ({1, 2}, {0, 1})
    stable = rows[rows.stable == 1]
    assert_allclose(stable.I, np.maximum(1 - 0.4 / stable.beta, 0), atol=1e-8)


def test_an_empty_infected_is_refused_by_analyze_and_bifurcation(command):
    assert command("analyze", SIS, "--infected", "").exit_code == 2
    assert command("bifurcation", SIS, "beta", 0.1, 0.8, "--infected", "").exit_code == 2


@pytest.mark.compiles
def test_an_empty_infected_keeps_the_models_own_for_init_and_convert(done):
    assert tomllib.loads(done("convert", SIS, "--infected", ""))["infected"] == ["I"]
    done("init", "sis.toml", "starter.toml", "--infected", "")
    assert sweep.Experiment.load("starter.toml").model.infected == ("I",)


@pytest.mark.compiles
def test_sensitivity(done):
    runs = sweep.run("study.toml")
    runs.to_netcdf("runs.nc")
    assert {"beta", "gamma"} <= set(done("sensitivity", STORED / "lhs").split())
    for method in ("prcc", "pawn", "delta"):
        done("sensitivity", "runs.nc", "--method", method, "--out", f"{method}.nc")
        assert xr.load_dataset(f"{method}.nc")[method].notnull().all()
    done("sensitivity", "runs.nc", "--out", "prcc.csv")
    rows = pd.read_csv("prcc.csv")
    assert ",".join(rows).startswith("output,time,parameter,partner,index,value,low,high")
    assert_allclose(rows.value[rows["index"] == "prcc"], xr.load_dataset("prcc.nc").prcc[0])

    runs.assign(R0=runs.R0.where(runs.R0 > 2)).to_netcdf("gaps.nc")
    done("sensitivity", "gaps.nc", "--drop-failed", "--out", "dropped.nc")
    assert xr.load_dataset("dropped.nc").runs_used.item() == (runs.R0 > 2).sum()


@pytest.mark.compiles
@pytest.mark.parametrize(
    ("words", "suffixes"),
    [
        (["simulate", SIS, "--t-end", 1], ".csv .nc .png .pdf .svg"),
        (["analyze", SIS], ".png .pdf .svg"),
        (["bifurcation", SIS, "beta", 0.1, 0.8], ".csv .json .png .pdf .svg"),
        (["sensitivity", STORED / "lhs/sweep.nc"], ".nc .csv .png .pdf .svg"),
        (["convert", SIS], ".toml"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_out_and_overwrite(done, command, words, suffixes):
    marks = MARKS | {".csv": b",", ".json": b"{", ".toml": b"="}
    for suffix in suffixes.split():
        out = Path(f"out{suffix}")
        out.write_text("mine")
        assert (command(*words, "--out", out).exit_code, out.read_text()) == (2, "mine")
        done(*words, "--out", out, "--overwrite")
        assert marks[suffix] in out.read_bytes()[:500]


@pytest.mark.compiles
def test_simulate_writes_what_it_prints(done):
    printed = done("simulate", SIS, "--t-end", 1)
    for out in ("a.csv", "a.nc"):
        done("simulate", SIS, "--t-end", 1, "--out", out)
    assert Path("a.csv").read_text() == printed
    assert_allclose(xr.load_dataset("a.nc").I, table(printed).I, rtol=0)


@pytest.mark.compiles
def test_report(done):
    Path("study.toml").write_text(STUDY.replace(", gamma = [0.1, 0.25]", ""))
    done("run", "study.toml", "--out", "x", "--no-report")
    done("report", "x", "--format", "pdf", "--format", "svg")
    for suffix in (".png", ".pdf", ".svg"):
        assert MARKS[suffix] in Path(f"x/threshold{suffix}").read_bytes()[:500]
    assert "<html" in Path("x/report.html").read_text(encoding="utf-8")


def test_models(done):
    names = {line.split()[0] for line in done("models").splitlines() if line}
    assert names >= {"closed_sir", "demographic_sir", "two_group_si"}
    assert names >= {"treatment_sita", "two_city_sia"}


@pytest.mark.compiles
def test_init(done, command):
    done("init", "closed_sir")
    assert sweep.Experiment.load("closed_sir.toml").model.name == "closed_sir"
    done("init", "sis.toml")
    starter = sweep.Experiment.load("sis_experiment.toml").to_mapping()
    assert (starter["vary"]["beta"]["low"], starter["vary"]["beta"]["high"]) == (0.375, 0.625)
    assert command("init", SBML, "study.toml", "--infected", "I").exit_code == 2
    done("init", SBML, "study.toml", "--infected", "I", "--overwrite")
    assert sweep.Experiment.load("study.toml").model.infected == ("I",)


def test_convert(done):
    printed = tomllib.loads(done("convert", "treatment_sita", "--infected", "I,A"))
    assert sweep.load_model(printed).infected == ("I", "A")
    done("convert", SBML, "a.toml")
    done("convert", SBML, "--out", "b.toml")
    assert toml("a.toml") == toml("b.toml")
    assert sweep.load_model("a.toml").parameters.items() >= {"recovery_k": 0.2}.items()
