"""Generated code computes what the interpreter does, and reads as if a person wrote it."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, model
from numpy.testing import assert_allclose
from random_expressions import ALL, ARITHMETIC, samples, table

import sweep
from episweep_kernels.codegen.arrange import arrange
from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.ode.methods.registry import SOLVER_METHODS
from episweep_kernels.ode.trajectories import TrajectoryKernel


@pytest.mark.compiles
def test_compiled_expressions_agree_with_numpy():
    expressions, values = samples(0, ALL, 60)
    assert_allclose(Formulas(expressions)(values, 21), table(expressions, values), 1e-9, 1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_rearranging_keeps_the_values(seed):
    parts, values = samples(seed, ARITHMETIC if seed % 3 else ALL, 6)
    sums = [*parts, parts[0] + parts[1] - parts[2], parts[2] - parts[1] - parts[0] + parts[3]]
    before, after = table(sums, values), table(arrange(sums, frozenset("xyz")), values)
    assert_allclose(after[np.isfinite(before)], before[np.isfinite(before)], 1e-8, 1e-10)


EVERYTHING = model(
    "S' = -beta*contact*cos(t)^2*S*I^0.9*(t < 9); I' = beta*S*I - min(I, 1)",
    {"beta": 1},
    {"S": 1, "I": 0.1},
    tables={"contact": {"times": [0, 5], "values": [1, 2]}},
    events=[{"time": 1, "every": 2, "set": {"S": "S/2", "beta": "2*beta"}}],
)
ALL_OUTPUTS = "peak(abs(S - I)) + at(I, 1) + first_above(integral(I), 1) + series(log(I))"


def test_generated_source_passes_the_linter(tmp_path):
    (tmp_path / "formulas.py").write_text(Formulas(samples(0, ALL, 60)[0]).source())
    cases = {"all": (EVERYTHING, ALL_OUTPUTS), "few": ("closed_sir", "final(I)")}
    for case, (source, text) in cases.items():
        loaded = sweep.load_model(source)
        experiment = sweep.Experiment.load(
            {
                "model": loaded,
                "vary": {"I_initial": [1, 2]},
                "solver": {"t_end": 9},
                "outputs": {"x": text},
            }
        )
        readouts = tuple(experiment.requested_outputs["x"].readouts)
        for method in SOLVER_METHODS:
            kernel = TrajectoryKernel(loaded.system, readouts, method)
            (tmp_path / f"{case}_{method}.py").write_text(kernel.source)
    assert len(list(tmp_path.iterdir())) == 1 + 2 * len(SOLVER_METHODS)
    # Layout aside, the exceptions are the model's own: its tests may read 1 < x, or x == x.
    ignored = "E501,I001,SIM300,PLR0124,RUF100"
    words = ["check", "--no-cache", "--config", ROOT / "pyproject.toml", "--ignore", ignored]
    linted = subprocess.run(
        [sys.executable, "-m", "ruff", *words, tmp_path], capture_output=True, check=False
    )
    assert linted.returncode == 0, linted.stdout.decode()
