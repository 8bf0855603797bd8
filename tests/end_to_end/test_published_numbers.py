"""The five built-in models against values from their papers and from SciPy."""

import numpy as np
import pytest
from helpers import model, single
from numpy.testing import assert_allclose
from pytest import approx

import sweep
from episweep_kernels.ode.methods.registry import FIXED_STEP

pytestmark = pytest.mark.compiles


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("two_city_sia", {}, 35.38231199),
        ("two_city_sia", {"beta": 3e-6, "alpha": 5e-4}, 0.95513430),
        ("closed_sir", {}, 4.1550573),
        ("closed_sir", {"r": 2.9e-3}, 2.9e-3 * 849184 / 0.1),
        ("two_group_si", {}, 1.41421356),
        ("two_group_si", {"p": 0.01}, 0.02**0.5),
        ("demographic_sir", {}, 0.8 * (0.1 / 0.12) / 15 / 0.72),
        ("demographic_sir", {"I_initial": 2}, 0.8 * (0.1 / 0.12) / 12 / 0.72),
        ("demographic_sir", {"N": 20}, 0.8 * (0.1 / 0.12) / 20 / 0.72),
        ("treatment_sita", {}, 1.875),
        ("treatment_sita", {"theta": 0.48}, 1),
    ],
)
def test_r0(name, values, expected):
    assert approx(expected, rel=2e-8) == single(name, **values).R0


def test_travel_matters_only_near_the_threshold():
    assert approx(35.31, abs=0.005) == single("two_city_sia", alpha=0).R0
    assert approx(1.0081, abs=0.00005) == single("two_city_sia", beta=3e-6).R0


def test_two_groups_with_conserved_totals():
    equations = """
        SN' = A - k*p*IP*SN/(SP + IP) - A*SN/(SN + IN)
        IN' = k*p*IP*SN/(SP + IP) - A*IN/(SN + IN)
        SP' = B - k*p*IN*SP/(SP + IP) - B*SP/(SP + IP)
        IP' = k*p*IN*SP/(SP + IP) - B*IP/(SP + IP)"""
    start = {"SN": 400, "IN": 200, "SP": 400, "IP": 200}
    r0 = single(model(equations, {"k": 10, "p": 0.01, "A": 100, "B": 50}, start, "IN IP")).R0
    assert r0**2 == approx(0.72, rel=1e-12)
    assert "SN + IN and SP + IP" in r0.comment


TABLE = {
    (5, 0): {
        "euler": [2.03218065, 0.02671794, 0.13139831],
        "heun": [2.06923448, 0.03118644, 0.14490103],
        "exact": [2.06894403, 0.03110979, 0.14474730],
    },
    (2, 0): {
        "euler": [2.41844530, 0.03018121, 0.10802260],
        "heun": [2.45289326, 0.03345055, 0.11516979],
        "exact": [2.45271627, 0.03340387, 0.11510734],
    },
    (5, 2): {
        "euler": [2.22607405, 0.02368680, 0.12242325],
        "heun": [2.26094359, 0.02767976, 0.13567608],
        "exact": [2.26069747, 0.02760841, 0.13550815],
    },
}


def final_state(name, t_end, **options):
    return sweep.simulate(name, t_end, **options).isel(time=-1).to_array().values


@pytest.mark.parametrize("start", TABLE)
@pytest.mark.parametrize(
    ("method", "dt", "column"),
    [("euler", 0.1, "euler"), ("heun", 0.1, "heun"), ("rk4", 0.01, "exact")],
)
@pytest.mark.filterwarnings("ignore:the estimated error")  # Euler's steps are as printed
def test_euler_and_heun_tables(start, method, dt, column):
    values = {"I_initial": start[0], "R_initial": start[1]}
    found = final_state("demographic_sir", 10, method=method, dt=dt, set=values)
    assert_allclose(found, TABLE[start][column], rtol=0, atol=5.1e-9)


@pytest.mark.parametrize("method", FIXED_STEP)
@pytest.mark.filterwarnings("ignore:the estimated error")
def test_observed_order(method):
    coarse, middle, fine = (
        final_state("demographic_sir", 10, method=method, dt=dt) for dt in (0.04, 0.02, 0.01)
    )
    order = np.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine))
    assert order == approx(FIXED_STEP[method].order, abs=0.1)


def test_two_city_trajectory():
    outputs = {
        "peak": "peak(Ia)",
        "when": "peak_time(Ia)",
        "trough": "trough(Ia)",
        "trough_when": "peak_time(-Ia)",
        **{state: f"final({state}a)" for state in "SIA"},
    }
    found = single("two_city_sia", outputs, {"method": "rk4", "t_end": 2500, "dt": 0.05})
    assert_allclose([found.S, found.I, found.A], [3843.829449, 63.706957, 109.535936], atol=1e-6)
    assert_allclose([found.peak, found.when], [2724.467, 13.577], atol=5e-4)
    assert found.trough == approx(2.38319e-5, rel=3e-6)
    assert found.trough_when == approx(124.58, abs=0.005)


def test_two_city_below_the_threshold():
    values = {"beta": 3e-6, "alpha": 5e-4}
    assert final_state("two_city_sia", 30000, dt=0.5, set=values)[0] == approx(135768.8, abs=0.05)


def test_closed_sir_trajectory():
    found = final_state("closed_sir", 50, dt=0.02)
    assert_allclose(found, [26380.688, 113407.015, 709562.298], atol=5e-4, rtol=0)
