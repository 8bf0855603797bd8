"""Time one call in a process of its own, once the libraries are imported."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]
_PROGRAM = """
import json, logging, resource, sys, time, warnings
{imports}
warnings.simplefilter("ignore")
logging.basicConfig(level=logging.INFO)
given = json.load(sys.stdin)
started = time.perf_counter()
answer = {call}
seconds = time.perf_counter() - started
unit = 1 if sys.platform == "darwin" else 1024
print(json.dumps([seconds, unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, answer]))
"""
# A child's peak memory would start from its parent's size, so a small process starts it.
_STARTER = "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))"


class Timed(NamedTuple):
    seconds: float
    peak_bytes: float
    answer: Any
    compiled: int  # entries that it added to the cache


def timed(imports: str, call: str, given: Any, cache: str, source: Path = ROOT) -> Timed:
    """`call` is an expression of `given`. `source` is the checkout whose episweep is used."""
    path = os.pathsep.join(map(str, (source, source / "kernels")))
    program = _PROGRAM.format(imports=imports, call=call)
    done = subprocess.run(
        [sys.executable, "-c", _STARTER, sys.executable, "-P", "-c", program],
        input=json.dumps(given),
        env=os.environ | {"EPISWEEP_CACHE": cache, "PYTHONPATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return Timed(*json.loads(done.stdout), done.stderr.count("kernels:compiled"))


def first_run(experiment: Mapping[str, Any], cache: str, source: Path = ROOT) -> Timed:
    """The whole of `sweep.run`. The answer holds the first run's inputs, outputs and status."""
    imports = "import dask.array, sweep; sweep.run"  # xarray would import dask.array by itself
    call = "{k: v.values.flat[0].item() for k, v in sweep.run(given).variables.items()}"
    found = timed(imports, call, experiment, cache, source)
    assert found.answer["status"] == 0
    return found
