"""A test of a state that flips without end: its limit, against closed forms."""

import numpy as np
import pytest
from helpers import model, reference
from numpy.testing import assert_allclose
from test_triggers import swept

import sweep

pytestmark = pytest.mark.compiles

CAPPED = model(
    """
    b = where(I > cap, beta*(1 - cut), beta)
    S' = -b*S*I/N
    I' = b*S*I/N - gamma*I
    R' = gamma*I""",
    {"beta": 0.3, "gamma": 0.1, "cut": 0.8, "cap": 20000, "N": 1e6},
    {"S": "N - 10", "I": 10, "R": 0},
)


def capped_truth(cap):
    """At the cap, S falls by gamma*cap a day, until the full rate no longer lifts I."""

    def slopes(t, y):
        return [-0.3 * y[0] * y[1] / 1e6, 0.3 * y[0] * y[1] / 1e6 - 0.1 * y[1]]

    free = reference(slopes, [1e6 - 10, 10], 600, events=lambda t, y: y[1] - cap)
    begins, first, last = free.t_events[0][0], free.y_events[0][0, 0], 1e6 / 3
    lasts = (first - last) / (0.1 * cap)
    left = reference(slopes, [last, cap], 600 - begins - lasts).y[0, -1]
    closed = (lasts - 1e6 / (3 * 0.1 * cap) * np.log(first / last)) / 0.8
    return {"begins": begins, "S": left, "cases": 1e6 - 10 - left, "closed": closed, "top": cap}


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_rate_that_flips_at_a_cap_holds_the_state_there(method):
    outputs = {"begins": "first_above(I, cap)", "S": "final(S)", "top": "peak(I)"}
    outputs |= {"cases": "integral(b*S*I/N)", "closed": "integral(cap <= I)"}
    caps = [2e4, 3.3e4, 1e6]
    found = swept(CAPPED, outputs, {"t_end": 600, "method": method}, "cap", caps)
    assert round(found["S"][0]) == 230_879
    for at in (0, 1):
        for name, value in capped_truth(caps[at]).items():
            assert_allclose(found[name][at], value, rtol=1e-6, err_msg=name)
    assert found["closed"][2] == 0


def test_a_stock_that_is_used_as_it_arrives_and_a_level_that_moves():
    typed = model(
        """
        stock' = t - where(stock > 0, 4, 0)
        used' = where(stock > 0, 4, 0)
        x' = where(x < level, 2, -1)""",
        {},
        {"stock": 3.5, "used": 0, "x": 0},
        tables={"level": {"times": [0, 10], "values": [1, 11]}},
        events=[{"time": 3, "set": {"x": "x + 2"}}],
    )
    found = sweep.simulate(typed, 6, points=13)
    t = found.time.values
    stock = np.where(t < 1, 3.5 - 4 * t + t**2 / 2, np.maximum(t - 4, 0) ** 2 / 2)
    assert_allclose(found.stock, stock, atol=1e-7)
    assert_allclose(found.used, 3.5 + t**2 / 2 - stock, atol=1e-7)
    assert_allclose(found.x, np.where((t >= 3) & (t < 4), 9 - t, np.minimum(2 * t, 1 + t)), 1e-7)
