"""Sequential Monte Carlo: bring a population from the prior to a power of the likelihood."""

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.clusters import clusters
from sweep.fitting.population import Population, Target, independent_move, local_move
from sweep.fitting.proposal import Cloud, Proposal

_KEPT = 0.3  # the effective share of the population that each rise of the power leaves
_MOVED, _MOST_MOVES = 0.4, 6  # a stage ends when this share has jumped, or after this many tries
_LEAST_RISE, _BISECTIONS = 1e-30, 12


def tempered(
    target: Target, population: Population, last: float, most_runs: int, random: np.random.Generator
) -> Population:
    """From a population of the prior. Past `most_runs`, it takes the rest of the way at once."""
    power = 0.0
    while power < last:
        rise = _rise(population.log_likelihood, last - power)
        is_last = rise == last - power or target.likelihood.workers.runs > most_runs
        population = resampled(population, last - power if is_last else rise, random)
        power = last if is_last else power + rise
        parts = clusters(population.points)
        clouds = [Cloud(population.points[rows], random) for rows in parts]
        proposal = Proposal(clouds, [len(rows) for rows in parts])
        has_jumped = np.zeros(len(population.points), bool)
        for _ in range(_MOST_MOVES):
            population, is_moved = independent_move(target, population, power, proposal, random)
            has_jumped |= is_moved
            if has_jumped.mean() > _MOVED:
                break
            population = local_move(target, population, power, proposal, random)
    return population


def resampled(population: Population, rise: float, random: np.random.Generator) -> Population:
    """Systematic resampling, for a power of the likelihood that is higher by `rise`."""
    sums = np.cumsum(_weights(population.log_likelihood, rise))
    marks = (np.arange(len(sums)) + 1 - random.random()) / len(sums) * sums[-1]
    return population.take(random.permutation(np.searchsorted(sums, marks)))


def _weights(log_likelihood: Floats, rise: float) -> Floats:
    weights: Floats = np.exp(rise * (log_likelihood - log_likelihood.max()))
    return weights


def _rise(log_likelihood: Floats, most: float) -> float:
    """The largest rise of the power that leaves enough of the population, by bisection."""
    possible = log_likelihood[np.isfinite(log_likelihood)]

    def is_gentle(rise: float) -> bool:
        weights = _weights(possible, rise)
        return bool(weights.sum() ** 2 >= _KEPT * len(weights) * (weights @ weights))

    if is_gentle(most):
        return most
    low, high = _LEAST_RISE, most
    for _ in range(_BISECTIONS):
        middle = float(np.sqrt(low * high))
        low, high = (middle, high) if is_gentle(middle) else (low, middle)
    return low
