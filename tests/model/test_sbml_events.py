"""SBML events on their triggers. Each expected value follows from the specification by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbml_text import clock, event

import sweep

pytestmark = pytest.mark.compiles


def finals(path, t_end, names, **values):
    """The values at the end, by way of the model file that the SBML converts to."""
    converted = sweep.load_model(path).to_mapping() | {"show": list(names)}
    found = sweep.simulate(converted, t_end, points=2, set=values)
    return {name: float(found[name][-1]) for name in names}


def test_delays_and_cancelling(tmp_path):
    """x = t, and the wave turns true at 0.25, 1.25 and so on, for half a unit of time."""
    wave = "x - floor(x) > 0.25 && x - floor(x) < 0.75"
    cases = {
        "plain": (event("x > a", {"plain": "time"}), 2),
        "quiet": (event("x < a", {"quiet": "1"}), 0),
        "eager": (event("x < a", {"eager": "1"}, initial="false"), 1),
        # Four wait at once. Those of 0.25, 1.25 and 2.25 happen by the end, at 6.
        "kept": (event(wave, {"kept": "x"}, "3.5"), 2.25),
        "late": (event(wave, {"late": "late + x"}, "3.5", late=True), 3.75 + 4.75 + 5.75),
        # The later the trigger, the sooner it is due: that of 0.25 is the last to happen.
        "passed": (event(f"{wave} && x < 3", {"passed": "x"}, "b - 2*x"), 0.25),
        "together": (
            event(f"{wave} && x < 3", {"together": "together + 1"}, "b - time", late=True),
            3,
        ),
        "cancelled": (event(wave, {"cancelled": "1"}, "0.6", persistent="false"), 0),
        "spared": (event(wave, {"spared": "spared + 1"}, "0.4", persistent="false"), 6),
        "instant": (event("time == a", {"instant": "time"}, "x"), 2),
        "moved": (event("time >= moved + 1", {"moved": "moved + 1.25"}), 6.25),
    }
    path = clock(tmp_path, "".join(text for text, _ in cases.values()), **dict.fromkeys(cases, 0))
    expected = {name: value for name, (_, value) in cases.items()}
    assert finals(path, 6.1, cases) == pytest.approx(expected, abs=1e-9)
    with pytest.raises(sweep.SweepError, match="too_many_waiting_events at t = 8.25"):
        finals(clock(tmp_path, event(wave, {"a": "x"}, "b")), 12, "a", b=20)


def logged(digit, trigger, rank, changes=None, **options):
    changes = {"log": f"10*log + {digit}"} | (changes or {})
    return event(trigger, changes, late=True, rank=rank, **options)


def test_priorities_and_persistence(tmp_path):
    events = [
        logged(1, "x > 1", "1"),
        logged(2, "x > 1", "5", {"on": "0"}),
        logged(3, "x > 1 && on == 1", "4", persistent="false"),  # 2 cancels it
        logged(4, "x > 1 && on == 1", "2"),
        logged(5, "on == 0", "3"),  # 2 sets it off, and it goes before those that wait
        event("x > 1", {"seen": "on"}, rank="0.5"),
        # 7 and 8 turn the trigger of 6 off and on before its turn, so 6 happens twice.
        logged(6, "x > 2 && b == 5", "1"),
        logged(7, "x > 2", "3", {"b": "0"}),
        logged(8, "x > 2", "2", {"b": "5"}),
    ]
    path = clock(tmp_path, "".join(events), log=0, seen=0)
    assert finals(path, 3, ["log", "seen"]) == {"log": 2541_7866, "seen": 1}


def test_priorities_that_change_while_events_wait(tmp_path):
    events = (
        logged(1, "x > 1", "3 - a") + logged(2, "x > 1", "a") + logged(3, "x > 1", "b", {"a": "0"})
    )
    path = clock(tmp_path, events, log=0)
    assert [finals(path, 3, ["log"], b=b)["log"] for b in (5, 1.5, 0.5)] == [312, 231, 213]


def test_a_trigger_on_a_rate_finds_the_peak(tmp_path):
    rule = '<rateRule variable="y">{{a - x}}</rateRule>'
    path = clock(tmp_path, event("rateOf(y) < 0", {"top": "y", "b": "time"}), rule, y=0, top=0)
    assert_allclose([*finals(path, 5, ["top", "b"], a=np.e).values()], [np.e**2 / 2, np.e], 1e-10)
