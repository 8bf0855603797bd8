"""Where PRCC misleads, shares of the variance from the same runs rank the inputs."""

import html
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from SALib.analyze import rbd_fast

import sweep
from benchmarks.known_indices import KNOWN, formulas, ishigami
from sweep.language.toml_writing import to_toml
from sweep.results import slices
from sweep.sensitivity_analysis.methods import variance_share
from sweep.sensitivity_analysis.text import leaders, table

pytestmark = [pytest.mark.compiles, pytest.mark.filterwarnings("ignore:.*not monotone")]

UNIT_CUBE = {name: [0, 1] for name in "abc"}
# Var(9(a - 1/2)²) = 81/180, and Var(b) = 1/12.
BOWL, BOWL_SHARES = "9*(a - 0.5)^2 + b", np.array([27, 5, 0]) / 32


@pytest.mark.parametrize("name", KNOWN)
def test_shares_are_the_analytic_ones_and_salibs(name):
    function, truth = KNOWN[name]
    experiment = function(kind="lhs", n=40_000)
    runs = sweep.run(experiment)
    found = sweep.sensitivity(runs).S1[0]
    assert_allclose(found, truth["S1"], atol=0.01)
    problem = sweep.Experiment.load(experiment).to_salib()
    x = np.column_stack([runs[name] for name in problem["names"]])
    expected = rbd_fast.analyze(problem, x, runs.y.values, M=20, num_resamples=2)["S1"]
    assert_allclose(found, expected, atol=0.003)


def test_intervals_cover_the_truth_and_are_not_idle():
    truth = KNOWN["Ishigami"][1]["S1"]
    found = xr.concat(
        [sweep.sensitivity(sweep.run(ishigami(n=1024, seed=seed))) for seed in range(30)], "seed"
    )
    assert ((found.S1_low <= truth) & (truth <= found.S1_high)).mean() > 0.9
    assert ((found.S1_high - found.S1_low).mean("seed") < 8 * found.S1.std("seed")).all()


def test_levels_constants_and_any_scale():
    vary = {"a": {"values": [-1, 0, 1]}, "b": [0, 2], "c": {"values": [5]}}
    outputs = {"y": "a^2 + b", "tiny": "1e-200*y", "offset": "1e9 + y"}
    found = sweep.sensitivity(sweep.run(formulas(vary, outputs, n=20_000)))
    assert_allclose(found.S1, [[0.4, 0.6, np.nan]] * 3, atol=0.015)


def test_a_series_in_any_pieces_has_the_shares_of_each_time(monkeypatch):
    experiment = formulas(UNIT_CUBE, {"y": "series(9*(a - 0.5)^2*t + b*t^2)"}, n=5000)
    runs = sweep.run(experiment | {"solver": {"t_end": 2, "points": 5}})
    whole = sweep.sensitivity(runs).S1_series[0]
    assert whole[0].isnull().all()
    assert_allclose(whole.sel(time=1), BOWL_SHARES, atol=0.02)
    monkeypatch.setattr(slices, "SLICE_NUMBERS", 3000)
    monkeypatch.setattr(variance_share, "_ROWS", 250)
    monkeypatch.setattr(variance_share, "_MOST_SUMS", 500)
    assert_allclose(sweep.sensitivity(runs).S1_series[0], whole, atol=1e-12)


def test_failed_runs_give_no_shares_until_they_are_dropped():
    runs = sweep.run(formulas(UNIT_CUBE, {"y": BOWL}, n=20_000))
    masked = runs.where(runs.b < 0.5)
    with pytest.warns(sweep.SweepWarning, match="has no indices"):
        assert sweep.sensitivity(masked).S1.isnull().all()
    with pytest.warns(sweep.SweepWarning, match="Dropped"):
        found = sweep.sensitivity(masked, drop_failed=True)
    assert_allclose(found.S1[0], np.array([108, 5, 0]) / 113, atol=0.01)


def test_the_terminal_report_and_figure_rank_by_shares_and_say_so_once(command):
    outputs = {"bowl": BOWL, "again": "2*bowl", "plane": "a - 2*c + b/9"}
    Path("e.toml").write_text(to_toml(formulas(UNIT_CUBE, outputs, n=20_000)))
    result = command("run", "e.toml", "--out", "x")
    assert result.stderr == ""
    assert "  bowl: a (0.84) and b (0.1" in result.stdout and "  plane: c (-" in result.stdout
    page = html.unescape(Path("x/report.html").read_text(encoding="utf-8"))
    for text in (result.stdout, page):
        assert text.count("bowl and again are not monotone") == text.count("not by PRCC") == 1
    assert page.count("By share of the variance") == 2
    indices = xr.load_dataset("x/sensitivity.nc")
    assert abs(indices.prcc.sel(output="bowl", parameter="a")) < 0.05
    assert table(indices)[0].split()[:2] == ["bowl", "S1"]
    bowl, _, plane = sweep.plot(indices).axes
    assert (bowl.get_xlabel(), plane.get_xlabel()) == ("share of the variance", "PRCC")
    assert_allclose([bar.get_width() for bar in bowl.patches[:3]], BOWL_SHARES, atol=0.01)

    released = indices.drop_vars(["S1", "S1_low", "S1_high"])
    assert "  bowl: b (" in "\n".join(leaders(released))
    assert sweep.plot(released).axes[0].get_xlabel() == "PRCC"


def test_all_scenarios_of_an_output_share_one_index():
    experiment = formulas(UNIT_CUBE, {"y": "9*(a - k)^2 + b"}, n=5000)
    experiment["model"]["parameters"]["k"] = 0
    runs = sweep.run(experiment | {"scenarios": {"rising": {"k": 0}, "bowl": {"k": 0.5}}})
    found = sweep.sensitivity(runs)
    assert_allclose(found.S1.sel(output="y", scenario="bowl"), BOWL_SHARES, atol=0.02)
    heading, rising, *_ = leaders(found)
    assert "share of the variance" in heading and rising.startswith(
        "  y, over its 2 elements: a (0.8"
    )


def test_an_effect_that_is_all_interaction_is_said_to_be():
    runs = sweep.run(formulas(UNIT_CUBE, {"y": "(a - 0.5)*(b - 0.5)"}, n=2000))
    with pytest.warns(sweep.SweepWarning, match="acting together"):
        assert_allclose(sweep.sensitivity(runs).S1, 0, atol=0.03)


@pytest.mark.parametrize("weight", [0, 1])
def test_correlated_columns_of_a_table_are_named(weight):
    a, b, c = np.random.default_rng(0).random((3, 2000))
    columns = {"a": a.tolist(), "b": b.tolist(), "c": (c + weight * a).tolist()}
    experiment = formulas(UNIT_CUBE, {"y": BOWL}, kind="table", columns=columns)
    del experiment["vary"]
    with pytest.warns(sweep.SweepWarning):
        found = sweep.sensitivity(sweep.run(experiment))
    assert ("a and c have a rank correlation" in found.notes) == bool(weight)
