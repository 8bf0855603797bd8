"""Mistakes under [control] are refused before any work; and the command writes what it says."""

import json
from pathlib import Path

import pytest
import xarray as xr
from control_problems import distancing, tuberculosis

import sweep
from sweep.language.toml_writing import to_toml

COST = "integral(I + u^2)"


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"minimize": None}, "there is no objective"),
        ({"maximize": "final(S)"}, "two objectives"),
        ({"over": ["u"]}, "must give each control its bounds"),
        ({"over": {"uu": [0, 1]}}, 'no parameter "uu"'),
        ({"over": {"S": [0, 1]}}, "is a state"),
        ({"over": {"spare": [0, 1]}}, 'never uses the control "spare"'),
        ({"over": {"I_initial": [0, 1]}}, "initial condition.*\n.*constant = true"),
        ({"over": {"u": 0.5}}, "lowest and highest"),
        ({"over": {"u": [1, 0]}}, "not below the upper bound"),
        ({"over": {"u": [0, float("inf")]}}, "finite"),
        ({"minimize": "series(I)"}, "one number is needed"),
        ({"minimize": "b"}, "does not depend on the controls"),
        ({"minimize": "integral(I) + u^2"}, "u changes with time"),
        ({"minimize": "peak_time(I)"}, "peak_time can leap"),
        ({"minimize": "at(I, 200)"}, "outside the run"),
        ({"subject_to": ["R0 <= 1"]}, "R0 needs rates that do not change"),
        ({"subject_to": ["peak(I)"]}, "compares two values"),
        ({"subject_to": ["peak(I) <= 1 or final(I) <= 1"]}, "compares two values"),
        ({"subject_to": ["I <= 0.1"]}, r"peak\(I\)"),
        ({"subject_to": ["series(I) <= 0.1"]}, "cannot use a series"),
        ({"subject_to": ["R0 <= 1"], "constant": True}, "there is no R0"),
        ({"tolerance": 1e-15}, "tolerance cannot be"),
        ({"starts": 0}, "starts cannot be"),
        ({"minimise": COST}, 'Did you mean "minimize"'),
    ],
)
def test_mistakes(control, message):
    experiment = distancing(**{"minimize": COST} | control)
    experiment["model"]["parameters"]["spare"] = 1
    with pytest.raises(sweep.InputError, match=message):
        sweep.optimize(experiment)


def test_a_chain_of_comparisons_is_two_constraints_and_is_stored_as_it_is_read():
    loaded = sweep.Experiment.load(distancing(minimize=COST, subject_to="1 < integral(u) <= 2"))
    mapping = loaded.to_mapping()
    assert mapping["control"]["subject_to"] == ["integral(u) >= 1", "integral(u) <= 2"]
    assert sweep.Experiment.load(mapping).control == loaded.control


def test_an_unused_control_is_pointed_at_in_its_file(command):
    experiment = distancing(minimize=COST, over={"u": [0, 1], "spare": [0, 1]})
    experiment["model"]["parameters"]["spare"] = 1
    Path("plan.toml").write_text(text := to_toml(experiment), encoding="utf-8")
    result = command("optimize", "plan.toml")
    line = max(at for at, each in enumerate(text.splitlines(), 1) if "spare" in each)
    assert result.exit_code == 2
    assert f'plan.toml:{line}: the model never uses the control "spare"' in result.stderr


@pytest.mark.compiles
def test_the_command_prints_and_writes_one_result(command):
    Path("tb.toml").write_text(to_toml(tuberculosis()), encoding="utf-8")
    found = json.loads(command("optimize", "tb.toml", "--json", "--out", "tb.nc").stdout)
    with xr.open_dataset("tb.nc") as stored:
        assert found["objective"] == stored.objective
        assert found["controls"]["u1"] == stored.u1.values.tolist()
        assert found["time"] == stored.time.values.tolist()
        assert [axes.get_title() for axes in sweep.plot(stored).axes[:3]] == [
            "optimal $u_{1}$",
            "optimal $u_{2}$",
            "",
        ]
    assert sweep.optimize("tb.nc").objective == found["objective"]
    text = command("optimize", "tb.toml", "--out", "tb.csv").stdout
    assert text.startswith("The objective is 5152.07")
    assert "u1 = min(0.95, max(0.05, r1*L1*(lambda_L1 - lambda_T)/B1))" in text
    assert (
        Path("tb.csv").read_text().startswith("time,u1,u2,S,T,L1,L2,I1,I2\n0.0,0.95,0.95,19000.0")
    )
    assert r"\lambda_{L_{1}}" in command("optimize", "tb.toml", "--latex").stdout
    assert "exists" in command("optimize", "tb.toml", "--out", "tb.csv").stderr
