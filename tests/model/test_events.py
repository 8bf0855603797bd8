"""Reading events on a state, and events of models with indices."""

import numpy as np
import pytest
from helpers import model
from numpy.testing import assert_allclose

import sweep
from sweep.language.printing import to_text

SIS = model(
    "I' = beta*(1 - I)*I - 0.1*I",
    {"beta": 0.3},
    {"I": 0.01},
    "I",
    tables={"ramp": {"times": [0, 9], "values": [0, 1]}},
)
HALVE = {"when": "I > ramp", "set": {"beta": "beta/2"}, "at_start": True}


def test_events_survive_being_stored_and_are_typeset():
    events = [HALVE | {"once": True}, {"when": "I < 0.1", "set": {"I": 1}, "at_start": False}]
    loaded = sweep.load_model(SIS | {"events": events})
    assert sweep.load_model(loaded.to_mapping()) == loaded
    assert [(e.once, e.at_start) for e in loaded.events] == [(True, True), (False, False)]
    assert "the first time that } I > " in loaded._repr_latex_()


@pytest.mark.parametrize(
    ("event", "said"),
    [
        ({"time": 3}, "both when and time"),
        ({"until": 3}, "both when and until"),
        ({"when": 30}, "write time = 30"),
        ({"when": "I"}, "not a condition"),
        ({"when": "I - 0.5"}, "not a condition"),
        ({"when": "I == 0.5"}, "Write >="),
        ({"when": "t > 1 and not cos(t) != 0"}, "Write >="),
        ({"when": "ramp*t == 1"}, "Write >="),
        ({"when": "J > 1"}, 'unknown name "J"'),
        ({"once": "yes"}, "true or false"),
        ({"when": None, "time": 1}, "both time and at_start"),
        ({"set": {"ramp": 1}}, "not a state or a parameter"),
        ({"set": {"I": {"path": "new.csv"}}}, "cannot be a table"),
    ],
)
def test_mistakes(event, said):
    with pytest.raises(sweep.InputError, match=said):
        sweep.load_model(SIS | {"events": [HALVE | event]})


@pytest.mark.parametrize("undo", [{"set": {"beta": "2*beta"}}, {"once": True}])
def test_an_undoing_event_that_would_fire_before_the_other_is_announced(undo):
    harmless = {"when": "I < 0.1", "set": {"beta": 0.3}}
    sweep.load_model(SIS | {"events": [HALVE, harmless]})
    sweep.load_model(SIS | {"events": [HALVE, harmless | undo | {"at_start": False}]})
    with pytest.warns(sweep.SweepWarning, match="events.1.when: this condition holds at t = 0"):
        sweep.load_model(SIS | {"events": [HALVE, harmless | undo]})


@pytest.mark.parametrize("when", ["I != 0 and 1/I < 2", "where(I == 0, 0, 1/I) > 2", "ramp == 1"])
def test_an_equality_that_needs_no_locating_is_allowed(when):
    assert sweep.load_model(SIS | {"events": [HALVE | {"when": when}]}).events[0].when


def test_a_parameter_may_have_the_name_of_a_function():
    loaded = sweep.load_model(model("x' = mod*asin", {"mod": 2, "asin": 3}, {"x": 1}))
    assert to_text(loaded.equations["x"]) == "mod*asin"


PATCHES = model(
    "I[patch]' = rate[patch]*(1 - 2*closed[patch])*I[patch]",
    {
        "rate": {"value": [1, 2, 0.1], "over": ["patch"]},
        "closed": {"value": 0, "over": ["patch"]},
    },
    {"I": 1},
    indices={"patch": ["a", "b", "c"]},
)
HALVES = ["I[1]=I[1]/2", "I[2]=I[2]/2", "I[3]=I[3]/2"]


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ({"time": 1, "set": {"I": "I[patch]/2"}}, [["1", *HALVES]]),
        ({"time": "rate[2]", "set": {'I["b"]': "I[2]/2"}}, [["rate[2]", HALVES[1]]]),
        ({"time": 1, "set": {"I": [4, 5, 6], "I[2]": 0}}, [["1", "I[1]=4", "I[2]=0", "I[3]=6"]]),
        (
            {"when": "sum(I) > 9", "set": {"I[patch]": "I[patch]/2"}},
            [["I[1] + I[2] + I[3] > 9", *HALVES]],
        ),
        (
            {"time": "rate[patch]", "set": {"I[patch]": "I[patch]/2"}},
            [[f"rate[{at + 1}]", HALVES[at]] for at in range(3)],
        ),
    ],
)
def test_events_with_indices_are_written_out(event, expected):
    loaded = sweep.load_model(PATCHES | {"events": [event]})
    assert expected == [
        [*map(to_text, e.timing.values()), *(f"{k}={to_text(value)}" for k, value in e.changes)]
        for e in loaded.events
    ]
    assert sweep.load_model(loaded.to_mapping()) == loaded


@pytest.mark.parametrize(
    ("event", "said"),
    [
        ({"when": "I > 9", "set": {"closed": 1}}, r"sum\(I\) for their total"),
        ({"when": "I[patch] > 9", "set": {"closed": 1}}, r'write "closed\[patch\]"'),
        ({"when": "I[patch] > 9", "set": {"I[patch]": 1, "I[1]": 2}}, "given twice"),
        ({"time": 1, "set": {"I[4]": 1}}, "out of range"),
    ],
)
def test_mistakes_with_indices(event, said):
    with pytest.raises(sweep.InputError, match=said):
        sweep.load_model(PATCHES | {"events": [event]})


@pytest.mark.compiles
def test_each_patch_closes_on_its_own():
    event = {"when": "I[patch] > exp(2)", "set": {"closed[patch]": 1}}
    found = sweep.simulate(PATCHES | {"events": [event]}, 3, points=2).to_array()
    assert_allclose(np.log(found.isel(time=-1)).values.ravel(), [1, -2, 0.3], rtol=1e-7)
