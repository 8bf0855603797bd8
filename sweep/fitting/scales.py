"""The coordinates in which estimated names are searched and sampled.

Rates and sizes trade off as products, so logarithms make most ridges straight, and they give each
order of magnitude the same room. Points have the shape (runs, names).
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import special

from episweep_kernels.symbolic.arrays import Floats
from sweep.designs.distributions import Distribution

# For central differences: the solver's error of 1e-8 or less and the truncation are then alike.
_DIFFERENCE = 2e-5
_LEAST_LINEAR = 1e-3  # a linear coordinate's difference is relative to its size, down to this
_NEAR_ZERO = 1e-14  # of a range from zero: below this share, its logarithm turns linear
_BEYOND_SPAN = 1e3  # a range with no end is searched this many spans further
_START_DEPTH = 1e-9  # of a range from zero: starts reach down to this share
_LARGEST_LOG = 700.0  # whose exponential is still a number


class Scale(Protocol):
    low: Floats
    high: Floats
    is_linear: np.ndarray

    def values(self, points: Floats) -> Floats: ...

    def points(self, values: Floats) -> Floats: ...


def differences(scale: Scale, points: Floats) -> Floats:
    """The step of each coordinate for a numerical derivative."""
    sizes = np.where(scale.is_linear, np.maximum(np.abs(points), _LEAST_LINEAR), 1)
    return _DIFFERENCE * sizes


def prior_draws(priors: Sequence[Distribution], count: int, random: np.random.Generator) -> Floats:
    return np.column_stack([prior.quantile(random.random(count)) for prior in priors])


def wide_draws(priors: Sequence[Distribution], count: int, random: np.random.Generator) -> Floats:
    """Draws that also try each order of magnitude: in [0, 1], the answer may be 0.0001."""
    values = prior_draws(priors, count, random)
    for column, prior in zip(values.T, priors, strict=True):
        low, high = prior.support[0], prior.span()[1]
        if low >= 0 and high > 0:
            spread = np.exp(random.uniform(np.log(low or _START_DEPTH * high), np.log(high), count))
            np.copyto(column, spread, where=random.random(count) < np.linspace(0, 1, count))
    return values


class BoxScale:
    """For the likelihood's maximum, which may lie on a bound: the bounds are finite coordinates."""

    def __init__(self, priors: Sequence[Distribution]) -> None:
        lowest, highest = np.array([prior.support for prior in priors], float).T
        start, end = np.array([prior.span() for prior in priors], float).T
        self.lowest: Floats = np.where(
            np.isinf(lowest), start - _BEYOND_SPAN * (end - start), lowest
        )
        self.highest: Floats = np.where(
            np.isinf(highest), end + _BEYOND_SPAN * (end - start), highest
        )
        self.is_linear = lowest < 0
        self._unit = end - start
        self._shift = np.where(lowest == 0, _NEAR_ZERO * end, 0)
        self.low, self.high = self.points(self.lowest), self.points(self.highest)

    @np.errstate(all="ignore")
    def values(self, points: Floats) -> Floats:
        values = np.where(self.is_linear, points * self._unit, np.exp(points) - self._shift)
        values = np.where(points <= self.low, self.lowest, np.maximum(values, self.lowest))
        return np.where(points >= self.high, self.highest, np.minimum(values, self.highest))

    @np.errstate(all="ignore")
    def points(self, values: Floats) -> Floats:
        values = np.clip(values, self.lowest, self.highest)
        return np.where(self.is_linear, values / self._unit, np.log(values + self._shift))


class PriorScale:
    """For the posterior: logarithms, or the logit for a beta prior, or else the values.

    Bounds stay as walls. Stretching them to infinity would bend every ridge that runs up to one.
    """

    def __init__(self, priors: Sequence[Distribution]) -> None:
        self._priors = priors
        self._support = np.array([prior.support for prior in priors], float).T
        self.is_linear = self._support[0] < 0
        self._is_logit = np.array([prior.kind == "beta" for prior in priors])
        self._unit = np.array([np.ptp(prior.span()) for prior in priors])
        self.low, self.high = self.points(self._support)

    @np.errstate(all="ignore")
    def values(self, points: Floats) -> Floats:
        values = np.exp(points, order="F")
        values[:, self.is_linear] = points[:, self.is_linear] * self._unit[self.is_linear]
        values[:, self._is_logit] = special.expit(points[:, self._is_logit])
        inside: Floats = np.clip(values, *self._support, out=values)
        return inside

    @np.errstate(all="ignore")
    def points(self, values: Floats) -> Floats:
        logs = np.log(np.where(self._is_logit, values / (1 - values), values))
        return np.where(self.is_linear, values / self._unit, logs.clip(-_LARGEST_LOG, _LARGEST_LOG))

    @np.errstate(all="ignore")
    def with_log_prior(self, points: Floats) -> tuple[Floats, Floats]:
        """The values, and each coordinate's log prior density on this scale."""
        values = self.values(points)
        densities = np.empty_like(values)
        for at, prior in enumerate(self._priors):
            z = points[:, at]
            slope = np.log(self._unit[at]) if self.is_linear[at] else z
            if self._is_logit[at]:
                slope = 2 * np.log(values[:, at]) - z
            density = slope + prior.log_density(values[:, at])
            is_possible = (z >= self.low[at]) & (z <= self.high[at]) & (density < np.inf)
            densities[:, at] = np.where(is_possible, density, -np.inf)
        return values, densities

    @property
    def wall_curvatures(self) -> Floats:
        """Those of normal distributions as wide as the priors that are flat up to a wall."""
        has_wall = ~self._is_logit & np.isfinite(self._support[1])
        widths = np.where(self._support[0] == 0, np.sqrt(12), self.high - self.low)
        return np.where(has_wall, 12 / widths**2, 0)
