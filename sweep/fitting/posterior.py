"""Sample the posterior, with no tuning, until the diagnostics are good or the budget ends.

Optimising finds the modes, and tempering the bulk. A proposal is fitted to both, and chains draw
with it. While they mix badly, the population moves on, the proposal is fitted again, and new
chains run for longer. Only the last chains are kept, and their proposal never changes.
"""

import math
from dataclasses import dataclass

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.chains import CHAINS, run_chains
from sweep.fitting.derived import Derived
from sweep.fitting.diagnostics import Diagnostics, diagnose
from sweep.fitting.learning import Learner
from sweep.fitting.likelihood import Likelihood
from sweep.fitting.mle import best_of
from sweep.fitting.modes import laplace_modes, posterior_objective
from sweep.fitting.population import (
    Target,
)
from sweep.fitting.scales import BoxScale
from sweep.fitting.search import search

R_HAT, EFFECTIVE_DRAWS = 1.01, 1000  # what counts as converged
_STARTS, _STARTS_A_NAME = 16, 6
_FIRST_MOVES, _MOST_MOVES = 2, 24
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
    learner = Learner(target, laplace_modes(objective, minima), budget // 2, random)
    moves, thinning, between_local = _FIRST_MOVES, 1, _BETWEEN_LOCAL[0]
    while True:
        proposal, start = learner.learn(moves)
        workers.begin("sampling", _cost(length * thinning, between_local))
        target.statuses[:] = 0
        chains = run_chains(target, proposal, start, length, thinning, between_local, random)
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
        learner.hear_from(chains.draws)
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
