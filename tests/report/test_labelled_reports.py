"""Reports and figures of scenarios, of many groups and of a table's named cases."""

import itertools
import re

import numpy as np
import pytest
from helpers import model
from labelled import SIR, efforts, final_size
from small_sweep import INDEX_NOTES
from test_report import ODD, Page

import sweep
from sweep.figures.style import rendered

pytestmark = [pytest.mark.compiles, pytest.mark.slow, pytest.mark.filterwarnings(INDEX_NOTES)]


def test_the_report_of_scenarios_keeps_their_names_as_text(tmp_path):
    experiment = efforts(scenarios={"none": {}, ODD: {"u": 0.2}}, threshold={"points": 3})
    del experiment["outputs"]["gap"]
    with sweep.run(experiment, out=tmp_path) as runs:
        low, median, high = np.percentile(runs.averted.sel(scenario=ODD), [2.5, 50, 97.5])
    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags
    assert f"median of {median:.3g} people in {ODD} ({low:.3g} to {high:.3g})" in page.text
    assert f"It is above 0 in every run for {ODD}." in page.text
    assert "in each of 2 scenarios on the same draws" in page.text
    assert len(page.links) == 4


def test_a_table_of_cases_is_not_reported_as_a_sample(tmp_path):
    columns = {"case": ["mild", ODD, "severe"], "beta": [0.1, 0.3, 0.9]}
    outputs = {"cases": "S_initial - final(S)", "curve": "series(I)"}
    experiment = {"model": SIR, "design": {"kind": "table", "columns": columns}}
    sweep.run(experiment | {"solver": {"t_end": 1500}, "outputs": outputs}, out=tmp_path).close()
    page = Page(tmp_path / "report.html")
    assert "R0 is above 1 in 2 of the 3 runs" in page.text
    assert re.search(rf"ranges from .+ in mild to {final_size(4.5):.3g} in severe", page.text)
    assert "script" not in page.tags
    assert not re.search(r"95%|97\.5%|correlation", page.text)


def overlaps(texts):
    """Whether any two neighbouring labels cover each other, as far as upright boxes can tell."""
    boxes = [text.get_window_extent() for text in texts if text.get_text()]
    if texts and texts[0].get_rotation():
        return bool(np.diff([box.x1 for box in boxes]).min() < 1.4 * texts[0].get_size() * 200 / 72)
    return any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_figures_of_64_groups_stay_legible():
    labels = [f"${number}$ district" for number in range(64)]
    decay = model("x[g]' = -k*g*x[g]", {"k": 0.01, "m": 1}, {"x": "m"}, indices={"g": labels})
    runs = sweep.run(
        {
            "model": decay,
            "vary": {"k": [0.01, 0.02], "m": [1, 2]},
            "design": {"n": 40},
            "solver": {"t_end": 1, "points": 2},
            "outputs": {"end": "final(x[g])", "curve": "series(x[g])"},
        }
    )
    groups, series = sweep.plot(runs), sweep.plot(runs, kind="series")
    medians = runs.end.median("sample")
    np.testing.assert_allclose(groups.axes[0].collections[2].get_offsets()[:, 1], medians)
    np.testing.assert_allclose([line.get_ydata()[-1] for line in series.axes[0].lines], medians)
    indices = sweep.sensitivity(runs[["end"]])
    bars = sweep.plot(indices)
    drawn = np.sort(bars.axes[0].images[0].get_array(), axis=0)
    np.testing.assert_allclose(drawn, indices.prcc.sel(output="end").T)
    for figure in (groups, series, bars):
        rendered(figure, "png")
        for axes in figure.axes:
            assert not overlaps(axes.get_xticklabels())
            assert not overlaps(axes.get_yticklabels())
