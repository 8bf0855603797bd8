"""No variable of the user's is overwritten by one of ours, and a refusal deletes nothing."""

from pathlib import Path

import numpy as np
import pytest
from helpers import model
from small_sweep import run_into, small

import sweep


def sis(rate):
    equations = f"S' = -{rate}*S*I + gamma*I\nI' = {rate}*S*I - gamma*I"
    return model(equations, {rate: 0.5, "gamma": 0.1}, {"S": 0.99, "I": 0.01}, "I")


def grid(rate, outputs, **more):
    vary = {rate: {"values": [0.05, 0.2, 0.4]}, "gamma": {"values": [0.1, 0.2]}}
    return {"model": sis(rate), "vary": vary, "design": {"kind": "grid"}, "outputs": outputs} | more


@pytest.mark.parametrize("name", ["solver_steps", "solver_method"])
def test_a_name_of_the_solvers_is_refused_beside_a_trajectory(name):
    solver = {"t_end": 1}
    for experiment in (
        grid("beta", {name: "peak(I)"}, solver=solver),
        grid(name, {"top": "peak(I)"}, solver=solver),
    ):
        with pytest.raises(sweep.InputError, match=f'"{name}" records how each run was solved'):
            sweep.run(experiment)


@pytest.mark.parametrize("name", ["solver_steps", "solver_method", "p_above_one"])
@pytest.mark.compiles
def test_an_output_keeps_a_name_that_nothing_else_takes(name, tmp_path):
    experiment = grid("beta", {name: "beta/gamma"})
    experiment |= {"vary": {"beta": [0.1, 1], "gamma": [0.1, 1]}, "design": {"n": 50}}
    runs = run_into(tmp_path, experiment)
    np.testing.assert_allclose(runs[name], runs.beta / runs.gamma)
    assert runs[name].attrs["expression"] == "beta/gamma"
    assert name in sweep.sensitivity(runs).output


@pytest.mark.parametrize("name", ["solver_steps", "solver_method"])
@pytest.mark.compiles
def test_an_input_keeps_a_name_that_nothing_else_takes(name):
    runs = sweep.run(grid(name, {"twice": f"2*{name}"}))
    assert runs[name].values.tolist() == [0.05, 0.2, 0.4]
    np.testing.assert_allclose(runs.R0, runs[name] / runs.gamma)


def test_an_input_cannot_have_the_name_of_the_threshold_maps_variable():
    with pytest.raises(sweep.InputError, match="variable of the threshold map"):
        sweep.run(grid("p_above_one", {}))


@pytest.mark.parametrize("output", ["endemic(C)", "critical(eps)"])
def test_a_refused_output_leaves_the_folder_as_it_was(output, tmp_path):
    unfinished = tmp_path / "sweep.unfinished" / "runs of another experiment"
    unfinished.parent.mkdir()
    unfinished.write_text("days of work")
    counted = model(
        "S' = -beta*S*I + gamma*I\nI' = beta*S*I - gamma*I\nC' = eps*beta*S*I",
        {"beta": 0.5, "gamma": 0.1, "eps": 1},
        {"S": 0.99, "I": 0.01, "C": 0},
        "I" if "endemic" in output else "",
    )
    experiment = small(model=counted, outputs={"x": output}, solver=None)
    with pytest.raises(sweep.InputError):
        sweep.run(experiment, out=tmp_path, overwrite=True)
    assert unfinished.read_text() == "days of work"
    assert [path.name for path in Path(tmp_path).iterdir()] == ["sweep.unfinished"]
