"""Compile times from an empty cache, and how soon the command answers."""

import json
import os
import subprocess
import sys
import tempfile
from typing import Any

from benchmarks.models import ring
from benchmarks.timing import heading, race, report

# The libraries are imported first, so that the time is that of compiling and running.
PROGRAM = """
import json, logging, sys, time
import sweep, sweep.api.run
logging.basicConfig(level=logging.INFO)
started = time.perf_counter()
runs = sweep.run(json.loads(sys.argv[1]))
print(time.perf_counter() - started)
assert not runs.status.any()
"""


def first_and_second_run(model: dict[str, Any], solver: dict[str, Any], most: float) -> None:
    experiment = {
        "model": model,
        "vary": {"beta": {"spread": 0.5}},
        "design": {"n": 16},
        "solver": solver | {"t_end": 50},
        "outputs": {"final": "final(S0)", "peak": "peak(I0)"},
    }
    with tempfile.TemporaryDirectory() as cache:
        first, second = (
            subprocess.run(
                [sys.executable, "-c", PROGRAM, json.dumps(experiment)],
                env=os.environ | {"EPISWEEP_CACHE": cache},
                capture_output=True,
                text=True,
                check=True,
            )
            for _ in range(2)
        )
    assert "compiled" in first.stderr
    name = f"{len(model['initial'])} states, {solver['method']}"
    report(f"{name}: first run, all kernels compiled", float(first.stdout), "s", most=most)
    report(f"{name}: in a second process", float(second.stdout), "s")
    report(f"{name}: kernels that it compiled", second.stderr.count("compil"), most=0)


if __name__ == "__main__":
    heading("Start-up")
    for solver in ({"method": "rk4", "dt": 0.1}, {"method": "auto"}):
        first_and_second_run(ring(2, ("I", "J", "K", "A")), solver, most=5)
        first_and_second_run(ring(10, ("I", "J", "K", "A")), solver, most=30)
    words = [sys.executable, "-m", "sweep", "--help"]
    times = race({"help": lambda: subprocess.run(words, capture_output=True, check=True)})
    report("sweep --help", times["help"], "s", most=0.3)
