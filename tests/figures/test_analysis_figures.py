"""The figures of an analysis and of a trajectory show its numbers."""

import functools

import pytest
from pytest import approx

import sweep

pytestmark = pytest.mark.slow

builtin = functools.cache(sweep.analyze)


def test_elasticity_bars():
    (axes,) = sweep.plot(builtin("two_city_sia")).axes
    widths = [bar.get_width() for bar in axes.patches]
    assert widths == approx([-1.000483, 1, -0.999517, 0.998004, 0.001996, 0.001996, 0], abs=1e-6)
    assert "endemic" in sweep.plot(builtin("two_city_sia"), y="Ia").axes[0].get_xlabel()
    with pytest.raises(sweep.InputError, match="cannot be drawn"):
        sweep.plot(builtin("closed_sir"), y="I")


@pytest.mark.compiles
def test_a_phase_portrait_marks_the_equilibria():
    path = sweep.simulate("two_group_si", 300, method="rk4", dt=0.1)
    (axes,) = sweep.plot(path, x="IN", y="IP").axes
    marks = {line.get_label(): line.get_xydata()[0] for line in axes.lines}
    assert marks["endemic, stable"] == approx([25, 800 / 3])
    assert marks["disease-free, unstable"] == approx([0, 0])
    assert len(sweep.plot(path, y=["IN", "IP"]).axes[0].lines) == 2
    with pytest.raises(sweep.InputError, match="one state"):
        sweep.plot(path, x="IN")
