"""Scenarios, indices and a table's labels, through storage, resuming and sensitivity analysis."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from labelled import AGES, EFFORTS, SIR, ages, efforts
from numpy.testing import assert_allclose, assert_array_equal
from SALib.analyze import sobol
from small_sweep import INDEX_NOTES, run_into, saved
from test_resuming import computed, interrupted, small_chunks  # noqa: F401

import sweep
from sweep.control import solving
from sweep.results.storage import netcdf

pytestmark = [pytest.mark.filterwarnings(INDEX_NOTES), pytest.mark.compiles]
SCENARIOS = {"none": {}, "écoles, 50% 学校": {"u": 0.5}}


def both(**design):
    experiment = ages(scenarios=SCENARIOS, design=design)
    experiment["outputs"] |= {"spared": "baseline(attack[age]) - attack[age]"}
    return experiment


@pytest.mark.parametrize("design", [{"n": 200}, {"kind": "grid", "n": 14}], ids=["lhs", "grid"])
def test_a_resumed_run_equals_one_in_memory(design, computed, monkeypatch):  # noqa: F811
    monkeypatch.setattr(netcdf, "_TILED_AT_ONCE", 500)  # so that chunks of runs end inside tiles
    experiment = both(**design) | {"threshold": {"points": 2}}
    expected = sweep.run(experiment)
    saved_runs = interrupted(experiment, 60)
    computed.clear()
    assert run_into("x", experiment).identical(expected)
    assert len(set(computed)) == expected.R0.size // 2 - saved_runs
    assert sweep.run("x/sweep.nc").identical(expected)


def test_a_larger_design_reuses_the_runs_unless_a_scenario_was_cut_out(computed):  # noqa: F811
    small = run_into("x", both(kind="sobol", n=32))
    computed.clear()
    large = run_into("x", both(kind="sobol", n=64))
    assert sorted(computed) == list(range(32, 64))
    assert_array_equal(large.spared[:32], small.spared)
    for cut in ({"scenario": [0]}, {"age": [2, 1, 0]}):
        large.isel(cut).drop_encoding().to_netcdf("x/sweep.nc")
        for n in (64, 128):
            with pytest.raises(sweep.InputError, match="is not the result of this experiment"):
                run_into("x", both(kind="sobol", n=n))


def test_a_file_with_labels_can_be_opened_again_while_it_is_open():
    run_into("x", efforts(vary={}, design={}))
    program = (
        "import netCDF4; held = netCDF4.Dataset('x/sweep.nc'); held['scenario'][:]\n"
        "for _ in range(3):\n"
        "    with netCDF4.Dataset('x/sweep.nc') as again: print(again['scenario'][1])"
    )
    found = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert found.stdout.split() == [b"some"] * 3


def test_indices_lie_along_the_labels_and_equal_salibs(command):
    experiment = both(kind="saltelli", n=32, second_order=False) | {"threshold": {"points": 2}}
    runs = run_into("x", experiment)
    indices = xr.load_dataset("x/sensitivity.nc")
    assert indices.ST.dims == ("output", "scenario", "age", "parameter")
    assert indices.ST_series.dims == ("series", "scenario", "age", "time", "parameter")
    problem, second = sweep.Experiment.load(experiment).to_salib(), list(SCENARIOS)[1]
    for age in AGES:
        at = {"scenario": second, "age": age}
        for values, found in (
            (runs.spared.sel(at), indices.ST.sel(at).sel(output="spared")),
            (runs.overall.sel(scenario=second), indices.ST.sel(at).sel(output="overall")),
            (runs.curve.sel(at)[:, 1], indices.ST_series.sel(at)[0, 1]),
        ):
            expected = sobol.analyze(
                problem, values.values, calc_second_order=False, num_resamples=2
            )
            assert_allclose(found, expected["ST"], rtol=1e-9)
    assert (indices.reason.sel(output="spared", scenario="none") == "it is constant").all()
    assert "spared" not in indices.notes
    one = sweep.sensitivity(runs.sel(age="65+"))
    assert_array_equal(one.ST, indices.ST.sel(age="65+"))

    assert f"spared[{second}, 65+]" in command("sensitivity", "x", "--out", "s.csv").stdout
    rows = csv.DictReader(io.StringIO(Path("s.csv").read_text("utf-8")))
    table = {(r["output"], r["parameter"], r["index"]): r["value"] for r in rows}
    expected = indices.ST.sel(output="attack", scenario="none", age="5-64", parameter="gamma[2]")
    assert float(table["attack[none, 5-64]", "gamma[2]", "ST"]) == expected


def test_a_tolerance_is_judged_in_every_scenario():
    runs = sweep.run(efforts(design={"kind": "saltelli", "n": 256, "tolerance": 0.05}))
    indices = sweep.sensitivity(runs)
    assert runs.attrs["stopped"] == "tolerance"
    assert "leaving out" not in runs.attrs["precision"]
    assert float((indices.ST_high - indices.ST).max()) <= 0.05


def test_the_terminal_gives_the_quantiles_and_the_chance_of_a_paired_difference(command):
    experiment = efforts(threshold={"points": 2})
    experiment["outputs"]["worthwhile"] = "averted - 0.1"
    lines = command("run", saved(experiment), "--out", "x", "--no-report").stdout.splitlines()
    assert lines[0].startswith(f"192 runs (64 in each of {len(EFFORTS)} scenarios), 0 failed")
    gain = xr.load_dataset("x/sweep.nc").worthwhile.sel(scenario="some").values
    low, median, high = np.percentile(gain, [2.5, 50, 97.5])
    assert 0 < (gain > 0).mean() < 1
    expected = (
        f"worthwhile some {median:.4g} [{low:.4g}, {high:.4g}] above 0 in {(gain > 0).mean():.1%}"
    )
    assert expected in [" ".join(line.split()) for line in lines]


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        ("scenario", "scenario"),
        ("", "label"),
        ("Name of/run", "Name_of_run"),
        ("status", "status_"),
    ],
)
def test_a_table_keeps_its_labels(heading, name):
    Path("runs.csv").write_text(f"{heading},beta\nlow,0.1\n50%,0.5\nélevé,0.9\n", "utf-8")
    experiment = {"model": SIR, "design": {"kind": "table", "path": "runs.csv"}}
    runs = run_into("x", experiment)
    assert runs.R0[name].values.tolist() == ["low", "50%", "élevé"]
    assert not Path("x/sensitivity.nc").exists()
    Path("runs.csv").unlink()
    assert sweep.run("x").identical(runs)


def test_a_column_of_text_in_python_is_labels():
    columns = {"case": ["low", "high"], "beta": ["1/10", "9/10"]}
    runs = sweep.run({"model": SIR, "design": {"kind": "table", "columns": columns}})
    assert runs.swap_dims(sample="case").R0.sel(case="high") == pytest.approx(0.999 * 4.5)


PLANNED = efforts(
    control={
        "minimize": "cases + 0.01*integral(u^2)",
        "over": {"u": [0, 0.5]},
        "starts": 1,
        "tolerance": 1e-3,
    },
    scenarios={"none": {}, "best": {"u": "optimal"}},
    vary={"beta": {"values": [0.5, 0.6]}},
    design={"n": 300},
    solver={"t_end": 60, "points": 4},
    threshold={"points": 2},
)


def test_a_plan_is_solved_once_and_kept_for_resuming_and_repeating(monkeypatch):
    plans, solve = [], solving.optimal_plan
    monkeypatch.setattr(
        solving, "optimal_plan", lambda *args: plans.append(solve(*args)) or plans[-1]
    )
    interrupted(PLANNED, 100)
    runs = run_into("x", PLANNED)
    assert run_into("x", PLANNED).identical(runs)
    assert sweep.run("x").identical(runs)
    ((table,),) = (plan.tables for plan in plans)

    # The same plan, typed into the model as a table, at each of the two values.
    typed = SIR | {"parameters": {"beta": 0.5, "gamma": 0.2}}
    typed["tables"] = {"u": {"times": table.times, "values": table.values}}
    for beta in (0.5, 0.6):
        left = sweep.simulate(typed, 60, set={"beta": beta}).S[-1].item()
        found = runs.cases.sel(scenario="best")[runs.beta == beta]
        assert_allclose(found, 0.999 - left, rtol=1e-6)
    assert (runs.averted.sel(scenario="best") > 0.05).all()

    edited = json.loads(runs.attrs["experiment"])
    assert not sweep.Experiment.load(edited).unplanned
    edited["model"]["parameters"]["gamma"] = 0.3
    assert sweep.Experiment.load(edited).unplanned == ["best"]
