"""Time and memory as sweeps grow, the cost of saving, and distributed workers against threads."""

import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import sweep
from benchmarks.timing import cores, heading, race, report
from sweep import running
from sweep.cluster import dispatch, remote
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


def saving(scratch: Path) -> None:
    heading("experiments/two_city.toml, on two cores")
    experiment = sweep.Experiment.load(TWO_CITY)
    sweep.run(TWO_CITY | {"design": {"n": 16}})
    results = {}

    def saved() -> None:
        """Without the threshold map and the indices, which the run in memory does not make."""
        others, running._add_missing_files = running._add_missing_files, lambda *_, **__: None
        results["saved"] = sweep.run(experiment, out=scratch / "out", overwrite=True)
        running._add_missing_files = others

    with cores(2), local_cluster(2) as cluster, Client(cluster) as client:
        client.run(exec, "import sweep.cluster.worker", {})
        sweep.run(TWO_CITY | {"design": {"n": 2000}}, client=client)
        entrants = {
            "threads": lambda: results.update(threads=sweep.run(experiment, workers=2)),
            "saved": saved,
            "workers": lambda: results.update(workers=sweep.run(experiment, client=client)),
        }
        times = race(entrants, rounds=3)
    assert all(result.identical(results["threads"]) for result in results.values())
    report("two threads, in memory", times["threads"], "s")
    report(
        "saving chunks and sweep.nc costs",
        100 * (times["saved"] / times["threads"] - 1),
        "%",
        most=5,
    )
    report(
        "two distributed workers reach", 100 * times["threads"] / times["workers"], "%", least=90
    )
    report("  a run takes", 2e6 * times["threads"] / experiment.design.runs, "µs")
    report("  and gives", experiment.bytes_per_run, "bytes")


def local_cluster(workers: int) -> LocalCluster:
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=1, **loopback)


def feeding(scratch: Path) -> None:
    """The scheduler shares this process with the writer, as it does with [cluster]."""
    heading("What one scheduler and one writer can take, in one process")
    running._add_missing_files = lambda *_, **__: None
    with local_cluster(1) as cluster, Client(cluster) as client:

        def cost(experiment: dict[str, Any]) -> float:
            started = time.process_time()
            sweep.run(experiment, client=client, out=scratch / "out", overwrite=True).close()
            return time.process_time() - started

        cost(epidemic(1000, curve="series(I)"))
        cost(large := epidemic(500_000, curve="series(I)"))
        rate = (scratch / "out/sweep.nc").stat().st_size / cost(large)
        dispatch.LARGEST_CHUNK = 16 * sweep.Experiment.load(large).bytes_per_run
        per_task = cost(epidemic(16 * 1000, curve="series(I)")) / 1000
    report("CPU for a task of 16 runs", 1e3 * per_task, "ms")
    report("results received, saved and written to sweep.nc", rate / 1e6, "MB/s")
    report(f"cores that tasks of {remote.LONGEST_TASK} s can fill", remote.LONGEST_TASK / per_task)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sweep.SweepWarning)
    parts = {part.__name__: part for part in (growth, series, saving, feeding)}
    # Beside the results, since the system's temporary folder may be memory. It needs 9 GB.
    with tempfile.TemporaryDirectory(dir=Path(__file__).parents[1] / "results") as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))
