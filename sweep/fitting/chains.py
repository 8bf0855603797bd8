"""Markov chains on the posterior: independence Metropolis, with local moves in between.

An independent offer does not depend on where its chain is, so many are evaluated in one batch.
They are also an importance sample, which gives the evidence.
"""

import math

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.population import Population, Target, joined, local_move
from sweep.fitting.proposal import Proposal

CHAINS = 32
_BATCH = 16_384  # offers


class Chains:
    """Chains with one proposal. Each keeps `length` draws, one for every `thinning` offers."""

    def __init__(
        self,
        target: Target,
        proposal: Proposal,
        length: int,
        between_local: int,
        random: np.random.Generator,
    ) -> None:
        self._target, self._proposal, self._random = target, proposal, random
        self._length, self._between_local = length, between_local
        self.evidence, self.thinning = Evidence(), 0
        self.shortfall = math.inf  # about how many times longer they must be, once that is known
        self._kept: list[Population] = []  # step after step

    @property
    def draws(self) -> Population:
        """Chain after chain."""
        by_chain = np.arange(CHAINS * self._length).reshape(-1, CHAINS).T.ravel()
        return joined(*self._kept).take(by_chain)

    def cost(self, thinning: int) -> int:
        """The runs that chains with this thinning take."""
        steps = self._length * thinning
        return CHAINS * (steps + math.ceil(steps / self._between_local))

    def double(self) -> None:
        """Go on for as long again, and keep every other draw."""
        self.run(joined(*self._kept).take(slice(-CHAINS, None)), self.thinning)
        steps = np.arange(2 * self._length * CHAINS).reshape(-1, CHAINS)
        self._kept = [joined(*self._kept).take(steps[1::2].ravel())]
        self.thinning *= 2

    def run(self, here: Population, thinning: int) -> None:
        target, proposal, random = self._target, self._proposal, self._random
        target.likelihood.workers.begin("sampling", self.cost(thinning))
        self.thinning, steps, between = thinning, self._length * thinning, self._between_local
        batch = between * max(1, _BATCH // (CHAINS * between))
        for first in range(0, steps, batch):
            offers = target(proposal.draw(CHAINS * min(batch, steps - first), random))
            weights = offers.log_target() - proposal.log_density(offers.points)
            weights[np.isnan(weights)] = -np.inf
            self.evidence.add(weights)
            for at in range(0, len(weights), CHAINS * between):
                block = slice(at, at + CHAINS * between)
                own = here.log_target() - proposal.log_density(here.points)
                visited = _scan(own, weights[block].reshape(-1, CHAINS), random)
                pool, done = joined(here, offers.take(block)), first + at // CHAINS
                self._kept.append(pool.take(visited[(-done - 1) % thinning :: thinning].ravel()))
                here = local_move(target, pool.take(visited[-1]), 1.0, proposal, random)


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


class Evidence:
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
        """Its logarithm, and the standard error of that."""
        variance = np.exp(self._log_squares - 2 * self._log_sum) - 1 / self._count
        return float(self._log_sum - math.log(self._count)), float(np.sqrt(max(variance, 0)))
