"""The whole command `sweep run` on the tutorial's model, beside a libRoadRunner script."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.testing import assert_allclose

import sweep
from benchmarks.adaptive_peers import as_sbml
from benchmarks.timing import cores, heading, race, report
from sweep.language.toml_writing import to_toml

HERE = Path(__file__).parent
PEER = HERE / "roadrunner_study.py", "seir.xml", "inputs.npy"
ROUNDS = 5
INPUTS = ["beta", "gamma", "sigma", "mu"]
OTHER_MODEL = "closed_sir"
# Written out, since the script solves this very study whatever `sweep init` would choose.
STUDY = {
    "model": "seir.toml",
    "vary": {name: {"spread": 0.25} for name in INPUTS},
    "design": {"kind": "lhs", "n": 10_000, "seed": 1},
    "solver": {"t_end": 500},
    "outputs": {
        "peak": "peak(E + I)",
        "peak_time": "peak_time(E + I)",
        "final": "final(E + I)",
        "curve": "series(E + I)",
    },
}


def python(folder: Path, *words: object, cache: str = "") -> None:
    """Run Python with bytecode kept, as it is for any installed package."""
    environment = os.environ | {
        "EPISWEEP_CACHE": str(folder / cache),
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
    }
    command = [sys.executable, *map(str, words)]
    subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)


def prepare(folder: Path) -> None:
    """Write the study and the script's inputs, and caches that have seen only another model."""
    tutorial = (HERE.parent / "docs" / "tutorial.md").read_text(encoding="utf-8")
    model = re.findall(r"```toml\n(.*?)```", tutorial, re.DOTALL)[0]
    (folder / "seir.toml").write_text(model, encoding="utf-8")
    (folder / "seir.xml").write_text(as_sbml(sweep.load_model(folder / "seir.toml")))
    python(folder, "-m", "sweep", "init", OTHER_MODEL, "other.toml", cache="used")
    python(folder, "-m", "sweep", "run", "other.toml", cache="used")
    for name in ("own", *(f"used{number}" for number in range(ROUNDS))):
        shutil.copytree(folder / "used", folder / name)
    (folder / "study.toml").write_text(to_toml(STUDY))
    python(folder, "-m", "sweep", "run", "study.toml", "--out", "ours", cache="own")
    runs = xr.load_dataset(folder / "ours" / "sweep.nc")
    np.save(folder / "inputs.npy", np.column_stack([runs[name] for name in INPUTS]))
    python(folder, *PEER, "theirs")
    check_agreement(folder / "ours", folder / "theirs")


def check_agreement(ours: Path, theirs: Path) -> None:
    """The tolerances are the script's errors: ours are far smaller."""
    runs, indices = (xr.load_dataset(ours / name) for name in ("sweep.nc", "sensitivity.nc"))
    peer = xr.load_dataset(theirs / "study.nc")
    assert_allclose(peer.R0, runs.R0, rtol=1e-12)
    for name in ("curve", "final", "peak", "peak_time"):
        assert_allclose(peer[name], runs[name], rtol=2e-3, err_msg=name)
    assert_allclose(peer.prcc, indices.prcc, atol=2e-3)
    assert_allclose(peer.prcc_series, indices.prcc_series[0], atol=2e-3)
    figures = [sorted(path.name for path in each.glob("*.png")) for each in (ours, theirs)]
    assert figures[0] == figures[1] and (ours / "report.html").exists()


def compare(folder: Path) -> None:
    new, again, script = (iter(range(ROUNDS)) for _ in range(3))

    def ours(name: str, number: int) -> None:
        words = "-m", "sweep", "run", "study.toml", "--out", f"{name}{number}"
        python(folder, *words, cache=f"used{number}")

    times = race(
        {
            "new": lambda: ours("new", next(new)),
            "script": lambda: python(folder, *PEER, f"script{next(script)}"),
            "again": lambda: ours("again", next(again)),
        },
        ROUNDS,
    )
    for name in ("new0", "again0"):
        check_agreement(folder / name, folder / "script0")
    report("libRoadRunner script, with no intervals and no report", times["script"], "s")
    for name, what, most in (("new", "a new model", 0.75), ("again", "the second time", 0.6)):
        report(f"sweep run, {what}", times[name], "s")
        report("  as a share of the script's time", times[name] / times["script"], most=most)


if __name__ == "__main__":
    heading("The whole wait: 10,000 runs of SEIR, with indices and figures, on two cores")
    if find_spec("roadrunner") is None:
        print("  skipped: it needs the bench extra")
    else:
        with tempfile.TemporaryDirectory() as temporary, cores(2):
            prepare(Path(temporary))
            compare(Path(temporary))
