"""Sample the posterior, with no tuning, until the diagnostics are good or the budget ends.

Optimising finds the modes, and tempering the bulk. A proposal is fitted to both, and chains draw
with it. While they mix badly, the population moves on, the proposal is fitted again, and new
chains run for longer. Only the last chains are kept, and their proposal never changes.
"""

import math
from dataclasses import dataclass

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.chains import Chains, run_chains
from sweep.fitting.derived import Derived
from sweep.fitting.diagnostics import Diagnostics, diagnose
from sweep.fitting.likelihood import Likelihood
from sweep.fitting.mixture import Mixture
from sweep.fitting.mle import best_of
from sweep.fitting.modes import laplace_mixture, posterior_objective
from sweep.fitting.population import (
    Population,
    Proposal,
    Target,
    independent_move,
    joined,
    local_move,
)
from sweep.fitting.scales import BoxScale, prior_draws
from sweep.fitting.search import search
from sweep.fitting.tempering import resampled, tempered

R_HAT, EFFECTIVE_DRAWS = 1.01, 1000  # what counts as converged
CHAINS = 32
_STARTS, _STARTS_A_NAME = 16, 6
_MEMBERS_A_NAME, _FEWEST_MEMBERS, _MOST_MEMBERS = 300, 800, 6000
_POSSIBLE_A_NAME = 10  # draws of the prior with a likelihood, below which tempering cannot start
_MODES_AT_FIRST, _MODES_LATER = 0.3, 0.04  # their share of the proposal
_FIRST_MOVES, _MOST_MOVES, _SNAPSHOTS = 2, 48, 6
_BETWEEN_LOCAL = (128, 8)  # independent offers for each local move: at first, and if that fails
_MOST_GROWTH = 4  # of the thinning, from one attempt to the next


@dataclass(frozen=True)
class Posterior:
    draws: Floats  # of the estimated names, then the derived scalars: (chains, draws, quantities)
    log_density: Floats  # of the prior times the likelihood
    diagnostics: list[Diagnostics]
    log_evidence: float
    log_evidence_error: float
    best: Floats  # the values with the highest likelihood
    negative_log_likelihood: float
    derived: Derived
    converged: bool
    statuses: np.ndarray  # how many of the last chains' runs ended in each way


@np.errstate(all="ignore")
def sample(likelihood: Likelihood, random: np.random.Generator) -> Posterior:
    fit, workers, target = likelihood.fit, likelihood.workers, Target(likelihood)
    assert fit.options.draws and fit.options.max_runs
    length, budget = math.ceil(fit.options.draws / CHAINS), fit.options.max_runs
    workers.begin("searching")
    objective = posterior_objective(target)
    starts = fit.options.starts or _STARTS + _STARTS_A_NAME * len(fit.names)
    minima = search(likelihood, objective, starts, random)
    learner = _Learner(target, laplace_mixture(objective, minima), budget // 2, random)
    moves, thinning, between_local = _FIRST_MOVES, 1, _BETWEEN_LOCAL[0]
    while True:
        proposal = learner.learn(moves)
        workers.begin("sampling", _cost(length * thinning, between_local))
        target.statuses[:] = 0
        chains = run_chains(
            target, proposal, learner.starts(), length, thinning, between_local, random
        )
        values = target.scale.values(chains.draws.points)
        derived = Derived(fit, workers, np.median(values, axis=0))
        draws = np.hstack([values, derived(values)]).reshape(CHAINS, length, -1)
        diagnostics = [diagnose(draws[:, :, at]) for at in range(draws.shape[2])]
        shortfall = _shortfall(diagnostics, len(fit.names))
        moves, between_local = min(3 * moves, _MOST_MOVES), _BETWEEN_LOCAL[1]
        left = budget - workers.runs - learner.cost(moves) - CHAINS * length
        affordable = left // _cost(length, between_local)
        if shortfall < 1 or affordable < thinning:
            break
        learner.hear_from(chains)
        thinning = min(math.ceil(thinning * min(1.5 * shortfall, _MOST_GROWTH)), affordable)
    log_likelihood = chains.draws.log_likelihood
    log_prior = sum(prior.log_density(values[:, at]) for at, prior in enumerate(fit.priors))
    candidates = [values[log_likelihood.argmax()], target.scale.values(minima.points[:1])[0]]
    box = BoxScale(fit.priors)
    top = best_of(likelihood.objective(box), box.points(np.array(candidates)))
    return Posterior(
        draws,
        (log_prior + log_likelihood).reshape(CHAINS, length),
        diagnostics,
        chains.log_evidence,
        chains.log_evidence_error,
        box.values(top.points[0]),
        float(top.values[0]),
        derived,
        shortfall < 1,
        target.statuses,
    )


def _cost(steps: int, between_local: int) -> int:
    return CHAINS * (steps + math.ceil(steps / between_local))


def _shortfall(diagnostics: list[Diagnostics], estimated: int) -> float:
    """About how many times longer the chains must be. Below 1, they have converged."""
    r_hat, bulk, tail = np.array(diagnostics).T
    if np.isnan(r_hat[:estimated]).any():  # a derived quantity may be constant, but not these
        return math.inf
    lacks = [(r_hat - 1) / (R_HAT - 1), EFFECTIVE_DRAWS / bulk, EFFECTIVE_DRAWS / tail]
    return float(np.nanmax(lacks))


class _Learner:
    """A population that teaches the proposal. Half of it aims wider than the posterior.

    A proposal that is thin in a tail is seldom caught, as chains seldom get there. The wider half,
    with the likelihood to a power below 1, goes there often.
    """

    def __init__(
        self, target: Target, modes: Mixture, most_runs: int, random: np.random.Generator
    ) -> None:
        self._target, self._modes, self._random = target, modes, random
        priors = target.likelihood.fit.priors
        names = len(priors)
        self._size = size = int(np.clip(_MEMBERS_A_NAME * names, _FEWEST_MEMBERS, _MOST_MEMBERS))
        heat = 1 / (1 + 1 / math.sqrt(max(names, 4)))  # the two halves then still overlap well
        target.likelihood.workers.begin("tempering")
        wide = target(target.scale.points(prior_draws(priors, size, random)))
        if np.isfinite(wide.log_likelihood).sum() >= _POSSIBLE_A_NAME * names:
            wide = tempered(target, wide, heat, most_runs, random)
        else:
            near_modes = target(np.vstack([modes.centres, modes.draw(size, random)])[:size])
            wide = resampled(near_modes, np.finfo(float).tiny, random)
        self._population = joined(resampled(wide, 1 - heat, random), wide)
        self._powers = np.repeat([1.0, heat], size)
        self._cloud, self._share_of_modes = wide.points, _MODES_AT_FIRST

    def cost(self, moves: int) -> int:
        return 4 * self._size * moves

    def learn(self, moves: int) -> Proposal:
        """Move the population, fitting the proposal again to where it has lately been."""
        target, random, population = self._target, self._random, self._population
        target.likelihood.workers.begin("learning", self.cost(moves))
        snapshots: list[Floats] = []
        for move in range(moves):
            if move % _SNAPSHOTS == 0:
                proposal = Proposal(self._cloud, random, self._modes, self._share_of_modes)
            population, _ = independent_move(target, population, self._powers, proposal, random)
            population = local_move(target, population, self._powers, proposal, random)
            snapshots.append(population.points)
            recent = snapshots[len(snapshots) // 2 :]
            self._cloud = np.concatenate(recent[:: -math.ceil(len(recent) / _SNAPSHOTS)])
        self._population, self._share_of_modes = population, _MODES_LATER
        return Proposal(self._cloud, random, self._modes, _MODES_LATER)

    def starts(self) -> Population:
        return self._population.take(self._random.choice(self._size, CHAINS, replace=False))

    def hear_from(self, chains: Chains) -> None:
        """Take in the chains' draws: where they stuck, the proposal was too thin."""
        points = chains.draws.points
        chosen = self._random.choice(len(points), min(len(points), len(self._cloud) // 2))
        self._cloud = np.vstack([self._cloud, points[chosen], chains.heaviest])
