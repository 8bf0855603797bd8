"""Time in the equations: forcing, switches, tables and events, for every method."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import model, reference, single
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import sweep
from episweep_kernels.ode.methods.registry import FIXED_STEP, SOLVER_METHODS
from sweep.evaluation.runner import Runner

PULSE = model(
    """
    v = where(20 <= t and t < 20.1, 5, 0)
    S' = -k*S*I/1000 - v*S
    I' = k*S*I/1000 - 0.1*I
    R' = 0.1*I + v*S""",
    {"k": 0.3},
    {"S": 999, "I": 1, "R": 0},
    "I",
)


@pytest.mark.compiles
def test_a_short_pulse_is_not_stepped_over():
    found = single(PULSE, {"S": "final(S)"}, {"t_end": 400})
    assert approx(134.68779, abs=5e-6) == found.S
    assert "t = 0" in found.R0.long_name


# Every rate is constant between stops, so even Euler's method is exact if it stops at each.
CLOCKS = model(
    """
    late = where(t >= start, 2, 0)
    a' = late
    b' = start < t <= start + 0.01
    c' = where(cos(2*pi*(t - start)/3) > 0.999, 1, 0)
    d' = level(t)
    e' = k
    f' = 0
    g' = where(7 - 2*t > start, 1, 0)""",
    {"start": 1, "k": 1},
    dict.fromkeys("abcdfg", 0) | {"e": "k"},
    tables={"level": {"times": [1.05, 2.33, 20], "values": [1, 3, 9], "interpolation": "step"}},
    events=[
        {"time": "start", "set": {"k": "3*k", "f": "f + k"}},
        {"time": "start/2", "every": 1.1, "until": "start/2 + 3.3", "set": {"f": "f + 10"}},
    ],
)
CLOCK_OUTPUTS = {state: f"final({state})" for state in "abcdefg"} | {
    "jumped": "first_above(f, 5)",
    "just_after": "at(f, start/2)",
    "first_e": "final(e_initial)",
    "area": "integral(where(t > 9.5, k, 0))",
    "curve": "series(a)",
}


@pytest.mark.compiles
@pytest.mark.parametrize("method", ["euler", "rk4", "dop853", "stiff"])
def test_each_run_stops_at_its_own_times(method):
    solver = {"method": method, "t_end": 10} | ({"dt": 0.3} if method in FIXED_STEP else {})
    experiment = {"model": CLOCKS, "solver": solver, "outputs": CLOCK_OUTPUTS}
    experiment |= {"vary": {"start": [0, 0.9]}, "design": {"kind": "grid", "n": 37}}
    runs = sweep.run(experiment)
    start, window = runs.start.values, 3 * np.arccos(0.999) / np.pi
    expected = {
        "a": 2 * (10 - start),
        "b": 0.01,
        "c": 3.5 * window + np.minimum(start, window / 2),
        "d": 2.33 + 3 * 7.67,
        "e": 1 + start + 3 * (10 - start),
        "f": 41,
        "g": (7 - start) / 2,
        "jumped": start / 2,
        "just_after": 10 + (start == 0),
        "first_e": 1,
        "area": 1.5,
        "curve": 2 * np.maximum(runs.time.values - start[:, None], 0),
    }
    for name, value in expected.items():
        assert_allclose(runs[name], value, rtol=1e-10, atol=1e-11, err_msg=name)
    job = Runner(sweep.Experiment.load(experiment))
    for index in range(37):
        for name, column in job(np.array([index])).items():
            assert_array_equal(column[0], runs[name].values[index], err_msg=name)


KNOTS = {"times": [-5, 10, 17.5, 60], "values": [1, 1.3, 0.4, 1]}
FORCED = model(
    """
    force = beta*contact*(1 + 0.3*sin(2*pi*t/20))*I^p*exp(-0.001*I)*where(t > 33.3, 0.8, 1)
    S' = 2 - force*S/1000 + min(t, 5)
    I' = force*S/1000 - 0.1*I""",
    {"beta": 0.3, "p": 0.95},
    {"S": 990, "I": 10},
    tables={"contact": KNOTS},
    events=[{"time": 25, "set": {"S": "0.9*S"}}],
)


def forced_truth(times):
    def slopes(t, y, cut):
        force = 0.3 * np.interp(t, *KNOTS.values()) * (1 + 0.3 * np.sin(np.pi * t / 10)) * cut
        new = force * y[1] ** 0.95 * np.exp(-0.001 * y[1]) * y[0] / 1000
        return [2 - new + min(t, 5), new - 0.1 * y[1], y[1]]

    state, found, edges = (
        np.array([990, 10, 0.0]),
        np.empty((3, len(times))),
        [0, 5, 10, 17.5, 25, 33.3, 60, 80],
    )
    for first, last in pairwise(edges):
        state[0] *= 0.9 if first == 25 else 1
        cut = 0.8 if first >= 33.3 else 1
        piece = reference(
            lambda t, y, a=first, c=cut: slopes(a + t, y, c), state, last - first, rtol=1e-13
        )
        inside = (times >= first) & (times <= last)
        found[:, inside], state = piece.sol(times[inside] - first), piece.y[:, -1].copy()
    return found


@pytest.mark.compiles
@pytest.mark.parametrize("method", SOLVER_METHODS)
def test_error_falls_with_the_step_or_the_tolerance(method, recwarn):
    outputs = {"S": "series(S)", "I": "series(I)", "C": "series(integral(I))"}
    outputs |= {"peak": "peak(I)", "crossing": "first_above(I, 100)"}
    fine = np.linspace(0, 80, 400_001)
    truth = forced_truth(fine)
    above = np.argmax(truth[1] > 100)
    crossing = np.interp(100, truth[1, above - 1 : above + 1], fine[above - 1 : above + 1])

    def error(**setting):
        found = single(FORCED, outputs, {"method": method, "t_end": 80, **setting})
        curves = abs(found[["S", "I", "C"]].to_array()[:, 1:] / truth[:, 4000::4000] - 1).max()
        return float(
            max(curves, abs(found.peak / truth[1].max() - 1), abs(found.crossing / crossing - 1))
        )

    if method in FIXED_STEP:
        order = np.log2(error(dt=0.25) / error(dt=0.0625)) / 2
        assert order == approx(FIXED_STEP[method].order, abs=0.3)
    else:
        errors = np.array([error(rtol=rtol, max_dt=80) for rtol in (1e-4, 1e-6, 1e-8)])
        assert np.all(errors < 20 * np.array([1e-4, 1e-6, 1e-8]))
        assert np.all(errors[1:] < errors[:-1] / 5)


@pytest.mark.compiles
def test_a_smooth_bump_after_a_long_calm_is_found():
    bump = model("x' = k*exp(-((t - 613)/2)^2)", {"k": 1}, {"x": 1})
    assert single(bump, {"x": "final(x)"}, {"t_end": 1000}).x == approx(
        1 + 2 * np.pi**0.5, rel=1e-7
    )


@pytest.mark.compiles
def test_a_switch_that_cannot_be_located_is_announced():
    with pytest.warns(sweep.SweepWarning, match="cannot tell when t\\*t > 4"):
        found = sweep.simulate(model("x' = t*t > 4", {}, {"x": 1}), 5)
    assert found.x[-1] == approx(4, rel=1e-6)


@pytest.mark.compiles
def test_r0_uses_what_holds_at_the_start():
    typed = model(
        "I' = beta*contact*(1 - I)*I - I",
        {"beta": 2, "start": 5},
        {"I": 0.1},
        "I",
        tables={"contact": KNOTS},
        events=[{"time": "start", "set": {"beta": "beta/4"}}],
    )
    assert approx(2.2) == single(typed).R0
    assert approx(0.55) == single(typed, start=0).R0


@pytest.mark.parametrize("typed", [CLOCKS, FORCED])
def test_tables_and_events_survive_being_stored(typed):
    loaded = sweep.load_model(typed)
    assert sweep.load_model(loaded.to_mapping()) == loaded


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"tables": {"c": {"times": [0, 1], "values": [1]}}}, "2 times and 1 values"),
        ({"tables": {"c": {"times": [1, 1], "values": [1, 2]}}}, "does not come after"),
        ({"tables": {"k": {"times": [1], "values": [1]}}}, "defined twice"),
        ({"events": {"time": 1}}, r"\[\[events\]\]"),
        ({"events": [{"time": 1}]}, "changes nothing"),
        ({"events": [{"set": {"S": 1}}]}, "time is missing"),
        ({"events": [{"time": "S", "set": {"S": 1}}]}, "changes with time"),
        ({"events": [{"time": 1, "set": {"v": 1}}]}, "not a state or a parameter"),
        ({"events": [{"time": 1, "every": 0, "set": {"S": 1}}]}, "above 0"),
        ({"events": [{"time": 1, "until": 2, "set": {"S": 1}}]}, "Add every"),
    ],
)
def test_mistakes(more, said):
    with pytest.raises(sweep.InputError, match=said):
        sweep.load_model(PULSE | more)


@pytest.mark.compiles
def test_a_switch_time_is_no_axis_of_the_threshold_map():
    typed = model(
        "I' = where(t >= start, 0.1, beta)*(1 - I)*I - I", {"beta": 2, "start": 5}, {"I": 0.1}, "I"
    )
    found = sweep.threshold_map({"model": typed, "vary": {"start": [0, 9], "beta": [1, 3]}})
    assert found.R0.dims == ("beta",)
