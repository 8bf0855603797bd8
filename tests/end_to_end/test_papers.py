"""The scripts that set each paper's printed values beside the computed ones."""

import runpy

import numpy as np
import pytest
from helpers import ROOT, reference
from pytest import approx

import sweep
from sweep.analysis.algebra import process as algebra

PAPERS = ROOT / "experiments/papers"


@pytest.mark.compiles
@pytest.mark.parametrize(
    ("name", "agreeing", "differing"),
    [
        ("two_city_sia", 12, ["second pair, real", "second pair, imaginary", "Sa at t = 30000"]),
        ("closed_sir", 4, ["R0", "growth rate", "S = a/r", "S = a/r"]),
        ("two_group_si", 8, ["disease-free state"] * 2 + ["disease-free SN", "disease-free SP"]),
        ("demographic_sir", 4, ["largest class"]),
        ("treatment_sita", 13, []),
    ],
)
@pytest.mark.filterwarnings("ignore:the estimated error")  # Euler's steps are as printed
@pytest.mark.filterwarnings("ignore:.*at the start, Rt")
def test_only_the_known_misprints_differ(name, agreeing, differing, monkeypatch, capsys):
    monkeypatch.syspath_prepend(PAPERS)
    monkeypatch.setattr(algebra, "SECONDS", 0.01)  # the numbers need none
    runpy.run_path(str(PAPERS / f"{name}.py"))
    lines = [line.strip() for line in capsys.readouterr().out.splitlines()]
    assert sum(line.endswith("agrees") for line in lines) == agreeing
    found = [line for line in lines if line.endswith("DIFFERS")]
    assert all(map(str.startswith, found, differing)) and len(found) == len(differing)


@pytest.mark.compiles
def test_unequal_cities_settle_where_scipy_does():
    experiment = sweep.Experiment.load(PAPERS / "unequal_cities.toml").to_mapping()
    runs = sweep.run(experiment | {"design": {"n": 500}})
    assert np.array_equal(runs.infected_a > 0, runs.R0 > 1)
    run = runs.isel(sample=int(abs(runs.R0 - 3).argmin("sample")))
    beta, travel = np.array([run.beta_a, run.beta_b]), np.array([0.0005, run.alpha_b])

    def slopes(t, y):
        s, i = y[:2], np.exp(y[2:])
        new = beta * s * i + (0.000113 * travel * s * i)[::-1]
        moved_s, moved_i = ((travel * x)[::-1] - travel * x for x in (s, i))
        return [
            *(np.array([28.56, 57.12]) + moved_s - new - 0.00021 * s),
            *((new + moved_i) / i - 0.43521),
        ]

    end = reference(slopes, [1e5, 1e5, 0, 0], 1e5, "LSODA", rtol=1e-9, atol=1e-9).y[:, -1]
    assert np.exp(end[2:]) == approx([float(run.infected_a), float(run.infected_b)], rel=1e-5)
