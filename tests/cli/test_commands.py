import io
import json
import os
import pty
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, model
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from sweep.model.builtin import builtin_models

SMALL = (ROOT / "experiments/two_city.toml").read_text().replace("100_000", "200")


@pytest.mark.compiles
def test_run_writes_datasets_that_hold_their_experiment(command):
    Path("small.toml").write_text(SMALL)
    result = command("run", "small.toml")
    assert result.exit_code == 0
    assert "monotone" not in result.stderr
    runs = xr.load_dataset("results/small/sweep.nc")
    assert "200 runs, 0 failed" in result.stdout
    assert f"R0 > 1 in {100 * float((runs.R0 > 1).mean()):.1f}% of runs" in result.stdout
    assert "In results/small: sweep.nc, threshold.nc, sensitivity.nc" in result.stdout
    assert Path("results/small/threshold.png").exists()
    assert set(runs.coords) == {"beta", "alpha", "theta"}
    assert (runs.theta.units, runs.peak.units, runs.peak_time.units) == ("1/day", "people", "day")
    assert runs.status.flag_meanings.split()[0] == "ok"
    assert len(runs.status.flag_meanings.split()) == len(runs.status.flag_values)
    assert runs.format_version == 1
    assert sweep.run(json.loads(runs.experiment)).identical(runs)


@pytest.mark.compiles
def test_results_are_replaced_only_on_request_even_while_open(command):
    Path("small.toml").write_text(SMALL)
    command("run", "small.toml", "--out", "x", "--no-report")
    assert not list(Path("x").glob("*.png"))
    before = Path("x/sweep.nc").read_bytes()
    Path("small.toml").write_text(SMALL.replace("200", "100"))
    refused = command("run", "small.toml", "--out", "x")
    assert refused.exit_code == 2
    assert "--overwrite" in refused.stderr
    assert Path("x/sweep.nc").read_bytes() == before
    with xr.open_dataset("x/sweep.nc") as old:
        assert (
            command("run", "small.toml", "--out", "x", "--overwrite", "--no-report").exit_code == 0
        )
        assert old.peak.values.size == 200
    assert xr.load_dataset("x/sweep.nc").sizes["sample"] == 100


@pytest.mark.compiles
def test_the_threshold_map_against_the_papers_formula():
    vary = {"nu": [0.1, 1], "beta": {"dist": "loguniform", "low": 1e-6, "high": 1e-5}}
    vary |= {"theta": [0.2, 0.6], "b": [10, 50]}
    found = sweep.threshold_map({"model": "two_city_sia", "vary": vary})
    assert found.R0.dims == ("theta", "beta")
    per_birth = (found.beta + 0.000113 * 0.002) / (0.00021 * (0.00021 + found.theta))
    assert_allclose(found.R0, 28.56 * per_birth.T, rtol=1e-13)
    assert_allclose(found.p_above_one, ((50 - 1 / per_birth.T) / 40).clip(0, 1), atol=0.002)
    axes = sweep.plot(found).axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "linear")
    assert axes.get_ylabel() == r"progression to AIDS, $\theta$ (1/day)"


@pytest.mark.compiles
@pytest.mark.parametrize(
    "vary",
    [
        {"beta": [0.1, 2]},
        {"beta": [5, 6], "gamma": [0.1, 0.2], "Omicron_x_1": [1, 2]},
        {"beta": [0, 0.01], "gamma": {"values": [2]}},
        {"beta": {"dist": "loguniform", "low": 1e-9, "high": 1e9}, "gamma": [-1, 1]},
    ],
)
def test_threshold_figures_draw_with_any_range_and_any_text(vary):
    odd = {"value": 1, "unit": r"$\oops{$", "description": "50% of $x"}
    typed = model(
        "I' = beta*Omicron_x_1*(1 - I)*I - gamma*I",
        dict.fromkeys(["beta", "gamma", "Omicron_x_1"], odd),
        {"I": 0.1},
        "I",
    )
    figure = sweep.plot(sweep.threshold_map({"model": typed, "vary": vary}))
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert figure.axes[0].get_xlabel() == r"50% of \$x, $\beta$ (\$\oops{\$)"


@pytest.mark.compiles
def test_simulate_prints_full_precision_and_writes_files(command):
    words = ["simulate", "closed_sir", "--t-end", 50, "--dt", 0.1, "--set", "a=1/5", "--points", 7]
    printed = command(*words).stdout
    assert printed.startswith("time,S,I,R\n")
    expected = sweep.simulate("closed_sir", 50, dt=0.1, points=7, set={"a": 0.2})
    assert_array_equal(
        np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1)[:, 2], expected.I
    )
    for name in ("x.csv", "x.nc", "x.png"):
        assert command(*words, "--out", name).exit_code == 0
        assert command(*words, "--out", name).exit_code == 2
    assert Path("x.csv").read_text() == printed
    assert xr.load_dataset("x.nc").identical(expected)
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.compiles
@pytest.mark.parametrize("name", builtin_models())
def test_a_starter_experiment_runs_as_it_is(command, name):
    assert name in command("models").stdout
    assert command("init", name, "x.toml").exit_code == 0
    assert command("init", name, "x.toml").exit_code == 2
    result = command("run", "x.toml", "--no-report")
    assert result.exit_code == 0
    assert result.stderr == ""
    assert " 0 failed" in result.stdout


@pytest.mark.compiles
@pytest.mark.parametrize("path", sorted(ROOT.glob("experiments/*.toml")), ids=lambda p: p.stem)
def test_each_experiment_is_valid_and_threshold_studies_cross_it(path):
    experiment = sweep.Experiment.load(path)
    assert experiment.outputs
    # A ranking of levers, or a study of timing, need not come near the threshold.
    if experiment.threshold or path.stem in ("closed_sir", "demographic", "treatment", "two_group"):
        r0 = sweep.threshold_map(experiment).R0
        assert r0.min() < 1 < r0.max()


def test_help_imports_nothing_heavy():
    program = (
        "import sys, sweep.cli.main; assert not {'numpy', 'numba', 'xarray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.compiles
def test_the_progress_bar_shows_on_a_terminal(tmp_path):
    (tmp_path / "e.toml").write_text(SMALL.replace("200", "20_000"))
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    words = [sys.executable, "-m", "sweep", "run", "e.toml", "--no-report"]
    subprocess.run(words, cwd=tmp_path, stderr=terminal, stdout=subprocess.DEVNULL, check=True)
    os.set_blocking(screen, False)
    assert b"runs/s" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)


@pytest.mark.compiles
def test_no_figure_of_a_replaced_result_is_left(command):
    two_axes = SMALL.replace("alpha = [0.0005, 0.004]", "").replace('"lhs"', '"grid"')
    Path("e.toml").write_text(two_axes.replace("200", "3"))
    assert command("run", "e.toml", "--out", "x").exit_code == 0
    assert Path("x/grid.png").exists()
    assert command("run", "e.toml", "--out", "x", "--overwrite", "--no-report").exit_code == 0
    assert {path.name for path in Path("x").glob("[!.]*")} == {"sweep.nc", "threshold.nc"}
