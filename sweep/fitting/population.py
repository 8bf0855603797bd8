"""A population of points, and the Metropolis moves that leave its distribution as it is.

Points are on the `OpenScale`. Each aims at the prior times the likelihood to some power.
"""

from typing import Any, NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.likelihood import Likelihood
from sweep.fitting.mixture import Mixture, fit_mixture
from sweep.fitting.scales import OpenScale
from sweep.fitting.shear import Shear

_SHORTEST_JUMP = 0.1  # of the length that suits a normal distribution
_WHOLE_JUMPS = 0.1  # the share of local moves that go the whole way between two points
_PIECE = 4096  # points, whose polynomial terms then take a few megabytes


class Population(NamedTuple):
    points: Floats
    log_prior: Floats
    log_likelihood: Floats

    def take(self, chosen: Any) -> "Population":
        return Population(*(column[chosen] for column in self))

    def log_target(self, power: float | Floats = 1.0) -> Floats:
        return self.log_prior + power * self.log_likelihood

    def moved_to(self, other: "Population", is_moved: Any) -> "Population":
        return Population(
            np.where(is_moved[:, None], other.points, self.points),
            np.where(is_moved, other.log_prior, self.log_prior),
            np.where(is_moved, other.log_likelihood, self.log_likelihood),
        )


def joined(*several: Population) -> Population:
    return Population(*(np.concatenate(parts) for parts in zip(*several, strict=True)))


class Target:
    """The prior and the likelihood. It counts the runs that failed."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.scale = likelihood, OpenScale(likelihood.fit.priors)
        self.statuses = np.zeros(np.iinfo(np.int8).max, int)

    def __call__(self, points: Floats) -> Population:
        values, densities = self.scale.with_log_prior(points)
        log_prior = densities.sum(axis=1)
        log_likelihood, status = self.likelihood.with_status(values)
        self.statuses += np.bincount(status.astype(int), minlength=len(self.statuses))
        return Population(points, log_prior, np.where(log_prior > -np.inf, log_likelihood, -np.inf))


class Proposal:
    """A density that is near that of a cloud of points, with a share for the known `modes`."""

    def __init__(
        self,
        cloud: Floats,
        random: np.random.Generator,
        modes: Mixture | None = None,
        share_of_modes: float = 0.0,
    ) -> None:
        distinct = len(np.unique(cloud[:, 0]))
        self._shear = Shear(cloud, distinct)
        self._straight = self._shear.straighten(cloud)
        self._mixture = fit_mixture(self._straight, distinct, random)
        self._modes, self._share = modes, share_of_modes

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        at_modes = random.binomial(count, self._share)
        parts = [self._shear.bend(p) for p in _pieces(self._mixture.draw(count - at_modes, random))]
        if self._modes:
            parts.append(self._modes.draw(at_modes, random))
        return np.concatenate(parts)[random.permutation(count)]

    def log_density(self, points: Floats) -> Floats:
        return np.concatenate([self._log_density(piece) for piece in _pieces(points)])

    def _log_density(self, points: Floats) -> Floats:
        own = self._mixture.log_density(self._shear.straighten(points)) - self._shear.log_volume
        if not self._modes:
            return own
        of_modes = self._modes.log_density(points) + np.log(self._share)
        both: Floats = np.logaddexp(own + np.log1p(-self._share), of_modes)
        return both

    def near(self, points: Floats, random: np.random.Generator) -> Floats:
        """A symmetric step from each point: differential evolution in the straightened cloud."""
        count, names = points.shape
        first, second = self._straight[random.integers(len(self._straight), size=(2, count))]
        is_whole = random.random((count, 1)) < _WHOLE_JUMPS
        moving = is_whole | (random.random((count, names)) < random.random((count, 1)))
        moving[np.arange(count), random.integers(names, size=count)] = True
        usual = 2.38 / np.sqrt(2 * moving.sum(axis=1, keepdims=True))
        length = np.where(is_whole, 1, usual * _SHORTEST_JUMP ** random.random((count, 1)))
        return self._shear.bend(self._shear.straighten(points) + length * moving * (first - second))


def _pieces(points: Floats) -> list[Floats]:
    return np.array_split(points, len(points) // _PIECE + 1)


def _accepted(log_ratio: Floats, random: np.random.Generator) -> Any:
    return log_ratio > -random.standard_exponential(len(log_ratio))


def independent_move(
    target: Target,
    population: Population,
    power: float | Floats,
    proposal: Proposal,
    random: np.random.Generator,
) -> tuple[Population, Any]:
    """Offer each member a fresh draw. Returns the population, and which members moved."""
    offered = target(proposal.draw(len(population.points), random))
    new, old = (p.log_target(power) - proposal.log_density(p.points) for p in (offered, population))
    is_moved = _accepted(new - old, random)
    return population.moved_to(offered, is_moved), is_moved


def local_move(
    target: Target,
    population: Population,
    power: float | Floats,
    proposal: Proposal,
    random: np.random.Generator,
) -> Population:
    """Offer each member a step. These reach the places that the proposal's density misses."""
    offered = target(proposal.near(population.points, random))
    is_moved = _accepted(offered.log_target(power) - population.log_target(power), random)
    return population.moved_to(offered, is_moved)
