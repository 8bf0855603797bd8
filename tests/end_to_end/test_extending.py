"""The recipes of CONTRIBUTING.md: each addition is its own definition, and one entry."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

from episweep_kernels.ode.methods.registry import SOLVER_METHODS

USE = """
import numpy as np, sweep
from numpy.testing import assert_allclose

runs = sweep.run(
    {
        "model": {
            "infected": ["I"],
            "equations": "I' = softplus(b)*I - g*I; X' = t - 1",
            "parameters": {"b": 0.5, "c": 1, "g": 1},
            "initial": {"I": 1, "X": 1},
        },
        "vary": {"b": [-1, 1], "c": [1, 2]},
        "design": {"kind": "halton", "n": 64},
        "solver": {"method": "midpoint", "t_end": 2, "dt": 0.001},
        "outputs": {"last": "final(I)", "lowest": "trough_time(X)"},
    },
    out="result",
).load()
rate = np.log1p(np.exp(runs.b))
assert_allclose(runs.b[:3], [0, -0.5, 0.5])
assert_allclose(runs.last, np.exp(2 * (rate - 1)), rtol=1e-6)
assert_allclose(runs.R0, rate)
assert_allclose(runs.lowest, 1, rtol=1e-6)
assert (runs.solver_method == 6).all() and runs.solver_method.flag_meanings.endswith("midpoint")
assert sweep.sensitivity(runs).prcc.sel(output="last", parameter="b") == 1
assert "in a Halton sequence" in open("result/report.html", encoding="utf-8").read()
analysis = sweep.analyze(sweep.Experiment.load("result").model)
assert_allclose(analysis.critical["b"], np.log(np.e - 1))
assert_allclose(analysis.elasticity["b"], 0.5 / (1 + np.exp(-0.5)) / np.log1p(np.exp(0.5)))
"""


@pytest.mark.compiles
def test_the_recipes_work_as_printed(tmp_path):
    for folder in ("sweep", "kernels/episweep_kernels"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    page = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    edits = re.findall(r"```python\n# (\S+), (?:in (\w+)|at the end)\n(.*?)```", page, re.S)
    assert len(edits) == 6
    for name, table, code in edits:
        (path,) = (each for each in tmp_path.rglob("*.py") if each.match(name))
        text = path.read_text("utf-8")
        end = text.index("\n}\n", text.index(f"\n{table}:")) + 1 if table else len(text)
        # An entry's own imports go with it, as the editor of whoever adds it would see to.
        imports = "".join(re.findall(r"^from .*\n", code, re.M))
        path.write_text(imports + text[:end] + code.replace(imports, "") + text[end:], "utf-8")
    path = os.pathsep.join([str(tmp_path), str(tmp_path / "kernels")])
    environment = os.environ | {"PYTHONPATH": path}
    subprocess.run([sys.executable, "-c", USE], check=True, cwd=tmp_path, env=environment)


def test_each_solver_method_has_a_code_of_its_own():
    codes = [method.code for method in SOLVER_METHODS.values()]
    assert len(set(codes)) == len(codes)
