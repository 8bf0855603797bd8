"""Indices against closed forms, SALib and SciPy."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from SALib.analyze import delta, fast, morris, pawn, sobol
from scipy import stats

import sweep
from benchmarks.known_indices import KNOWN, coverage, formulas, g_function, ishigami
from sweep.evaluation.runner import Runner
from sweep.results import slices

pytestmark = pytest.mark.compiles

UNIT_CUBE = {name: [0, 1] for name in "abc"}
DECAY = {
    "model": {"equations": "X' = -k*X", "parameters": {"k": 1, "u": 1}, "initial": {"X": 1}},
    "vary": {"k": [0.5, 1.5], "u": [0, 1]},
    "solver": {"method": "rk4", "t_end": 2, "dt": 0.01, "points": 5},
    "outputs": {"last": "final(X + u*t/8)", "curve": "series(X + u*t/8)"},
}


def salib_inputs(experiment, runs):
    problem = sweep.Experiment.load(experiment).to_salib()
    return problem, np.column_stack([runs[name] for name in problem["names"]])


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize(
    ("design", "error"),
    [({"kind": "saltelli", "n": 2**15}, 0.005), ({"kind": "fast", "n": 4097}, 0.03)],
)
def test_variance_indices_are_the_analytic_ones(name, design, error):
    experiment, truth = KNOWN[name]
    found = sweep.sensitivity(sweep.run(experiment(**design))).sel(output="y")
    for index, expected in truth.items():
        assert_allclose(found[index], expected, atol=error)


@pytest.mark.parametrize("second_order", [False, True])
@pytest.mark.parametrize("function", [ishigami, g_function])
def test_sobol_estimates_are_salibs_however_the_runs_are_sliced(
    function, second_order, monkeypatch
):
    monkeypatch.setattr(slices, "SLICE_NUMBERS", 1000)
    experiment = function(kind="saltelli", n=256, second_order=second_order)
    runs = sweep.run(experiment)
    found = sweep.sensitivity(runs.chunk(sample=700)).sel(output="y")
    expected = sobol.analyze(salib_inputs(experiment, runs)[0], runs.y.values, second_order, 2)
    assert_allclose([found.S1, found.ST], [expected["S1"], expected["ST"]], rtol=0, atol=1e-10)
    assert ("S2" in found) == second_order
    if second_order:
        assert_allclose(found.S2, np.fmax(expected["S2"], expected["S2"].T), rtol=0, atol=1e-10)
        assert found.S2.min() < 0  # not clipped


def test_the_second_order_index_finds_the_interaction():
    runs = sweep.run(ishigami(kind="saltelli", n=2**14, second_order=True))
    pairs = sweep.sensitivity(runs).S2.sel(output="y", parameter="x1", partner=["x2", "x3"])
    assert_allclose(pairs, [0, KNOWN["Ishigami"][1]["ST"][2]], atol=0.01)


@pytest.mark.parametrize("design", [{"n": 512}, {"n": 128, "tolerance": 0.08}])
def test_intervals_cover_the_truth(design):
    assert 0.9 <= coverage("Ishigami", 40, **design).mean() < 1


def test_a_tolerance_doubles_the_design_and_repeats_no_run(monkeypatch):
    computed, compute = [], Runner.__call__
    monkeypatch.setattr(Runner, "__call__", lambda job, at: computed.extend(at) or compute(job, at))
    runs = sweep.run(ishigami(kind="saltelli", n=8, tolerance=0.02))
    assert sorted(computed) == list(range(runs.sizes["sample"]))
    found = sweep.sensitivity(runs)
    assert found.stopped == "tolerance" and "Reached the tolerance of 0.02" in found.precision
    assert 0.002 < max((found.S1_high - found.S1).max(), (found.ST_high - found.ST).max()) <= 0.02
    assert_array_equal(runs.y, sweep.run(ishigami(kind="saltelli", n=runs.y.size // 5)).y)


def test_max_runs_stops_the_doubling_and_says_so():
    with pytest.warns(sweep.SweepWarning, match="without reaching .* max_runs = 6,000"):
        runs = sweep.run(ishigami(kind="saltelli", n=64, tolerance=1e-4, max_runs=6000))
    assert (runs.stopped, runs.sizes["sample"]) == ("max_runs", 5120)


def test_a_rare_event_does_not_stop_the_doubling_by_luck():
    # The first runs see only a. The tail of b holds 54% of the variance.
    outputs = {"y": "a + 5*(b > 0.996)"}
    design = {"kind": "saltelli", "n": 8, "tolerance": 0.2}
    for seed in range(5):
        runs = sweep.run(formulas(UNIT_CUBE, outputs, **design, seed=seed))
        assert_allclose(sweep.sensitivity(runs).ST[0], [0.456, 0.544, 0], atol=0.2)


def partial_rank_correlation(x, y, column):
    x, y = stats.rankdata(x, axis=0), stats.rankdata(y)
    others = np.column_stack([np.ones(len(y)), np.delete(x, column, axis=1)])
    residuals = [v - others @ np.linalg.lstsq(others, v)[0] for v in (x[:, column], y)]
    fit = np.linalg.lstsq(both := np.column_stack([x[:, column], others]), y)
    freedom = len(y) - both.shape[1]
    t = fit[0][0] / np.sqrt(fit[1][0] / freedom * np.linalg.inv(both.T @ both)[0, 0])
    return stats.pearsonr(*residuals).statistic, 2 * stats.t.sf(abs(t), freedom)


@pytest.mark.parametrize(("kind", "n"), [("lhs", 12), ("lhs", 300), ("sobol", 40_000)])
def test_prcc_is_a_regression_of_ranks_with_ties(kind, n):
    vary = {"a": [0, 1], "b": {"values": [3, 1, 2]}, "c": {"dist": "normal", "mean": 0, "sd": 1}}
    outputs = {"smooth": "exp(3*a) - 4*b + 0.1*c", "tied": "max(a + b/4 - c/9, 0.9)"}
    runs = sweep.run(formulas(vary, outputs, kind=kind, n=n))
    found, x = sweep.sensitivity(runs), np.column_stack([runs.a, runs.b, runs.c])
    expected = np.array(
        [[partial_rank_correlation(x, runs[y], i) for i in range(3)] for y in outputs]
    )
    assert_allclose(found.prcc, expected[..., 0], rtol=0, atol=1e-10)
    assert_allclose(found.p_value, expected[..., 1], rtol=1e-6, atol=1e-300)


def test_prcc_intervals_cover_the_value_of_a_huge_sample():
    outputs = {"sum": "a + b/2 + c/9", "ratio": "a/(b + 0.1)", "step": "a + b/3 > 0.9"}
    outputs["tight"] = "a + b/30 + c/100"

    def found(n, seed):
        return sweep.sensitivity(sweep.run(formulas(UNIT_CUBE, outputs, n=n, seed=seed)))

    truth = found(500_000, 999).prcc
    hits = [
        (f.prcc_low <= truth) & (truth <= f.prcc_high) for f in (found(200, s) for s in range(60))
    ]
    assert np.mean(hits) > 0.92
    assert np.mean(hits, axis=0).min() > 0.85


def test_prcc_where_one_input_explains_all_and_another_has_one_level():
    runs = sweep.run(formulas(UNIT_CUBE | {"d": {"values": [2]}}, {"y": "exp(-a*d)"}, n=1000))
    found = sweep.sensitivity(runs).sel(output="y")
    assert_array_equal(found.prcc, [-1, 0, 0, np.nan])
    assert_array_equal(found.p_value, [0, 1, 1, np.nan])


@pytest.mark.parametrize(
    ("output", "flags"),
    [
        ("(a - 0.4)^2 + b", [0, 1, 1]),
        ("(a - 0.5)*(b - 0.5)", [0, 0, 1]),
        ("sin(9*c)/5 + a", [1, 1, 0]),
    ],
)
def test_prcc_warns_of_an_output_that_is_not_monotone(output, flags):
    with pytest.warns(sweep.SweepWarning, match="y is not monotone in"):
        found = sweep.sensitivity(sweep.run(formulas(UNIT_CUBE, {"y": output}, n=2000)))
    assert_array_equal(found.monotone[0], flags)


@pytest.mark.parametrize("n", [30, 200, 5000])
def test_monotone_outputs_raise_no_alarm(n):
    outputs = {
        "p": "a*b^4/(c + 0.01)",
        "q": "a*b > 0.7",
        "r": "max(a, b) - c/99",
        "s": "min(a, 0.2) + b",
    }
    for seed in range(10):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "q has no indices")
            found = sweep.sensitivity(sweep.run(formulas(UNIT_CUBE, outputs, n=n, seed=seed)))
        assert not (found.monotone == 0).any()


def test_morris_is_salibs():
    experiment = ishigami(kind="morris", n=400, levels=6)
    runs = sweep.run(experiment)
    found = sweep.sensitivity(runs).sel(output="y")
    expected = morris.analyze(
        *salib_inputs(experiment, runs), runs.y.values, 2000, num_levels=6, seed=1
    )
    for index in ("mu", "mu_star", "sigma"):
        assert_allclose(found[index], expected[index], atol=1e-10)
    assert_allclose(found.mu_star_high - found.mu_star, expected["mu_star_conf"], rtol=0.1)


def test_morris_effects_of_a_plane_with_unbounded_and_listed_inputs():
    vary = {"a": [2, 5], "b": {"dist": "normal", "mean": 0, "sd": 1}, "c": {"values": [4, 1]}}
    runs = sweep.run(formulas(vary, {"y": "c - 2*a + b"}, kind="morris", n=10))
    found = sweep.sensitivity(runs).sel(output="y")
    normal_step = (stats.norm.ppf(5 / 8) - stats.norm.ppf(1 / 8)) / 0.5
    assert_allclose(found.mu, [-6, normal_step, 3 / (2 / 3)])
    assert_allclose(found.sigma, 0, atol=1e-12)


@pytest.mark.filterwarnings("ignore:FAST confidence")
def test_efast_is_the_mean_of_salibs_over_the_repeats():
    experiment = ishigami(kind="fast", n=300, repeats=3)
    runs = sweep.run(experiment)
    found, (problem, _) = sweep.sensitivity(runs).sel(output="y"), salib_inputs(experiment, runs)
    repeats = [fast.analyze(problem, y, num_resamples=2) for y in runs.y.values.reshape(3, -1)]
    for index in ("S1", "ST"):
        test = stats.ttest_1samp([each[index] for each in repeats], 0)
        assert_allclose([found[f"{index}_low"], found[f"{index}_high"]], test.confidence_interval())


def test_pawn_and_delta_are_salibs():
    experiment = ishigami(kind="lhs", n=2000)
    runs = sweep.run(experiment)
    arguments = *salib_inputs(experiment, runs), runs.y.values
    assert_allclose(
        sweep.sensitivity(runs, method="pawn").pawn[0],
        pawn.analyze(*arguments)["median"],
        atol=0.002,
    )
    with warnings.catch_warnings():
        expected = delta.analyze(*arguments, num_resamples=4, method="delta", seed=1)["delta_raw"]
    found = sweep.sensitivity(runs, method="delta")
    assert_allclose(found.delta[0], expected, atol=0.06)
    assert found.noise_floor < found.delta_low.min()


@pytest.mark.parametrize("method", ["pawn", "delta"])
def test_density_methods_with_levels_ties_and_a_heavy_tail(method):
    vary = UNIT_CUBE | {"c": {"values": [0, 1]}}
    outputs = {"plain": "a + b/3", "heavy": "exp(60*(a + b/3))", "switch": "c"}
    found = sweep.sensitivity(sweep.run(formulas(vary, outputs, n=2000)), method=method)[method]
    assert_allclose(found.sel(output="heavy"), found.sel(output="plain"))
    # Fixing c puts all the probability on a value that had half of it.
    assert_allclose(found.sel(output="switch"), [0, 0, 0.5], atol=0.08)


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        ("lhs", "prcc"),
        ("sobol", "pawn"),
        ("lhs", "delta"),
        ("saltelli", "sobol"),
        ("morris", "morris"),
        ("fast", "fast"),
    ],
)
def test_a_series_has_the_indices_of_each_time(kind, method):
    found = sweep.sensitivity(
        sweep.run(DECAY | {"design": {"kind": kind, "n": 256}}), method=method
    )
    indices = [name for name in found if f"{name}_low" in found and "series" not in name]
    assert indices
    for index in indices:
        for end in ("", "_low", "_high"):
            over_time = found[f"{index}_series{end}"]
            assert over_time.dims == ("series", "time", "parameter")
            assert over_time[0, 0].isnull().all() and over_time[0, 1:].notnull().all()
            assert_allclose(over_time[0, -1], found[index + end][0], atol=1e-9)
    assert list(found.reason_series.values[0]) == ["it is constant", "", "", "", ""]


def test_sobol_indices_over_time_against_the_closed_form():
    runs = sweep.run(DECAY | {"design": {"kind": "saltelli", "n": 4096}})
    t = runs.time.values[1:]

    def mean(rate):
        return (np.exp(-0.5 * rate) - np.exp(-1.5 * rate)) / rate

    from_k, from_u = mean(2 * t) - mean(t) ** 2, (t / 8) ** 2 / 12
    found = sweep.sensitivity(runs).S1_series.sel(series="curve", parameter="k")
    assert_allclose(found[1:], from_k / (from_k + from_u), atol=0.002)
