"""Contour maps of a grid's outputs, and legends that fit their figures."""

import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.contour import ContourSet
from numpy.testing import assert_allclose

import sweep
from benchmarks.known_indices import formulas

pytestmark = pytest.mark.compiles

PLANE = {"a": [0, 1], "b": {"values": [4, 0, 2]}}


def grid(vary, n=9, **outputs):
    return sweep.run(formulas(vary, outputs, kind="grid", n=n))


def contour_lines(axes):
    """Each level, with the points of its line in the units of the inputs."""
    for lines in axes.collections:
        if isinstance(lines, ContourSet) and not lines.filled:
            to_data = lines.get_transform() + axes.transData.inverted()
            for level, path in zip(lines.levels, lines.get_paths(), strict=True):
                yield level, *to_data.transform(path.vertices).T


@pytest.mark.parametrize(
    ("vary", "formula", "options", "truth"),
    [
        (PLANE, "a + b/2", {}, lambda a, b: a + b / 2),
        (PLANE, "a + b/2", {"x": "b"}, lambda b, a: a + b / 2),
        (PLANE | {"c": [0, 10]}, "a + b + c", {"x": "c", "y": "a"}, lambda c, a: a + 2 + c),
        (
            PLANE | {"a": {"dist": "loguniform", "low": 1e-4, "high": 1}},
            "log(a) + b",
            {},
            lambda a, b: np.log(a) + b,
        ),
    ],
)
def test_each_contour_joins_points_of_its_level(vary, formula, options, truth):
    lines = list(contour_lines(sweep.plot(grid(vary, y=formula), **options).axes[0]))
    assert len(lines) > 3
    for level, x, y in lines:
        assert_allclose(truth(x, y), level, atol=1e-9)


def test_three_inputs_give_each_pair_and_name_the_level_of_the_third():
    figure = sweep.plot(grid(PLANE | {"c": [0, 10]}, y="a + b + c"))
    titles = [axes.get_title() for axes in figure.axes[:3]]
    assert titles == ["y\nat $c$ = 5", "y\nat $b$ = 2", "y\nat $a$ = 0.5"]


def test_flags_constants_and_missing_values_get_no_invented_contours():
    runs = grid(PLANE, flag="a > b/4", flat="3 + 0*a", none="sqrt(-1 - a)", some="sqrt(a - 0.5)")
    figure = sweep.plot(runs)
    flag, flat, none, some = figure.axes[:4]
    assert [type(each) for each in flag.collections] == [QuadMesh]
    assert flat.texts[0].get_text() == "It is 3 throughout."
    assert none.texts[0].get_text() == "No run has a value."
    assert some.collections and figure.legends[0].texts[0].get_text() == "no value"


def test_the_threshold_is_marked_and_the_report_has_the_map(tmp_path):
    vary = {"r": [5e-8, 5e-7], "a": [0.05, 0.3]}
    experiment = {"model": "closed_sir", "vary": vary, "outputs": {"y": "r/a"}}
    runs = sweep.run(experiment | {"design": {"kind": "grid"}}, out=tmp_path)
    assert "Runs on one contour" in (tmp_path / "report.html").read_text(encoding="utf-8")
    *_, (level, r, a) = contour_lines(sweep.plot(runs).axes[0])
    assert level == 1
    assert_allclose(849184 * r / a, 1, rtol=0.03)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("grid", {"x": "aa"}, "cannot be drawn"),
        ("grid", {"x": "a", "y": "a"}, "the same input"),
        ("lhs", {"x": "a"}, "needs a grid"),
    ],
)
def test_axes_that_cannot_be_drawn_are_refused(kind, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.plot(sweep.run(formulas(PLANE, {"y": "a*b"}, kind=kind, n=5)), **options)


def test_legends_of_long_names_stay_inside_their_figures():
    vary = {f"transmission_in_place_{letter}": [0, 1] for letter in "abcdefg"}
    experiment = formulas(vary, {"y": f"series(t*({' + '.join(vary)}))", "z": "final(X)"}, n=100)
    scenarios = {f"Mass vaccination of women {k}": {"X_initial": k} for k in (1, 2)}
    runs = sweep.run(experiment | {"solver": {"t_end": 1, "points": 3}, "scenarios": scenarios})
    over_time = sweep.plot(sweep.sensitivity(runs[["y"]]).isel(scenario=[0]))
    scatter = sweep.plot(runs, inputs=["transmission_in_place_a"])
    for legend in (over_time.legends[0], scatter.axes[0].get_legend()):
        legend.figure.draw_without_rendering()
        box = legend.get_window_extent()
        assert 0 <= box.x0 < box.x1 <= legend.figure.bbox.width
