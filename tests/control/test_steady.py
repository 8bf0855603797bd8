"""Constant controls against closed forms, and their mark on the threshold map."""

import pytest
from control_problems import plan_of, two_strains
from pytest import approx

import sweep

pytestmark = pytest.mark.compiles

ALL_THREE = {"u": [0, 1], "v": [0, 1], "w": [0, 1]}


def test_the_cheapest_way_to_hold_two_strains_at_one():
    """Both constraints bind, so v and w are lines in u, and the cost is a parabola in it."""
    best = sweep.optimize(two_strains(minimize="10*u^2 + 4*v + 3*w", over=ALL_THREE))
    assert [float(best[name]) for name in "uvw"] == approx([0.16, 0.32, 0.236], rel=1e-6)
    assert best.objective == approx(2.244, rel=1e-8)
    (r0,) = plan_of(best)["constraints"]
    assert 1 - 1e-8 < r0["value"] <= 1
    assert r0["shadow_price"] == approx(4 * 0.42 + 3 * 0.336, rel=1e-5)


@pytest.mark.parametrize("highest", [1, 1e3])
@pytest.mark.parametrize("objective", ["u", "u^2"])
def test_an_optimum_that_is_tiny_beside_its_bounds(objective, highest):
    model = {"equations": "I' = -(k + u)*I", "parameters": {"k": 2e-6, "u": 0}, "initial": {"I": 1}}
    control = {"minimize": objective, "over": {"u": [0, highest]}, "constant": True}
    best = sweep.optimize({"model": model, "control": control | {"subject_to": "k + u >= 3e-6"}})
    assert best.u == approx(1e-6, rel=1e-6)


def test_a_threshold_that_is_out_of_reach():
    with pytest.raises(sweep.SweepError, match=r"R0 <= 1 cannot be met. The lowest R0 .* is 2.5,"):
        sweep.optimize(two_strains(minimize="u", over={"u": [0, 0.5]}))


@pytest.mark.slow
def test_the_optimum_is_marked_on_the_threshold_map():
    experiment = two_strains(minimize="u^2 + 2*v", over={"u": [0, 1], "v": [0, 0.5]})
    varied = experiment | {"vary": {"u": [0.5, 0.9], "v": [0, 0.1]}}
    for found in map(sweep.threshold_map, (experiment, varied)):
        assert (found.u.attrs["optimum"], found.v.attrs["optimum"]) == approx((0.75, 0.025))
    figure = sweep.plot(sweep.optimize(experiment))
    (mark,) = [line for line in figure.axes[0].lines if line.get_marker() == "D"]
    assert mark.get_xydata()[0] == approx((0.75, 0.025))
