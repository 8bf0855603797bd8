"""Fits, scenarios, plans and studies as first released. Never write the stored files again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pytest import approx

import sweep

INPUTS, STORED = Path(__file__).parent / "inputs", Path(__file__).parent / "stored"
SEEN = sum(np.exp(-(week - 1) / 4) - np.exp(-week / 4) for week in (1, 2, 4))  # of I(0)

pytestmark = [
    pytest.mark.compiles,
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::sweep.SweepWarning"),
]


def assert_has_the_layout(new, old):
    """Searches and samplers may improve, so their sizes and last digits are free."""
    new, old = xr.load_datatree(new), xr.load_datatree(old)
    for before in old.subtree:
        after = new[before.path]
        assert set(after.attrs) >= set(before.attrs), before.path
        for name, variable in before.variables.items():
            assert after[name].dims == variable.dims, name
            assert after[name].dtype.kind == variable.dtype.kind, name
            assert set(after[name].attrs) >= set(variable.attrs), name


@pytest.mark.parametrize(("method", "count"), [("mle", 100), ("posterior", 100 + 2 / 3)])
def test_a_stored_fit_is_reported_and_repeated(command, method, count):
    """The posterior is a gamma distribution, whose median is nearly its shape less a third."""
    shutil.copytree(STORED / method, "old")
    assert command("report", "old").exit_code == 0
    assert Path("old/fit.png").exists() and Path("old/report.html").exists()
    flags = "--out", "new", "--workers", 1, "--overwrite", "--no-report"
    assert command("fit", "old/fit.nc", *flags).exit_code == 0
    assert_has_the_layout("new/fit.nc", "old/fit.nc")
    for folder in ("old", "new"):
        estimate = xr.load_dataset(f"{folder}/fit.nc").estimate.sel(parameter="I_initial")
        assert estimate == approx(count / SEEN, rel=1e-4 if method == "mle" else 0.02)


def test_a_fit_from_its_files(command):
    found = sweep.fit(INPUTS / "decay.toml", out="fit", workers=1, overwrite=True, report=False)
    assert found["estimate"].sel(parameter="I_initial") == approx(100.7 / SEEN, rel=0.02)
    assert sweep.plot(found, kind="forecast").axes[0].has_data()
    assert command("init", INPUTS / "sis.toml", "--data", INPUTS / "decay.csv").exit_code == 0
    assert "[observe]" in next(Path().glob("*.toml")).read_text("utf-8")


def test_a_sweep_over_a_stored_posterior():
    design = {"kind": "posterior", "path": STORED / "posterior/fit.nc", "n": 5, "seed": 1}
    outputs = {"solver": {"t_end": 4}, "outputs": {"left": "final(I)"}}
    runs = sweep.run({"design": design | {"other_model": False}} | outputs)
    assert_allclose(runs.left, runs.I_initial / np.e, rtol=1e-7)


def test_stored_scenarios_are_reported_compared_and_repeated(command):
    shutil.copytree(STORED / "scenarios", "old")
    assert command("report", "old").exit_code == 0
    assert Path("old/plane.png").exists() and Path("old/controls.png").exists()
    assert command("run", "old/sweep.nc", "--out", "new", "--no-report").exit_code == 0
    for path in (STORED / "scenarios").glob("*.nc"):
        assert_has_the_layout(Path("new", path.name), path)
    old, new = (xr.load_dataset(f"{folder}/sweep.nc") for folder in ("old", "new"))
    for name in ("left", "burden", "cost", "averted", "discounted_burden", "R0"):
        xr.testing.assert_allclose(new[name], old[name], rtol=1e-6, atol=1e-9)
    stored = xr.load_dataset(STORED / "scenarios/compare.nc")
    assert_allclose(sweep.compare("old").net_benefit, stored.net_benefit, rtol=1e-9)
    other = sweep.compare(old, cost="cost", effect="averted", willingness_to_pay=2)
    assert_allclose(other.net_benefit, (2 * old.averted - old.cost).mean("sample"), atol=1e-9)


def test_scenarios_from_their_file():
    runs = sweep.run(INPUTS / "ages.toml").sel(scenario="none")
    rate, level = runs.beta - 0.2, 1 - 0.2 / runs.beta
    logistic = level / (1 + (level / 0.1 - 1) * np.exp(-5 * rate))
    assert_allclose(runs.left.sel(age="young"), logistic, rtol=1e-6)


def test_a_stored_plan_is_plotted_and_found_again(command):
    old = xr.load_dataset(STORED / "plan.nc")
    assert sweep.plot(old).axes[0].has_data()
    assert sweep.optimize(STORED / "plan.nc").objective == approx(float(old.objective), rel=1e-4)
    printed = command("optimize", INPUTS / "ages.toml", "--json", "--out", "new.nc", "--overwrite")
    assert json.loads(printed.stdout)["objective"] == approx(float(old.objective), rel=1e-4)
    assert_has_the_layout("new.nc", STORED / "plan.nc")
    assert r"\lambda" in command("optimize", INPUTS / "ages.toml", "--latex").stdout


def test_a_study(command):
    flags = "--out", "study", "--infected", "I", "--set", "beta=0.6", "--overwrite"
    assert command("study", INPUTS / "sis.toml", *flags).exit_code == 0
    names = """report.html report.tex experiment.toml analysis.json bifurcation.json threshold.nc
    time_courses.nc sweep.nc sensitivity.nc diagram.png diagram.pdf"""
    assert {path.name for path in Path("study").iterdir()} >= set(names.split())
    assert json.loads(Path("study/analysis.json").read_bytes())["R0"] == approx(3)
    with pytest.raises(sweep.InputError, match="overwrite"):
        sweep.study(INPUTS / "sis.toml", out="study", set={}, infected=["I"], overwrite=False)
