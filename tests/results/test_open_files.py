"""Datasets that stay open while other files are opened, written and replaced."""

import pickle
import subprocess
import sys

import netCDF4
import pytest
import xarray as xr
from helpers import ROOT
from small_sweep import INDEX_NOTES, MODEL, assert_same_bits, run_into, small
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

import sweep
from sweep.common import files

pytestmark = pytest.mark.filterwarnings(INDEX_NOTES)

READING_WHILE_WRITING = """
import threading, warnings, xarray as xr, sweep
from small_sweep import small
warnings.simplefilter("ignore")
returned = sweep.run(small(), out="a", report=False)
done, sums = threading.Event(), set()
def read(runs):
    while not done.wait(1e-4):
        sums.add(float(runs.curve.values.sum()))
both = (returned, xr.open_dataset("a/sweep.nc", cache=False))
readers = [threading.Thread(target=read, args=(runs,)) for runs in both]
[reader.start() for reader in readers]
try:
    for seed in range(4):
        sweep.run(small(seed=seed), out="b", report=False, overwrite=True)
finally:
    done.set()
assert len(sums) == 1 and all(reader.join() is None for reader in readers)
"""


@pytest.mark.compiles
def test_threads_read_while_another_run_writes(tmp_path):
    script = f"import sys; sys.path.append({str(ROOT / 'tests')!r})\n{READING_WHILE_WRITING}"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, timeout=120, check=False
    )
    assert (done.returncode, b"Traceback" in done.stderr) == (0, False)


UNLOCKED = []


class Watched(netCDF4.Dataset):
    def __getattribute__(self, name):
        is_freeing = name == "get_variables_by_attributes"  # which clears a cache of Python's
        if not (name.startswith("_") or is_freeing or NETCDF4_PYTHON_LOCK.locked()):
            UNLOCKED.append(name)
        return super().__getattribute__(name)


@pytest.mark.compiles
def test_every_call_to_netcdf_holds_xarrays_lock(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(netCDF4, "Dataset", Watched)
        run_into(tmp_path, small(design={"kind": "saltelli", "n": 32, "tolerance": 0.5}))
    assert not UNLOCKED


@pytest.mark.compiles
def test_a_dataset_keeps_its_file_when_xarray_evicts_handles(tmp_path):
    first = sweep.run(small(), out=tmp_path, report=False)
    run_into(tmp_path, small(seed=2), overwrite=True)
    with xr.set_options(file_cache_maxsize=1), xr.open_dataset(tmp_path / "threshold.nc"):
        assert_same_bits(first.load(), sweep.run(small()))


def test_a_closed_dataset_never_reads_another_file(tmp_path):
    path = tmp_path / "a.nc"
    files.write_dataset(xr.Dataset({"a": ("x", [1.0])}), path)
    with files.open_dataset(path) as old:
        copy = pickle.loads(pickle.dumps(old))
    with copy:
        assert copy.a.values == [1]
    files.write_dataset(xr.Dataset({"a": ("x", [2.0])}), path)
    for dataset in (old, copy):
        with pytest.raises(sweep.SweepError, match="has been replaced"):
            dataset.load()


@pytest.mark.compiles
@pytest.mark.parametrize(("kind", "n"), [("lhs", 100), ("grid", 5)])
def test_files_follow_cf(kind, n, tmp_path):
    experiment = small(kind, n)
    with sweep.run(experiment, out=tmp_path, report=False) as stored:
        returned = [stored, sweep.run(experiment), sweep.threshold_map(experiment)]
        returned += [sweep.simulate(MODEL, **experiment["solver"])]
        returned += [sweep.sensitivity(stored)] if kind == "lhs" else []
        for number, dataset in enumerate(returned):
            dataset.to_netcdf(tmp_path / f"{number}.nc")
    for path in tmp_path.glob("*.nc"):
        dataset = xr.load_dataset(path)
        assert dataset.Conventions.startswith("CF-")
        assert not [name for name in dataset.coords if "_FillValue" in dataset[name].encoding]
    assert "_FillValue" in xr.load_dataset(tmp_path / "sweep.nc").peak.encoding
