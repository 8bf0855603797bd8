"""Results that 0.1.0 stored. Never write these files again: users have files like them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sweep

STORED = Path(__file__).parent / "stored"
FOLDERS = {name: STORED / name for name in ("grid", "table", "lhs", "sobol", "morris", "fast")}
FOLDERS["saltelli"] = Path(__file__).parents[1] / "format_1"
STATUSES = "ok overflow negative bad_start r0_undefined step_budget no_stable_equilibrium"
CODES = {
    "status": [*STATUSES.split(), "no_convergence"],
    "solver_method": ["euler", "heun", "rk4", "dopri5", "dop853", "stiff"],
}
# A later version may word these otherwise, or estimate its error otherwise.
FREE = {"episweep_version", "long_name", "comment", "intervals", "notes", "estimated_error"}

# A later version may find more to warn of in such small samples.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sweep.SweepWarning")]


def holds(new, old):
    """Whether `new` is `old`, perhaps with more keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return new == old


def assert_keeps_attributes(new, old):
    assert set(new.attrs) >= set(old.attrs)
    for key in old.attrs.keys() - FREE - {"flag_values", "flag_meanings"}:
        if key in ("experiment", "model", "solver"):
            assert holds(json.loads(new.attrs[key]), json.loads(old.attrs[key]))
        else:
            assert new.attrs[key] == old.attrs[key], key


def assert_keeps(new, old, atol=0):
    """All that `old` holds is in `new`, with the same layout and values."""
    assert_keeps_attributes(new, old)
    assert set(new.coords) >= set(old.coords)
    for name, before in old.variables.items():
        after = new[name]
        assert (after.dims, after.shape) == (before.dims, before.shape), name
        assert_keeps_attributes(after, before)
        if name.startswith("reason"):
            assert_array_equal(after == "", before == "")
        elif before.dtype.kind in "UO":
            assert_array_equal(after, before)
        else:
            assert after.dtype == before.dtype, name
            if name != "solver_steps":
                assert_allclose(after, before, rtol=1e-9, atol=atol, err_msg=name)


@pytest.mark.parametrize("kind", FOLDERS)
def test_it_opens_and_is_plotted(kind):
    experiment = sweep.Experiment.load(FOLDERS[kind] / "sweep.nc")
    stored = json.loads(xr.load_dataset(FOLDERS[kind] / "sweep.nc").experiment)
    assert holds(experiment.to_mapping(), stored) and stored["design"]["kind"] == kind
    for path in FOLDERS[kind].glob("*.nc"):
        assert sweep.plot(xr.load_dataset(path)).axes[0].has_data()


@pytest.mark.compiles
@pytest.mark.parametrize("kind", [kind for kind in FOLDERS if kind != "grid"])
def test_it_is_analysed_to_the_stored_indices(kind):
    stored = xr.load_dataset(FOLDERS[kind] / "sensitivity.nc")
    assert_keeps(sweep.sensitivity(FOLDERS[kind]), stored, atol=1e-9)


@pytest.mark.parametrize("kind", FOLDERS)
def test_it_gets_a_report(command, kind):
    shutil.copytree(FOLDERS[kind], "old")
    assert command("report", "old").exit_code == 0
    figures = {"threshold", "series"}
    figures |= {"grid"} if kind == "grid" else {"scatter", "sensitivity", "sensitivity_series"}
    figures |= {"morris"} if kind == "morris" else set()
    assert {path.stem for path in Path("old").glob("*.png")} >= figures
    assert "curve" in Path("old/report.html").read_text(encoding="utf-8")
    for path in FOLDERS[kind].glob("*.nc"):
        assert Path("old", path.name).read_bytes() == path.read_bytes()


@pytest.mark.compiles
@pytest.mark.parametrize("kind", FOLDERS)
def test_it_is_repeated_to_the_stored_files(command, kind):
    """This pins the format too: each variable, dimension, type and attribute of each file."""
    shutil.copy(FOLDERS[kind] / "sweep.nc", "old.nc")
    assert command("run", "old.nc", "--out", "new", "--no-report").exit_code == 0
    for path in FOLDERS[kind].glob("*.nc"):
        atol = 1e-7 if path.stem == "sensitivity" else 0  # indices are differences of the runs
        assert_keeps(xr.load_dataset(Path("new", path.name)), xr.load_dataset(path), atol)
    assert Path("new/.sweep.lock").exists() and not Path("new/sweep.unfinished").exists()

    runs = xr.load_dataset("new/sweep.nc")
    assert (runs.solver_steps > 0).all()
    for name, meanings in CODES.items():
        found = dict(zip(runs[name].flag_values, runs[name].flag_meanings.split(), strict=True))
        assert found.items() >= dict(enumerate(meanings)).items()


@pytest.mark.compiles
def test_a_stored_trajectory_is_plotted_and_repeated():
    old = xr.load_dataset(STORED / "trajectory.nc")
    assert_allclose(old.I, 0.6 / (1 + 5 * np.exp(-0.3 * old.time)), rtol=1e-9)
    assert sweep.plot(old).axes[0].has_data()
    assert sweep.plot(old, x="S", y="I").axes[0].has_data()
    assert_keeps(sweep.simulate(json.loads(old.attrs["model"]), **json.loads(old.solver)), old)
