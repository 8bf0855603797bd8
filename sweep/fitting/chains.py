"""Markov chains on the posterior: independence Metropolis, with local moves in between.

An independent offer does not depend on where its chain is, so many are evaluated in one batch.
They are also an importance sample, which gives the evidence.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.population import Population, Target, joined, local_move
from sweep.fitting.proposal import Proposal

CHAINS = 32
_BATCH = 16_384  # offers


class Chains(NamedTuple):
    draws: Population  # chain after chain
    log_evidence: float
    log_evidence_error: float  # one standard error


def run_chains(
    target: Target,
    proposal: Proposal,
    start: Population,
    draws: int,
    thinning: int,
    between_local: int,
    random: np.random.Generator,
) -> Chains:
    """Each chain keeps `draws` points, one for every `thinning` offers."""
    chains, steps = len(start.points), draws * thinning
    batch = between_local * max(1, _BATCH // (chains * between_local))
    here, kept, evidence = start, [], _Evidence()
    for first in range(0, steps, batch):
        offers = target(proposal.draw(chains * min(batch, steps - first), random))
        weights = offers.log_target() - proposal.log_density(offers.points)
        weights[np.isnan(weights)] = -np.inf
        evidence.add(weights)
        for at in range(0, len(weights), chains * between_local):
            block = slice(at, at + chains * between_local)
            own = here.log_target() - proposal.log_density(here.points)
            visited = _scan(own, weights[block].reshape(-1, chains), random)
            pool, done = joined(here, offers.take(block)), first + at // chains
            kept.append(pool.take(visited[(-done - 1) % thinning :: thinning].ravel()))
            here = local_move(target, pool.take(visited[-1]), 1.0, proposal, random)
    by_chain = np.arange(chains * draws).reshape(draws, chains).T.ravel()
    return Chains(joined(*kept).take(by_chain), *evidence.estimate())


def _scan(own: Floats, offered: Floats, random: np.random.Generator) -> NDArray[np.intp]:
    """Where each chain is after each offer: its place among the starts and then the offers."""
    steps, chains = offered.shape
    bars = offered + random.standard_exponential(offered.shape)
    is_taken, weight = np.empty(offered.shape, bool), own.copy()
    for step in range(steps):
        np.copyto(weight, offered[step], where=np.less(weight, bars[step], out=is_taken[step]))
    latest = np.maximum.accumulate(is_taken * np.arange(1, steps + 1)[:, None], axis=0)
    places: NDArray[np.intp] = latest * chains + np.arange(chains)
    return places


class _Evidence:
    """The mean of the importance weights."""

    def __init__(self) -> None:
        self._count, self._log_sum, self._log_squares = 0, -math.inf, -math.inf

    def add(self, weights: Floats) -> None:
        self._count += len(weights)
        if (top := weights.max()) > -np.inf:
            scaled = np.exp(weights - top)
            self._log_sum = np.logaddexp(self._log_sum, top + np.log(scaled.sum()))
            self._log_squares = np.logaddexp(self._log_squares, 2 * top + np.log(scaled @ scaled))

    def estimate(self) -> tuple[float, float]:
        variance = np.exp(self._log_squares - 2 * self._log_sum) - 1 / self._count
        return float(self._log_sum - math.log(self._count)), float(np.sqrt(max(variance, 0)))
