"""Events on a state, against SciPy's event location and closed forms, for every method."""

import numpy as np
import pytest
from helpers import model, reference
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from episweep_kernels.ode.methods.registry import FIXED_STEP
from episweep_kernels.ode.status import Status
from sweep.evaluation.runner import Runner

pytestmark = pytest.mark.compiles

LOCKDOWN = model(
    """
    new = beta*(1 - cut*lockdown)*S*I/N
    S' = -new
    I' = new - gamma*I
    R' = gamma*I""",
    {"beta": 0.3, "gamma": 0.1, "cut": 0.8, "N": 1e6, "cap": 2e4, "low": 5e3}
    | {"lockdown": 0, "count": 0, "last": 0},
    {"S": "N - 10", "I": 10, "R": 0},
    "I",
    events=[
        {"when": "I > cap and not lockdown", "set": {"lockdown": 1, "count": "count + 1"}},
        {"when": "I < low and lockdown", "set": {"lockdown": 0, "last": "t"}},
    ],
)
LOCKDOWN_OUTPUTS = {
    "first_on": "first_above(lockdown, 0.5)",
    "last_off": "final(last)",
    "lockdowns": "final(count)",
    "days": "integral(lockdown)",
    "highest": "peak(I)",
    "near_cap": "first_above(I, 0.9999*cap)",
    "later": "at(R, 150)",
    "curve": "series(I)",
}


def lockdown_truth(cap, t_end=300):
    """The outputs above, from SciPy's `events`."""
    state, time, switches, pieces = [1e6 - 10, 10, 0], 0, [], []
    while time < t_end:
        is_on = len(switches) % 2
        beta, level = (0.06, 5e3) if is_on else (0.3, cap)

        def slopes(t, y, beta=beta):
            new = beta * y[0] * y[1] / 1e6
            return [-new, new - 0.1 * y[1], 0.1 * y[1]]

        def switch(t, y, level=level):
            return y[1] - level

        switch.terminal, switch.direction = True, -1 if is_on else 1
        events = [switch, lambda t, y: y[1] - 0.9999 * cap]
        pieces.append((time, reference(slopes, state, t_end - time, rtol=1e-13, events=events)))
        state, time = pieces[-1][1].y[:, -1], time + pieces[-1][1].t[-1]
        if not pieces[-1][1].status:
            break
        switches.append(time)

    def at(t):
        start, piece = next(pair for pair in reversed(pieces) if pair[0] <= t)
        return piece.sol(t - start)

    ends = [*switches, t_end][1::2]
    return {
        "first_on": switches[0],
        "last_off": switches[1::2][-1],
        "lockdowns": len(switches[::2]),
        "days": sum(ends) - sum(switches[::2]),
        "highest": cap,
        "near_cap": pieces[0][1].t_events[1][0],
        "later": at(150)[2],
        "curve": [at(t)[1] for t in np.linspace(0, t_end, 101)],
    }


def solver_for(method, t_end, dt, **adaptive):
    return {"method": method, "t_end": t_end} | ({"dt": dt} if method in FIXED_STEP else adaptive)


def swept(typed, outputs, solver, name, values):
    """The runs together, after checking that each alone has the same bits."""
    experiment = {"model": typed, "solver": solver, "outputs": outputs, "design": {"kind": "grid"}}
    runner = Runner(sweep.Experiment.load(experiment | {"vary": {name: {"values": list(values)}}}))
    together = runner(np.arange(len(values)))
    for index in range(len(values)):
        for output, column in runner(np.array([index])).items():
            assert_array_equal(column[0], together[output][index], err_msg=output)
    return together


@pytest.mark.parametrize("method", ["rk4", "dopri5", "dop853", "stiff"])
def test_a_lockdown_switches_when_scipy_says(method):
    caps = np.linspace(8e3, 4e4, 11)
    solver = solver_for(method, 300, 0.02, rtol=1e-11)
    found = swept(LOCKDOWN, LOCKDOWN_OUTPUTS, solver, "cap", caps)
    for at in range(0, caps.size, 5):
        for name, value in lockdown_truth(caps[at]).items():
            is_time = name in ("first_on", "last_off", "days", "near_cap")
            tolerances = {"rtol": 0, "atol": 1e-7} if is_time else {"rtol": 1e-8}
            assert_allclose(found[name][at], value, **tolerances, err_msg=name)
    assert_allclose(found["R0"], 3, rtol=1e-4)  # from before any lockdown


@pytest.mark.parametrize("method", FIXED_STEP)
def test_a_fixed_step_keeps_its_order_across_events(method):
    def error(dt):
        solver = solver_for(method, 300, dt)
        found = swept(LOCKDOWN, LOCKDOWN_OUTPUTS, solver, "cap", [2e4])
        return abs(found["last_off"][0] - lockdown_truth(2e4)["last_off"])

    order = np.log2(error(0.4) / error(0.05)) / 3
    assert order == pytest.approx(FIXED_STEP[method].order, abs=0.3)


# x = a + t and y = t*(10 - t), so steps grow far longer than any of these conditions holds. Each
# event counts its firings, and adds up their times.
CONDITIONS = {
    "x > 3": lambda a: [3 - a],
    "x > 3 and x < 3.000001": lambda a: [3 - a],
    "y > 25 - 1e-6": lambda a: [5 - 1e-3],
    "y > 25.000001": lambda a: [],
    "y < 16": lambda a: [0, 8],
    "abs(x - 4) < 1e-5": lambda a: [4 - 1e-5 - a],
    "(x - 2)*(x - 2.5)*(x - 3) > 0": lambda a: [2 - a, 3 - a],
    "sin(3*x) > 0.999": lambda a: (np.arcsin(0.999) + 2 * np.pi * np.arange(1, 5)) / 3 - a,
    "mod(x, 4) < 0.5": lambda a: [4 - a, 8 - a],
    "floor(x) == 6": lambda a: [6 - a],
    "max(x - 7, 9 - y) > 0": lambda a: [0, 7 - a],
    "x > 2 and t > 1.1": lambda a: [max(2 - a, 1.1)],
    "x + t*t > 6 + a": lambda a: [2],
    "t*t > 2": lambda a: [2**0.5],
    "t == 2 + a": lambda a: [2 + a],
    "t != 2 + a": lambda a: [0, 2 + a],
    "mod(t, 2.1) == 0": lambda a: 2.1 * np.arange(5),
    "mod(t - a, 3) < 0.001 and y > 10": lambda a: [3 + a, 6 + a],
    "cos(2*pi*t/4) < -0.5": lambda a: [4 / 3, 16 / 3],
    "ramp > 0.3": lambda a: [0.7],
    "x > level": lambda a: [5 - a, 7],  # a timed event moves the level up, and another down
    "n0 > 0": lambda a: [3 - a],  # set off by the first event
}
COUNTERS = {f"{kind}{at}": 0 for at in range(len(CONDITIONS)) for kind in ("n", "sum")}
AWKWARD = model(
    "x' = 1; y' = 10 - 2*t",
    {"a": 1, "level": 5} | COUNTERS,
    {"x": "a", "y": 0},
    tables={"ramp": {"times": [0.1, 0.7, 1.9], "values": [0.1, 0.3, 1.1]}},
    events=[
        {"time": 6, "set": {"level": 100}},
        {"time": 7, "set": {"level": 0}},
        *(
            {"when": when, "set": {f"n{at}": f"n{at} + 1", f"sum{at}": f"sum{at} + t"}}
            for at, when in enumerate(CONDITIONS)
        ),
    ],
)


@pytest.mark.parametrize("method", ["heun", "dop853", "stiff"])
def test_awkward_conditions_fire_each_time_they_turn_true(method):
    starts, outputs = np.linspace(0.6, 1, 9), {name: f"final({name})" for name in COUNTERS}
    found = swept(AWKWARD, outputs, solver_for(method, 9, 0.4), "a", starts)
    for at, (when, times) in enumerate(CONDITIONS.items()):
        assert list(found[f"n{at}"]) == [len(times(a)) for a in starts], when
        assert_allclose(found[f"sum{at}"], [sum(times(a)) for a in starts], 0, 1e-9, err_msg=when)


# Each event appends its digit to the log.
ORDER = model(
    "x' = 1",
    {"log": 0, "flag": 0, "start": 0},
    {"x": "start"},
    events=[
        {"when": "flag == 1", "set": {"log": "10*log + 1", "flag": 0}},
        {"when": "x > 2", "set": {"log": "10*log + 2", "x": 0, "flag": 1}, "at_start": True},
        {"when": "x/3 > 2/3", "set": {"log": "10*log + 3"}, "once": True, "at_start": False},
        {"when": "t > 3", "set": {"log": "10*log + 4"}},
        {"when": "t >= 3", "set": {"log": "10*log + 5"}},
        {"time": 3, "set": {"log": "10*log + 6"}},
    ],
)


@pytest.mark.parametrize("method", ["euler", "dopri5"])
def test_the_order_of_events_and_conditions_that_hold_at_the_start(method):
    outputs = {"log": "final(log)", "first": "at(log, 0)", "top": "peak(x)", "x": "series(x)"}
    found = swept(ORDER, outputs, solver_for(method, 4.5, 0.25), "start", [0.1, 7])
    assert list(found["log"]) == [213_654_21, 21_213_654_21]
    assert list(found["first"]) == [0, 21]
    assert_allclose(found["top"], 2, rtol=1e-11)
    assert_allclose(found["x"], (np.linspace(0, 4.5, 101) + np.array([[0.1], [0]])) % 2, atol=1e-10)


@pytest.mark.parametrize("method", ["rk4", "dop853"])
def test_a_stock_that_runs_out_ends_at_zero(method):
    typed = model(
        "stock' = growth*stock - doses",
        {"doses": 7, "growth": 3},
        {"stock": 1},
        events=[{"when": "stock <= 0", "set": {"doses": 0}}],
    )
    outputs = {"left": "final(stock)", "empty": "first_below(doses, 1)"}
    doses = np.linspace(4, 40, 7)
    found = swept(typed, outputs, solver_for(method, 30, 0.002), "doses", doses)
    assert_array_equal(found["left"], 0)
    assert_allclose(found["empty"], -np.log(1 - 3 / doses) / 3, rtol=1e-7)


ENDLESS = model(
    "I' = (0.2 - 0.3*on)*I; height' = speed; speed' = -10*(kind == 2)",
    {"kind": 0, "on": 0, "turn": 0},
    {"I": 1, "height": 6, "speed": 0},
    nonnegative=False,
    events=[
        {"when": "I > 2", "set": {"on": 1}},
        {"when": "I < where(kind == 1, 2, 1.9)", "set": {"on": 0}},
        {"when": "height < 1", "set": {"speed": "-0.7*speed"}},
        {"when": "kind == 3 and t > 1 and not turn", "set": {"turn": 1}},
        {"when": "turn", "set": {"turn": 0}},
    ],
)


@pytest.mark.parametrize("method", ["rk4", "auto"])
def test_endless_firing_gets_a_status_at_once(method):
    """Two levels that are one, a ball that bounces ever faster, and a circle of events."""
    found = swept(ENDLESS, {"I": "final(I)"}, solver_for(method, 20, 0.1), "kind", [0, 1, 2, 3])
    assert list(found["status"]) == [0, *[Status.ENDLESS_EVENTS] * 3]
    assert 1.9 <= found["I"][0] <= 2
    assert np.isnan(found["I"][1:]).all()
    assert found["solver_steps"].max() < 400


def test_simulate_says_when_events_became_endless():
    with pytest.raises(sweep.SweepError, match=r"without end at t = 3\.46574.* leave a gap"):
        sweep.simulate(ENDLESS, 20, set={"kind": 1})


SEASONS = model(
    "a' = mod(t - shift, 365) < 100; b' = mod(-2*t, 7); c' = mod(t, -3)",
    {"shift": 0},
    dict.fromkeys("abc", 0),
    nonnegative=False,
)


@pytest.mark.parametrize("method", ["heun", "dop853"])
def test_the_switches_of_mod_are_breakpoints(method):
    outputs = {state: f"final({state})" for state in "abc"}
    found = swept(SEASONS, outputs, solver_for(method, 840, 50), "shift", [0, 30.5, -70])
    assert_allclose(found["a"], [300, 279.5, 230], rtol=1e-12)
    assert_allclose([found["b"], found["c"]], [[840 * 3.5] * 3, [-840 * 1.5] * 3], rtol=1e-11)
