"""A population of points, and the Metropolis moves that leave its distribution as it is.

Points are on the `PriorScale`. Each aims at the prior times the likelihood to some power.
"""

from typing import Any, NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.likelihood import Likelihood
from sweep.fitting.proposal import Proposal
from sweep.fitting.scales import PriorScale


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
    """The prior and the likelihood."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.scale = likelihood, PriorScale(likelihood.fit.priors)

    def __call__(self, points: Floats) -> Population:
        values, densities = self.scale.with_log_prior(points)
        log_prior = densities.sum(axis=1)
        log_likelihood, is_possible = np.full(len(points), -np.inf), log_prior > -np.inf
        if is_possible.any():
            log_likelihood[is_possible] = self.likelihood(values[is_possible])
        return Population(points, log_prior, log_likelihood)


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
