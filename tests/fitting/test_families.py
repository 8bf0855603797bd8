"""The distributions of [observe], against SciPy's."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sweep.fitting.families import FAMILIES

pytestmark = [pytest.mark.compiles, pytest.mark.filterwarnings("ignore::RuntimeWarning")]

SCIPY = {
    "poisson": stats.poisson,
    "negbin": lambda mean, k: stats.nbinom(k, k / (k + mean)),
    "binomial": stats.binom,
    "normal": stats.norm,
    "lognormal": lambda median, sigma: stats.lognorm(sigma, scale=median),
}
each_family = pytest.mark.parametrize("name", FAMILIES)


def cases(name, count=2000):
    """Arguments over many orders of magnitude, and data that are likely and unlikely."""
    random = np.random.default_rng(0)

    def between(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), count))

    given = {
        "poisson": [between(1e-3, 1e6)],
        "negbin": [between(1e-3, 1e6), between(0.01, 1e5)],
        "binomial": [np.ceil(between(1, 1e5)), between(1e-4, 0.99)],
        "normal": [random.normal(0, 100, count), between(1e-3, 1e3)],
        "lognormal": [between(1e-6, 1e6), between(0.01, 3)],
    }[name]
    return SCIPY[name](*given).ppf(stats.norm.cdf(random.uniform(-5, 5, count))), given


@each_family
def test_densities_and_distribution_functions(name):
    (y, given), family = cases(name), FAMILIES[name]
    law = SCIPY[name](*given)
    expected = law.logpmf(y) if family.is_count else law.logpdf(y)
    # Log-gammas of counts in the hundreds of millions round to 1e-6, in SciPy too.
    assert (abs(family.log_density(y, given) - expected) < 2e-9 + 2e-14 * abs(y)).all()
    assert_allclose(family.cdf(y, given), law.cdf(y), atol=1e-9)


@each_family
def test_slopes_are_those_of_the_density(name):
    (y, given), family = cases(name, 300), FAMILIES[name]
    slopes = family.slopes(y, given)
    for at in range(name == "binomial", len(given)):  # a smaller n may be impossible
        above, below = (
            [a * (1 + h * (k == at)) for k, a in enumerate(given)] for h in (1e-5, -1e-5)
        )
        moves = np.subtract(family.predictors(above), family.predictors(below))
        expected = family.log_density(y, below) - family.log_density(y, above)
        found = sum(slope.gradient * move for slope, move in zip(slopes, moves, strict=True))
        assert (abs(found - expected) < 1e-4 * abs(expected) + 1e-10 + 2e-14 * abs(y)).all()
    assert all(np.all(slope.curvature > 0) for slope in slopes)


@each_family
def test_simulated_data(name):
    (_, given), random = cases(name, 20_000), np.random.default_rng(1)
    y, law = FAMILIES[name].draw(random, given), SCIPY[name](*given)
    ranks = law.cdf(y) - (random.random(len(y)) * law.pmf(y) if FAMILIES[name].is_count else 0)
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


@pytest.mark.parametrize("k", [1e-8, 1e7, 1e12, 1e25])
def test_the_negative_binomial_keeps_its_digits_where_scipy_does_not(k):
    mean, counts = 37.5, [0, 1, 2, 40, 300]
    exact = [
        math.fsum(math.log(mean * (k + j) / ((k + mean) * (j + 1))) for j in range(y))
        - k * math.log1p(mean / k)
        for y in counts
    ]
    assert_allclose(
        FAMILIES["negbin"].log_density(np.array(counts, float), [mean, k]), exact, 1e-10
    )


@pytest.mark.parametrize(
    ("name", "y", "given", "probability"),
    [
        ("poisson", 0, [0], 1),
        ("poisson", 1, [0], 0),
        ("poisson", 0, [-1], 0),
        ("poisson", 3, [np.inf], 0),
        ("negbin", 0, [0, 2], 1),
        ("negbin", 1, [0, 2], 0),
        ("negbin", 0, [-1, 2], 0),
        ("negbin", 1, [1, 0], 0),
        ("negbin", 1, [np.nan, 2], 0),
        ("negbin", 2, [3, np.inf], stats.poisson.pmf(2, 3)),
        ("binomial", 0, [5, 0], 1),
        ("binomial", 5, [5, 1], 1),
        ("binomial", 5, [5, 1 + 1e-12], 1),
        ("binomial", 0, [0, 0.3], 1),
        ("binomial", 4, [5, 1], 0),
        ("binomial", 6, [5, 0.5], 0),
        ("binomial", 5, [5, 1.1], 0),
        ("normal", 1, [0, -1], 0),
        ("lognormal", 1, [0, 1], 0),
    ],
)
def test_edges(name, y, given, probability):
    found = FAMILIES[name].log_density(np.array([y], float), np.array(given, float)[:, None])
    assert np.nan_to_num(np.exp(found)) == pytest.approx([probability], rel=1e-10, abs=0)
