import os
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweep

ROOT = Path(__file__).parent.parent


def shared_file(name):
    """A public data file that is not ours to keep. The test is skipped where it is absent."""
    path = Path(os.environ.get("EPISWEEP_PUBLIC_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.is_file():
        pytest.skip(f"{name} is not at hand")
    return path


def model(equations, parameters, initial, infected="", **more):
    mapping = {"equations": equations, "parameters": parameters, "initial": initial}
    return mapping | {"infected": infected.split()} | more


def single(model, outputs=None, solver=None, **values):
    """One run, through the whole sweep, as a dataset with no run dimension."""
    loaded = sweep.load_model(model, set=values)
    name, value = next(iter(loaded.values.items()))
    experiment = {
        "model": loaded,
        "vary": {name: {"values": [value]}},
        "design": {"kind": "grid"},
        "outputs": outputs,
        "solver": solver,
    }
    return sweep.run(experiment).squeeze(name)


def reference(slopes, start, t_end, method="DOP853", **options):
    options = {"rtol": 1e-12, "atol": 1e-14, "dense_output": True} | options
    solution = solve_ivp(slopes, (0, t_end), np.array(start, float), method, **options)
    assert solution.success
    return solution


def filled_in(text, value="1"):
    """The mapping of a file from `sweep convert`, with values for its blanks and no doubts."""
    return tomllib.loads(text.replace('"?"', value)) | {"time_unit": "day", "doubts": ""}
