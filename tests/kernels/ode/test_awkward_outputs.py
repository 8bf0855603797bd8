"""Outputs and rates that are flat, jump, lose their slope, or meet round-off in time."""

import numpy as np
import pytest
from helpers import model, reference, single
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import brentq

import sweep

pytestmark = pytest.mark.compiles

SIR = model(
    """
    b = beta*(1 - 0.5/(1 + exp(-10*(t - 150))))     # its slope is 0*inf for most of the run
    S' = -b*S*I/1000
    I' = b*S*I/1000 - 0.1*I
    y' = where(t > 50, (t - 50)*(60 - t), 0)/1000""",
    {"beta": 0.3, "cap": 1},
    {"S": 999, "I": 1, "y": 1000},
)
KINKED = {
    "first": "first_above(max(I - cap, 0), 0)",
    "first_true": "first_above(I > cap, 0.5)",
    "reached": "peak_time(min(I, cap))",
    "excess": "peak(max(I - cap, 0))",
    "below": "peak(where(I < cap, I, 0))",
    "whole": "peak(floor(I/cap))",
    "incidence": "peak(b*S*I/1000)",
    "hump": "peak(y)",
    "undefined_at_start": "peak(cos(t)*(I - 1)/t)",
}


@pytest.mark.parametrize("steps", [{"dt": 0.07}, {}], ids=["rk4", "auto"])
def test_kinks_jumps_and_lost_slopes(steps):
    caps = np.array([50, 298, 300.7])
    experiment = {"model": SIR, "vary": {"cap": {"values": caps}}, "design": {"kind": "grid"}}
    runs = sweep.run(experiment | {"solver": {"t_end": 100, **steps}, "outputs": KINKED})
    exact = reference(
        lambda t, y: np.array([-1, 1]) * 3e-4 * y[0] * y[1] - [0, 0.1 * y[1]], [999, 1], 60
    ).sol
    s, i = exact(np.linspace(30, 40, 200_001))
    crossings = [brentq(lambda t, cap=cap: exact(t)[1] - cap, 0, 38.35) for cap in caps]
    expected = dict.fromkeys(["first", "first_true", "reached"], crossings) | {
        "excess": i.max() - caps,
        "below": caps,
        "whole": i.max() // caps,
        "incidence": (3e-4 * s * i).max(),
        "hump": 1000 + 1 / 6,
        "undefined_at_start": np.nan,
    }
    for name, value in expected.items():
        assert_allclose(runs[name], value, rtol=1e-7, atol=1e-5, err_msg=name)
    assert not runs.status.any()


PULSES = model(
    "x' = 0*floor((t - never)/7); z' = floor((t - never)/7) > 0",
    {"gap": 0.1, "first": 0.1, "never": 1e18},
    {"x": 0, "z": 0},
    events=[
        {"time": "first", "every": "gap", "set": {"x": "x + 1"}},
        {"time": "first", "set": {"z": 1}},
    ],
)


@pytest.mark.parametrize("steps", [{"dt": 0.01}, {}], ids=["rk4", "auto"])
def test_an_output_at_the_time_of_an_event_comes_after_it_however_the_times_round(steps):
    outputs = {"x": "series(x)", "last": "final(x)"}
    for gap, t_end in [(0.1, 0.3), (0.1, 3), (1 / 12, 10), (1 / 52, 10)]:
        count = round(t_end / gap)
        found = single(
            PULSES, outputs, {"t_end": t_end, "points": count + 1, **steps}, gap=gap, first=gap
        )
        assert found.x.values.tolist() == list(range(count + 1))
        assert found["last"] == count
    with pytest.warns(sweep.SweepWarning, match="bad_start"):
        assert single(PULSES, outputs, {"t_end": 1, **steps}, first=-1e-9).x.isnull().all()


def test_a_stiff_series_is_right_between_steps():
    typed = model("y' = -L*(y - 2 - cos(t)) - sin(t)", {"L": 1e9}, {"y": 3})
    found = sweep.simulate(typed, 365, method="stiff", points=1000)
    assert_allclose(found.y, 2 + np.cos(found.time), rtol=1e-6)


def test_good_runs_do_not_fail():
    equations = """
        S' = -2*S^0.9*I                     # runs out in a finite time
        I' = 2*S^0.9*I
        x' = -x
        cost' = where(x < 0.5, price, 0)    # jumps far above every state
        u' = (x/(x + x))*(x/(x + x))        # the two divisors' product would underflow
        w' = -5*w/(1 + ((t - 50)/0.5)^8)"""
    start = {"S": 0.99, "I": 0.01, "x": 1, "cost": 0, "u": 0.5, "w": 1}
    found = sweep.simulate(model(equations, {"price": 1e12}, start), 450).isel(time=-1)
    assert (float(found.S), float(found.I)) == approx((0, 1), abs=1e-7)
    assert found.cost == approx(1e12 * (450 - np.log(2)), rel=1e-7)
    assert found.u == approx(0.5 + 450 / 4)
    assert np.log(found.w) == approx(-5 * np.pi / 8 / np.sin(np.pi / 8), rel=1e-6)


def test_a_total_that_switches_and_events_keep_has_one_value():
    typed = model(
        "N = S + I; new = where(t > 5, k, 2*k)*S*I; S' = -new; I' = new",
        {"k": 1},
        {"S": 9, "I": 1},
        events=[{"time": 1, "set": {"S": "S + I/2", "I": "I/2"}}],
    )
    assert single(typed, {"total": "N"}).total == 10
    leaky = typed | {"equations": typed["equations"] + " - where(t > 500, I, 0)"}
    for other in (leaky, typed | {"events": [{"time": 1, "set": {"I": "I/2"}}]}):
        with pytest.raises(sweep.InputError, match="N changes with time"):
            single(other, {"total": "N"})
