"""The whole command `sweep study` on the built-in models and nine published ones.

Name some of the models to time only those.
"""

import json
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from benchmarks.bench_whole_wait import python
from benchmarks.timing import cores, heading, report
from sweep.model.builtin import builtin_models

PRINTED = Path(__file__).parent.parent / "tests" / "analysis" / "printed"
MODELS = {name: name for name in builtin_models()}
MODELS |= {path.stem: str(path) for path in sorted(PRINTED.glob("*[0-9].toml"))}
OTHER_MODEL = """\
infected = ["I"]
equations = "I' = beta*(1 - I)*I - gamma*I"
parameters = { beta = 0.5, gamma = 0.2 }
initial = { I = 0.01 }
"""
LARGEST = "alshomrani2023"
MOST_SECONDS = 20


def seconds_of_study(folder: Path, model: str, cache: str) -> float:
    started = time.perf_counter()
    python(folder, "-m", "sweep", "study", model, "--out", "study", "--overwrite", cache=cache)
    seconds = time.perf_counter() - started
    check(folder / "study")
    return seconds


def check(study: Path) -> None:
    """No part failed, and R0 is the spectral radius of the matrices beside it."""
    assert not re.search("could not be|failed inside", (study / "report.tex").read_text("utf-8"))
    assert all((study / f"{name}.pdf").exists() for name in ("diagram", "threshold", "sensitivity"))
    found = json.loads((study / "analysis.json").read_text("utf-8"))
    roots = np.linalg.eigvals(np.array(found["F"]) @ np.linalg.inv(found["V"]))
    assert_allclose(found["R0"], np.abs(roots).max(), rtol=1e-9)


def main(folder: Path, names: list[str]) -> None:
    (folder / "other.toml").write_text(OTHER_MODEL, "utf-8")
    seconds_of_study(folder, "other.toml", "used")
    heading("sweep study on two cores: a new model, on a machine that has studied one other")
    for name in names:
        shutil.copytree(folder / "used", folder / name)
        report(name, seconds_of_study(folder, MODELS[name], name), "s", most=MOST_SECONDS)
    if LARGEST in names:
        seconds = seconds_of_study(folder, MODELS[LARGEST], "empty")
        report(f"{LARGEST}, on an empty cache", seconds, "s", most=MOST_SECONDS)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary, cores(2):
        main(Path(temporary), sys.argv[1:] or list(MODELS))
