"""The distributions of [observe].

Each takes one or two arguments, of shapes that broadcast to (runs, rows), and data of shape
(rows,). Callers silence NumPy's warnings: an impossible argument gives NaN or minus infinity.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting import negative_binomial
from sweep.fitting.negative_binomial import LARGEST_K

Arguments: TypeAlias = Sequence[Floats]

_TINY = 1e-300  # stands for a mean of zero under a logarithm
_HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)
_STIRLING_FROM = 1e4  # above this k, a difference of two digammas would lose digits
_LARGEST_COUNT = 1e15  # NumPy draws no counts far above this
_ROUND_OFF = 1e-9  # by which a probability that the solver computed may pass 0 or 1


class Slope(NamedTuple):
    """How the negative log-likelihood of each datum changes with one of its predictors."""

    gradient: Any
    curvature: Any  # positive, and near the Fisher information where the fit is good


class Family(ABC):
    """A distribution of a datum.

    Its *predictors* are its arguments on the scales where the log-likelihood is nearest to a
    parabola, as in a generalised linear model. The first says where the datum is expected.
    """

    arguments: tuple[str, ...]
    is_count = True

    @abstractmethod
    def log_density(self, y: Floats, given: Arguments) -> Any:
        """With all constants."""

    @abstractmethod
    def slopes(self, y: Floats, given: Arguments) -> list[Slope]:
        """One for each predictor."""

    @abstractmethod
    def cdf(self, y: Floats, given: Arguments) -> Any: ...

    @abstractmethod
    def draw(self, random: np.random.Generator, given: Arguments) -> Any:
        """Data for arguments that have one shape, and are possible."""

    def is_possible(self, given: Arguments) -> Any:
        return (given[0] >= 0) & (given[0] < np.inf) & (given[-1] > 0)

    def centre(self, given: Arguments) -> Any:
        """The mean, or for the lognormal the median."""
        return given[0]

    def with_centre(self, centre: Floats, given: Arguments) -> Arguments:
        return [centre, *given[1:]]

    def link(self, centre: Floats) -> Any:
        """The first predictor."""
        return np.log(np.maximum(centre, _TINY))

    def inverse_link(self, predictor: Floats) -> Any:
        return np.where(predictor > math.log(_TINY), np.exp(predictor), 0)

    def predictors(self, given: Arguments) -> list[Any]:
        spreads = [np.log(np.minimum(spread, LARGEST_K)) for spread in given[1:]]
        return [self.link(self.centre(given)), *spreads]


def _count_curvature(y: Floats, mean: Floats) -> Any:
    """The logarithmic mean of the two, so that Newton's step in log(mean) lands on log(y)."""
    mean = np.maximum(mean, _TINY)
    gap = np.log(np.maximum(y, _TINY)) - np.log(mean)
    return np.where((y > 0) & (np.abs(gap) > 1e-6), (y - mean) / gap, mean)


def _spread_slope(gradient: Floats, information: Any) -> Slope:
    """Far from the best spread the information is too small a curvature, so the pull is added."""
    return Slope(gradient, information + np.abs(gradient.mean(axis=-1, keepdims=True)))


def _times_log(y: Floats, x: Floats) -> Any:
    """y log(x), which is 0 where y is, unless x is negative."""
    return y * np.log(x + ((y == 0) & (x == 0)))


class Poisson(Family):
    arguments = ("mean",)

    def is_possible(self, given: Arguments) -> Any:
        return (given[0] >= 0) & (given[0] < np.inf)

    def log_density(self, y: Floats, given: Arguments) -> Any:
        return _times_log(y, given[0]) - given[0] - special.gammaln(y + 1)

    def slopes(self, y: Floats, given: Arguments) -> list[Slope]:
        return [Slope(given[0] - y, _count_curvature(y, given[0]))]

    def cdf(self, y: Floats, given: Arguments) -> Any:
        return np.where(y < 0, 0, special.pdtr(np.maximum(y, 0), given[0]))

    def draw(self, random: np.random.Generator, given: Arguments) -> Any:
        return random.poisson(np.minimum(given[0], _LARGEST_COUNT))


class NegativeBinomial(Family):
    arguments = ("mean", "k")

    def log_density(self, y: Floats, given: Arguments) -> Any:
        return negative_binomial.log_density(y, *given)

    def slopes(self, y: Floats, given: Arguments) -> list[Slope]:
        mean, k = given[0], np.minimum(given[1], LARGEST_K)
        share = k / (k + mean)
        digammas = special.digamma(y + k) - special.digamma(k)
        digammas = np.where(k > _STIRLING_FROM, np.log1p(y / k) + y / (2 * k * (y + k)), digammas)
        by_k = k * (np.log1p(mean / k) - digammas) + share * (y - mean)
        return [
            Slope(share * (mean - y), share * _count_curvature(y, mean)),
            _spread_slope(by_k, (1 - share) ** 2 * (k + 2) / (2 * k + 2)),
        ]

    def cdf(self, y: Floats, given: Arguments) -> Any:
        mean, k = given[0], np.minimum(given[1], _LARGEST_COUNT)
        return np.where(y < 0, 0, special.betaincc(np.maximum(y, 0) + 1, k, mean / (k + mean)))

    def draw(self, random: np.random.Generator, given: Arguments) -> Any:
        k = np.minimum(given[1], _LARGEST_COUNT)
        return random.poisson(np.minimum(random.standard_gamma(k) / k * given[0], _LARGEST_COUNT))


class Binomial(Family):
    """Its n need not be whole, so that it can be a state."""

    arguments = ("n", "p")

    def _probability(self, given: Arguments) -> Any:
        inside = np.clip(given[1], 0, 1)
        return np.where(np.abs(given[1] - inside) <= _ROUND_OFF, inside, np.nan)

    def is_possible(self, given: Arguments) -> Any:
        return (given[0] >= 0) & (given[0] < np.inf) & (self._probability(given) >= 0)

    def centre(self, given: Arguments) -> Any:
        return given[0] * given[1]

    def with_centre(self, centre: Floats, given: Arguments) -> Arguments:
        return [given[0], np.where(centre < given[0], centre / given[0], 1)]

    def predictors(self, given: Arguments) -> list[Any]:
        return [self.link(self.centre(given)), self.link(given[0])]

    def log_density(self, y: Floats, given: Arguments) -> Any:
        n, p = given[0], self._probability(given)
        ways = -np.log1p(n) - special.betaln(y + 1, n - y + 1)
        return np.where(y <= n, ways + _times_log(y, p) + special.xlog1py(n - y, -p), -np.inf)

    def slopes(self, y: Floats, given: Arguments) -> list[Slope]:
        n, p = given[0], self._probability(given)
        q = np.maximum(1 - p, _ROUND_OFF)
        by_mean = (n * p - y) / q
        by_n = -n * (special.digamma(n + 1) - special.digamma(n - y + 1) + np.log(q)) - by_mean
        return [Slope(by_mean, _count_curvature(y, n * p) / q), Slope(by_n, p * p / 2)]

    def cdf(self, y: Floats, given: Arguments) -> Any:
        n, p = given[0], self._probability(given)
        return np.where(y < 0, 0, np.where(y < n, special.betaincc(y + 1, n - y, p), 1))

    def draw(self, random: np.random.Generator, given: Arguments) -> Any:
        trials = np.rint(np.minimum(given[0], _LARGEST_COUNT)).astype(np.int64)
        return random.binomial(trials, self._probability(given))


class Normal(Family):
    arguments = ("mean", "sd")
    is_count = False

    def is_possible(self, given: Arguments) -> Any:
        return np.isfinite(given[0]) & (given[1] >= 0)

    def link(self, centre: Floats) -> Any:
        return centre

    def inverse_link(self, predictor: Floats) -> Any:
        return predictor

    def _standardised(self, y: Floats, given: Arguments) -> Any:
        return (self.link(y) - self.link(given[0])) / given[1]

    def log_density(self, y: Floats, given: Arguments) -> Any:
        return -0.5 * self._standardised(y, given) ** 2 - (np.log(given[1]) + _HALF_LOG_TAU)

    def slopes(self, y: Floats, given: Arguments) -> list[Slope]:
        z = self._standardised(y, given)
        return [Slope(-z / given[1], given[1] ** -2.0), _spread_slope(1 - z * z, 2)]

    def cdf(self, y: Floats, given: Arguments) -> Any:
        return special.ndtr(self._standardised(y, given))

    def draw(self, random: np.random.Generator, given: Arguments) -> Any:
        return self.inverse_link(random.normal(self.link(given[0]), given[1]))


class LogNormal(Normal):
    arguments = ("median", "sigma")

    is_possible, link, inverse_link = Family.is_possible, Family.link, Family.inverse_link

    def log_density(self, y: Floats, given: Arguments) -> Any:
        return np.where(given[0] > 0, super().log_density(y, given) - np.log(y), -np.inf)

    def draw(self, random: np.random.Generator, given: Arguments) -> Any:
        return given[0] * np.exp(random.normal(0, given[1]))


FAMILIES: dict[str, Family] = {
    "poisson": Poisson(),
    "negbin": NegativeBinomial(),
    "binomial": Binomial(),
    "normal": Normal(),
    "lognormal": LogNormal(),
}
