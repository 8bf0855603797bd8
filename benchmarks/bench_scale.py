"""Time and memory as sweeps grow, the cost of saving, and distributed workers against threads."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import dask
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import sweep
from benchmarks.timing import cores, heading, race, report
from sweep.api import run
from sweep.execution.cluster import batch_jobs, dispatch
from sweep.language.toml_writing import to_toml

TWO_CITY = tomllib.loads((Path(__file__).parents[1] / "experiments/two_city.toml").read_text())
# A child's peak would start from its parent's size, so a small process starts the command.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
unit = 1 if sys.platform == "darwin" else 1024
print(unit * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def epidemic(n: int, kind: str = "lhs", **outputs: str) -> dict[str, Any]:
    """Runs so cheap that storage and analysis are most of the work."""
    return {
        "model": "closed_sir",
        "vary": {"r": [3e-7, 8e-7], "a": [0.05, 0.2], "I_initial": [50, 500]},
        "design": {"kind": kind, "n": n},
        "solver": {"t_end": 50, "dt": 0.5},
        "outputs": outputs or {"peak": "peak(I)"},
    }


def whole_command(experiment: dict[str, Any], scratch: Path) -> tuple[float, float, float]:
    """The seconds, peak bytes and result's bytes of `sweep run`, with indices and report."""
    (scratch / "e.toml").write_text(to_toml(experiment))
    words = [sys.executable, "-m", "sweep", "run", scratch / "e.toml", "--out", scratch / "out"]
    started = time.perf_counter()
    peak = subprocess.run(
        [sys.executable, "-c", MEASURE, *words], check=True, stdout=subprocess.PIPE
    )
    seconds, size = time.perf_counter() - started, (scratch / "out/sweep.nc").stat().st_size
    assert (scratch / "out/report.html").exists() and (scratch / "out/sensitivity.nc").exists()
    with xr.open_dataset(scratch / "out/sweep.nc") as runs:
        some = runs.isel(sample=slice(None, None, runs.sizes["sample"] // 100)).load()
    columns = {name: some[name].values for name in experiment["vary"]}
    again = sweep.run(experiment | {"vary": {}, "design": {"kind": "table", "columns": columns}})
    assert all(np.array_equal(some[name], again[name]) for name in again.data_vars)
    shutil.rmtree(scratch / "out")
    return seconds, float(peak.stdout), size


def growth(scratch: Path) -> None:
    heading("sweep run with PRCC and the report: closed_sir, three inputs, rk4, 100 steps")
    whole_command(epidemic(1000), scratch)  # compiles
    few, many = (whole_command(epidemic(n), scratch) for n in (3_000_000, 30_000_000))
    report("3 million runs", few[0], "s")
    report("30 million runs", many[0], "s")
    report("  ratio", many[0] / few[0], "x", most=11)
    report("peak memory, 3 million runs", few[1] / 1e9, "GB")
    report("peak memory, 30 million runs", many[1] / 1e9, "GB", most=1)
    report("  ratio", many[1] / few[1], "x", most=1.3)


def series(scratch: Path) -> None:
    heading("The same with a series of 101 points, and Sobol indices at each time")
    seconds, peak, size = whole_command(epidemic(2**20, "saltelli", curve="series(I)"), scratch)
    report("sweep.nc", size / 1e9, "GB", least=4)
    report("time", seconds, "s")
    report("peak memory", peak / 1e9, "GB", most=1)


def stored(experiment: Any, scratch: Path, client: Client | None = None) -> xr.Dataset:
    """Without the threshold map, indices and report, which a run in memory does not make."""
    with mock.patch.object(run, "add_missing_files"):
        return sweep.run(
            experiment, out=scratch / "out", client=client, overwrite=True, report=False
        )


@contextlib.contextmanager
def local_client(workers: int, settings: dict[str, Any], **options: Any) -> Iterator[Client]:
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(settings),
        LocalCluster(n_workers=workers, threads_per_worker=1, **loopback) as cluster,
        Client(cluster, **options) as client,
    ):
        yield client


def saving(scratch: Path) -> None:
    heading("experiments/two_city.toml, on two cores that the scheduler and the writer share")
    experiment, few, results = sweep.Experiment.load(TWO_CITY), TWO_CITY | {"design": {}}, []
    stored(few, scratch)
    local = {
        "threads": lambda: results.append(sweep.run(experiment, workers=2)),
        "saved": lambda: results.append(stored(experiment, scratch)),
    }
    # Even an idle cluster slows the threads, so they take turns with its whole life.
    with cores(2):
        rounds = [race(local, rounds=1)]
        for name, settings in (("low_overhead", batch_jobs.LOW_OVERHEAD_CONFIG), ("default", {})):
            with local_client(2, settings) as client:
                sweep_on = partial(client.submit, lambda: sweep.run(few).sizes, pure=False)
                client.gather([sweep_on(workers=address) for address in client.nthreads()])
                on_workers = {name: lambda: results.append(sweep.run(experiment, client=client))}
                rounds.append(race(on_workers, rounds=2))
            rounds.append(race(local, rounds=1))
    times = {
        k: min(each.get(k, np.inf) for each in rounds) for k in (*local, "low_overhead", "default")
    }
    assert all(result.identical(results[0]) for result in results)
    relative = {name: 100 * times["threads"] / seconds for name, seconds in times.items()}
    report("two threads, in memory", times["threads"], "s")
    report("  a run takes", 2e6 * times["threads"] / experiment.design.runs, "µs")
    report("  and gives", experiment.bytes_per_run, "bytes")
    report("saving chunks and sweep.nc costs", 1e4 / relative["saved"] - 100, "%", most=5)
    report(
        "two workers, with dask set as [cluster] sets it, reach",
        relative["low_overhead"],
        "%",
        least=90,
    )
    report("two workers, with dask's default profiling, reach", relative["default"], "%", least=90)


def feeding(scratch: Path) -> None:
    heading("What one process can take as scheduler and writer, as with [cluster]")
    with local_client(1, batch_jobs.LOW_OVERHEAD_CONFIG, direct_to_workers=True) as client:

        def cost(runs: int) -> float:
            started = time.process_time()
            stored(epidemic(runs, curve="series(I)"), scratch, client).close()
            return time.process_time() - started

        cost(20_000)
        per_byte = cost(500_000) / (scratch / "out/sweep.nc").stat().st_size
        with mock.patch.object(dispatch, "LARGEST_CHUNK", 0):
            per_task = cost(500) / 500
    report("CPU for a task of one run", 1e3 * per_task, "ms")
    report("results received, saved and written to sweep.nc", 1e-6 / per_byte, "MB/s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sweep.SweepWarning)
    parts = {part.__name__: part for part in (growth, series, saving, feeding)}
    # Beside the results, since the system's temporary folder may be memory. It needs 9 GB.
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory(dir=Path(__file__).parents[1] / "results") as folder:
            parts[name](Path(folder))
