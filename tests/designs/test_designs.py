import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from SALib.util import scale_samples
from scipy import stats

import sweep
from sweep.designs.direction_numbers import BITS, scrambled_directions
from sweep.designs.distributions import read_distribution
from sweep.designs.registry import read_design
from sweep.language.fields import Field

UNIT = read_distribution(Field([0, 1]), 0)


def points(kind, n, columns=3, seed=0):
    design = read_design(
        Field({"kind": kind, "n": n, "seed": seed}), dict.fromkeys(range(columns), UNIT)
    )
    chunks = np.array_split(np.arange(design.runs), 3)
    return np.hstack([list(design.draw(indices).values()) for indices in chunks])


@pytest.mark.compiles
@pytest.mark.parametrize("n", [1, 2, 3, 7, 64, 1000, 4097, 1_000_003])
def test_a_latin_hypercube_has_one_point_in_each_stratum(n):
    for column in points("lhs", n, seed=n):
        assert_array_equal(np.sort((column * n).astype(int)), np.arange(n))


@pytest.mark.compiles
@pytest.mark.parametrize("n", [12, 200, 30_000])
def test_latin_columns_are_as_independent_as_random_permutations(n):
    columns = np.vstack([points("lhs", n, columns=40), np.arange(n)])
    correlations = np.corrcoef(columns)[np.triu_indices(41, 1)] * np.sqrt(n - 1)
    assert 0.9 < correlations.std() < 1.1
    assert abs(correlations).max() < 4.5


@pytest.mark.compiles
def test_latin_points_fill_the_plane_and_their_strata_evenly():
    x, y, _ = points("lhs", 100_000)
    for pair in [(x, y), (x[1:], x[:-1]), (x * 100_000 % 1, y * 100_000 % 1)]:
        assert stats.chisquare(np.histogram2d(*pair, bins=30)[0].ravel()).pvalue > 1e-3


@pytest.mark.compiles
@pytest.mark.parametrize("kind", ["lhs", "sobol"])
def test_the_seed_decides_the_points(kind):
    assert_array_equal(points(kind, 64, seed=0), points(kind, 64, seed=0))
    assert not np.any(points(kind, 64, seed=0) == points(kind, 64, seed=1))


@pytest.mark.parametrize("n", [1, 2, 5, 1024, 5000])
def test_sobol_points_are_scipys(n):
    assert_array_equal(points("sobol", n, seed=3).T, stats.qmc.Sobol(3, rng=3).random(8192)[:n])


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ([2, 5], stats.uniform(2, 3)),
        ({"spread": 0.25}, stats.uniform(6, 4)),
        ({"dist": "loguniform", "low": 1e-6, "high": 2}, stats.loguniform(1e-6, 2)),
        ({"dist": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
        ({"dist": "triangular", "low": 1, "mode": 1, "high": 5}, stats.triang(0, 1, 4)),
        ({"dist": "normal", "mean": 3, "sd": 2}, stats.norm(3, 2)),
        ({"dist": "normal", "mean": 3, "sd": 2, "low": 0}, stats.truncnorm(-1.5, np.inf, 3, 2)),
        ({"dist": "normal", "mean": 0, "sd": 1, "low": 40, "high": 41}, stats.truncnorm(40, 41)),
        ({"dist": "lognormal", "median": 3, "sigma": 0.5}, stats.lognorm(0.5, scale=3)),
        ({"dist": "beta", "a": 2, "b": 5}, stats.beta(2, 5)),
        ({"dist": "gamma", "shape": 2, "scale": 5}, stats.gamma(2, scale=5)),
        ({"values": [1, 2, 3]}, stats.randint(1, 4)),
    ],
)
def test_distributions_are_scipys_and_never_infinite(typed, expected):
    distribution = read_distribution(Field(typed), 8)
    u = np.linspace(0.001, 0.999, 50)
    assert_allclose(distribution.quantile(u), expected.ppf(u), rtol=1e-11)
    assert np.isfinite(distribution.quantile(np.array([0.0, 1.0]))).all()


@pytest.mark.compiles
def test_a_grid_has_a_dimension_for_each_input():
    vary = {
        "r": {"dist": "loguniform", "low": 1e-8, "high": 1e-6},
        "a": {"values": [0.3, 0.1]},
        "S_initial": [1e5, 3e5],
    }
    runs = sweep.run({"model": "closed_sir", "vary": vary, "design": {"kind": "grid", "n": 3}})
    assert runs.R0.dims == ("r", "a", "S_initial")
    assert_allclose(runs.r, [1e-8, 1e-7, 1e-6])
    assert_allclose(runs.R0, runs.r / runs.a * runs.S_initial)


@pytest.mark.compiles
@pytest.mark.parametrize("kind", ["saltelli", "morris", "fast"])
def test_runs_are_the_same_in_any_order_and_differ_by_seed(kind):
    design = read_design(Field({"kind": kind, "n": 256}), dict.fromkeys(range(3), UNIT))
    some = np.random.default_rng(0).choice(design.runs, 100)
    assert_array_equal(list(design.draw(some).values()), points(kind, 256, seed=0)[:, some])
    assert np.mean(points(kind, 256, seed=0) == points(kind, 256, seed=1)) < 0.3


def test_a_saltelli_design_has_salibs_rows_and_extends_a_smaller_one():
    assert_array_equal(points("saltelli", 512)[:, : 64 * 5], points("saltelli", 64))
    blocks = points("saltelli", 64).T.reshape(64, 5, 3)
    a, b = blocks[:, :1], blocks[:, -1:]
    assert_array_equal(blocks[:, 1:4], np.where(np.eye(3), b, a))
    for scramble in range(8):  # each is a net of its own
        assert_array_equal(np.sort(a[scramble::8, 0, 0] * 8).astype(int), np.arange(8))


@pytest.mark.compiles
def test_a_morris_path_moves_each_input_once_and_visits_levels_evenly():
    paths = points("morris", 1200).T.reshape(1200, 4, 3)
    moves = np.abs(np.diff(paths, axis=1))
    assert_allclose([moves.sum(axis=1), moves.sum(axis=2)], 2 / 3)
    assert_array_equal(np.unique(paths[:, 0], return_counts=True)[1], [900] * 4)
    assert stats.chisquare(np.bincount(moves[:, 0].argmax(axis=1))).pvalue > 1e-3


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"kind": "saltelli", "n": 1000}, "nearest is n = 1024"),
        ({"kind": "saltelli", "n": 600}, "nearest is n = 512"),
        ({"kind": "saltelli", "n": 2}, "nearest is n = 8"),
        ({"kind": "saltelli", "n": 2**30}, "over the limit"),
        ({"kind": "saltelli", "tolerance": 0}, "above 0"),
        ({"kind": "saltelli", "tolerance": 5}, "write 0.01"),
        ({"kind": "saltelli", "max_runs": 10**6}, "no effect without tolerance"),
        ({"kind": "saltelli", "tolerance": 0.1, "max_runs": 100}, "5,120 runs"),
        ({"kind": "lhs", "tolerance": 0.1}, "unknown key"),
        ({"kind": "fast", "n": 128}, "n = 129"),
        ({"kind": "morris", "levels": 5}, "levels = 6"),
    ],
)
def test_a_design_that_would_mislead_is_refused(design, message):
    with pytest.raises(sweep.InputError, match=message):
        read_design(Field(design), dict.fromkeys(range(3), UNIT))


def test_inputs_convert_to_a_salib_problem_and_back():
    vary = {
        "b": [2, 5],
        "d": {"dist": "loguniform", "low": 1e-6, "high": 2},
        "beta": {"dist": "triangular", "low": 1, "mode": 2, "high": 5},
        "alpha": {"dist": "triangular", "low": 1, "mode": 5, "high": 5},
        "gamma": {"dist": "normal", "mean": 3, "sd": 0.2},
        "theta": {"dist": "normal", "mean": 3, "sd": 2, "low": 0},
        "nu": {"dist": "lognormal", "median": 3, "sigma": 0.5},
    }
    experiment = {"model": "two_city_sia", "vary": vary, "outputs": {"y": "b"}}
    ours = sweep.Experiment.load(experiment)
    back = sweep.Experiment.load(experiment | {"vary": ours.to_salib()})
    u = np.linspace(0.01, 0.99, 9)
    expected = scale_samples(np.tile(u, (7, 1)).T, ours.to_salib()).T
    for converted in (ours, back):
        assert_allclose([each.quantile(u) for each in converted.inputs.values()], expected)
    with pytest.raises(sweep.InputError, match='no "values" distribution'):
        sweep.Experiment.load(experiment | {"vary": {"b": {"values": [1, 2]}}}).to_salib()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"groups": ["g", "g"]}, "groups"),
        ({"dists": ["unif", "weibull"]}, "not supported"),
        ({"dists": ["unif", "truncnorm"]}, "takes 4 numbers"),
        ({"num_vars": 3}, "differ in length"),
        ({"names": ["a", "a"]}, "twice"),
    ],
)
def test_a_salib_problem_that_cannot_be_converted_is_refused(change, message):
    problem = {"num_vars": 2, "names": ["a", "r"], "bounds": [[1, 2], [1, 2]]}
    with pytest.raises(sweep.InputError, match=message):
        sweep.Experiment.load({"model": "closed_sir", "vary": problem | change})


@pytest.mark.parametrize("dimensions", [1, 2, 40, 1200])
def test_every_direction_number_is_scipys(dimensions):
    for seed in (lambda: 7, lambda: np.random.default_rng(5).spawn(2)[1]):
        engine = stats.qmc.Sobol(dimensions, rng=seed())
        first, directions = scrambled_directions(dimensions, seed())
        assert_array_equal(directions.T, engine._sv)  # its last ones serve only after 2^29 points
        assert_array_equal(first * 2.0**-BITS, engine.random(1)[0])
