"""Stored results: their format, their use in pieces, and estimates of their cost."""

import json
import math
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata
from small_sweep import INDEX_NOTES, assert_same_bits, run_into, saved, small

import sweep
from sweep.execution import threads
from sweep.results import slices, summary
from sweep.results.storage import chunk_log
from sweep.results.storage.coverage import Coverage
from sweep.sensitivity_analysis import disk_columns, ranks, response

pytestmark = pytest.mark.filterwarnings(INDEX_NOTES)
FORMAT_1 = ROOT / "tests/format_1"


@pytest.mark.parametrize("seed", range(10))
def test_coverage_against_a_set(seed):
    random, coverage, truth = np.random.default_rng(seed), Coverage(), set()
    for start, size in random.integers((60, 6), size=(25, 2)).tolist():
        coverage.add(start, start + size)
        truth |= set(range(start, start + size))
        runs = int(random.integers(70))
        assert [k for gap in coverage.gaps(runs) for k in gap] == sorted(set(range(runs)) - truth)


@pytest.mark.parametrize("seed", range(10))
def test_boxes_and_slices_keep_the_order_of_the_runs(seed, monkeypatch):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(1, 6, 1 + seed % 4).tolist())
    numbers = np.arange(math.prod(shape)).reshape(shape)
    variable = xr.Variable(list("abcd")[: len(shape)], numbers)
    start, stop = sorted(random.choice(numbers.size + 1, 2, replace=False).tolist())
    assert_array_equal(slices.flat_slice(variable, start, stop), range(start, stop))
    monkeypatch.setattr(slices, "SLICE_NUMBERS", 4)
    parts = list(slices.row_slices(variable))
    assert all(first == values[0, 0] and values.size <= 4 for first, values in parts)
    assert_array_equal(np.concatenate([values[:, 0] for _, values in parts]), numbers.ravel())


@pytest.mark.compiles
def test_a_result_comes_back_lazily_and_stays_itself_when_replaced(tmp_path):
    expected = sweep.run(small())
    first = sweep.run(small(), out=tmp_path, report=False)
    assert all(first[name].chunks for name in ("peak", "curve", "beta", "status"))
    second = sweep.run(small(seed=2), out=tmp_path, report=False, overwrite=True)
    assert (first.peak != second.peak).all()
    assert sweep.sensitivity(first).identical(sweep.sensitivity(expected))
    assert summary.summary(first) == summary.summary(expected)
    assert_same_bits(first.load(), expected)


@pytest.mark.parametrize("seed", range(8))
def test_ranks_on_disk_against_scipy(seed, monkeypatch, tmp_path):
    monkeypatch.setattr(disk_columns, "PIECE", 300)
    random = np.random.default_rng(seed)
    values = random.normal(size=int(random.integers(1, 5000)))
    values = [values, values.round(), np.sort(values).clip(0), 0 * values][seed % 4]
    place = disk_columns.ScratchFolder(str(tmp_path))
    column = place.column(values.size, float)
    column[0:] = values
    found = ranks.centred_ranks_on_disk(column, place)[:]
    assert_array_equal(found, 2 * rankdata(values) - values.size - 1)


@pytest.mark.compiles
@pytest.mark.filterwarnings("ignore:.*Dropped:sweep.SweepWarning")
def test_prcc_on_disk_is_the_same_as_in_memory(monkeypatch, tmp_path):
    runs = run_into(tmp_path, small())
    runs["peak"] = runs.peak.where(runs.beta < 0.55)
    expected = sweep.sensitivity(runs, drop_failed=True)
    monkeypatch.setattr(disk_columns, "PIECE", 700)
    monkeypatch.setattr(disk_columns, "MOST_IN_MEMORY", 1000)
    monkeypatch.setattr(response, "_SCRATCH_NUMBERS", 6000)
    monkeypatch.delattr(response.Response, "columns")
    assert sweep.sensitivity(runs, drop_failed=True).identical(expected)


@pytest.mark.compiles
def test_memory_does_not_grow_with_the_runs(monkeypatch, tmp_path):
    for module, name in (
        (slices, "SLICE_NUMBERS"),
        (disk_columns, "PIECE"),
        (disk_columns, "MOST_IN_MEMORY"),
    ):
        monkeypatch.setattr(module, name, 2**14)
    monkeypatch.setattr(threads, "LARGEST_CHUNK", 500_000)
    monkeypatch.setattr(chunk_log, "FILE_BYTES", 1_000_000)
    peaks = []
    for n in (100, 50_000, 500_000):
        tracemalloc.start()
        experiment = small(n=n, outputs={"gap": "beta - gamma"})
        summary.summary(sweep.run(experiment, out=tmp_path / str(n), report=False, workers=1))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.compiles
def test_a_stored_experiment_is_repeated_with_no_other_file(command):
    Path("runs.csv").write_text("beta,gamma\n0.3,0.1\n0.4,0.2\n0.5,0.05\n")
    table = small(design={"kind": "table", "path": "runs.csv"}, vary={}, cluster={"kind": "pbs"})
    assert command("run", saved(table), "--out", "x", "--no-report", "--workers", 1).exit_code == 0
    Path("runs.csv").unlink()
    Path("e.toml").unlink()
    for source, out in (("x/sweep.nc", "y"), ("x", "z")):
        assert command("run", source, "--out", out, "--no-report").exit_code == 0
        assert_same_bits(xr.load_dataset(f"{out}/sweep.nc"), xr.load_dataset("x/sweep.nc"))


def test_files_that_hold_no_usable_experiment_are_refused(command):
    xr.Dataset({"a": 1}).to_netcdf("other.nc")
    Path("text.nc").write_text("not netCDF")
    xr.load_dataset(FORMAT_1 / "sweep.nc").assign_attrs(format_version=99).to_netcdf("new.nc")
    for name, said in {"other": "not the runs", "text": "cannot read", "new": "newer"}.items():
        result = command("run", f"{name}.nc")
        assert (result.exit_code, said in result.stderr) == (2, True)


@pytest.mark.compiles
def test_a_result_of_format_1_is_opened_analysed_and_repeated(command):
    """These files were written once. Never write them again: users have files like them."""
    shutil.copytree(FORMAT_1, "old")
    runs, indices = (xr.load_dataset(f"old/{name}.nc") for name in ("sweep", "sensitivity"))
    assert runs.format_version == 1
    assert_allclose(runs.R0, 0.99 * runs.beta / runs.gamma)
    assert summary.summary(runs)[0] == "256 runs, 0 failed"
    again = sweep.sensitivity("old/sweep.nc")
    for name in ("S1", "ST", "ST_series"):
        assert_allclose(again[name], indices[name], atol=1e-9)
    for result in (runs, indices, xr.load_dataset("old/threshold.nc")):
        assert sweep.plot(result).axes
    assert command("run", "old/sweep.nc", "--out", "new", "--no-report").exit_code == 0
    repeated = xr.load_dataset("new/sweep.nc")
    xr.testing.assert_allclose(repeated[list(runs)], runs, rtol=1e-9)
    assert json.loads(repeated.experiment)["design"]["n"] == 64


@pytest.mark.compiles
def test_a_dry_run_estimates_and_writes_nothing(command):
    words = ["run", saved(small(n=50_000)), "--out", "x", "--no-report"]
    result = command(*words, "--dry-run")
    assert result.exit_code == 0 and not Path("x").exists()
    lines = dict(line.split(":", 1) for line in result.stdout.splitlines()[1:])
    assert list(lines) == ["Trial", "Time", "Memory", "Disk"]
    command(*words)
    assert 1e6 * float(lines["Disk"].split()[0]) == pytest.approx(
        Path("x/sweep.nc").stat().st_size, rel=0.03
    )
    assert "nothing to run" in command(*words, "--dry-run").stdout
    saved(small(solver={"t_end": 20, "dt": 5}))
    assert command(*words, "--dry-run").exit_code == 2
    assert "the step is too long" in command(*words, "--dry-run", "--overwrite").stdout
