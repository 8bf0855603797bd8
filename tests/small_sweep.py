"""The one small experiment of the tests of storage and clusters, so that one kernel serves all."""

from pathlib import Path

import sweep
from sweep.language.toml_writing import to_toml

INDEX_NOTES = "ignore:.*(not monotone|no indices):sweep.SweepWarning"

MODEL = {
    "infected": ["I"],
    "equations": "S' = -beta*S*I\nI' = beta*S*I - gamma*I",
    "parameters": {"beta": 0.5, "gamma": {"value": 0.1, "unit": "1/día"}},
    "initial": {"S": 0.99, "I": 0.01},
}


def small(kind="lhs", n=3000, seed=1, **more):
    return {
        "model": MODEL,
        "vary": {"beta": [0.3, 0.6], "gamma": [0.05, 0.2]},
        "design": {"kind": kind, "n": n, "seed": seed},
        "solver": {"t_end": 20, "dt": 0.25, "points": 4},
        "outputs": {"peak": "peak(I)", "curve": "series(I)"},
    } | more


def saved(experiment, name="e.toml"):
    Path(name).write_text(to_toml(experiment))
    return name


def run_into(folder, experiment, **options):
    with sweep.run(experiment, out=folder, report=False, **options) as runs:
        return runs.load()


def assert_same_bits(found, expected):
    assert found.identical(expected)
    for name, variable in expected.variables.items():
        assert found[name].dtype == variable.dtype
        assert found[name].values.tobytes() == variable.values.tobytes(), name
