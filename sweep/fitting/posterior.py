"""Sample the posterior, with no tuning, until the diagnostics are good or the budget ends.

Optimising finds the modes, and tempering the bulk. A proposal is fitted to both, and chains draw
with it. While they mix badly, the population moves on, the proposal is fitted again, and new
chains run for longer. Only the last chains are kept, and their proposal never changes.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.chains import CHAINS, Chains
from sweep.fitting.derived import Derived
from sweep.fitting.diagnostics import Diagnostics, diagnose
from sweep.fitting.landmarks import Landmarks, modes, posterior_objective
from sweep.fitting.learning import Learner
from sweep.fitting.likelihood import Likelihood
from sweep.fitting.mle import best_of
from sweep.fitting.population import Target
from sweep.fitting.scales import BoxScale
from sweep.fitting.search import search

R_HAT, EFFECTIVE_DRAWS = 1.01, 1000  # what counts as converged
_STARTS, _STARTS_A_NAME = 16, 6
# Most posteriors are easy, so the first chains are cheap.
_FIRST_MOVES, _LATER_MOVES = 2, 12  # of the populations that the proposal is learnt from
_FIRST_BETWEEN_LOCAL, _LATER_BETWEEN_LOCAL = 250, 16  # independent offers for each local move
_FIRST_STEPS, _LATER_STEPS = 500, 4000  # of a chain: the least at first, and the most next time
_WORTH_DOUBLING, _MOST_DOUBLINGS = 4, 2  # below this shortfall, the same chains go on
# The second proposal is the first to know the ridges. If it only just passes, it misses their ends.
_CLEAR_PASS = 0.4
_PROBES, _BESIDE = 500, 0.15  # points beside the draws, and their share of a usual distance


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
    statuses: Floats  # of some runs just beside the draws


def sample(likelihood: Likelihood, random: np.random.Generator) -> Posterior:
    fit, workers, target = likelihood.fit, likelihood.workers, Target(likelihood)
    workers.begin("searching")
    objective = posterior_objective(target)
    starts = fit.options.starts or _STARTS + _STARTS_A_NAME * len(fit.names)
    minima = search(likelihood, objective, starts, random)
    for chains in _ever_better_chains(target, modes(target, minima), random):
        drawn = chains.draws
        values = target.scale.values(drawn.points)
        derived = Derived(fit, workers, np.median(values, axis=0))
        draws = np.hstack([values, derived(values)]).reshape(CHAINS, len(values) // CHAINS, -1)
        diagnostics = [diagnose(draws[:, :, at]) for at in range(draws.shape[2])]
        chains.shortfall = _shortfall(diagnostics, len(fit.names))
    log_prior = sum(prior.log_density(values[:, at]) for at, prior in enumerate(fit.priors))
    likeliest = values[drawn.log_likelihood.argmax()]
    box, mode = BoxScale(fit.priors), target.scale.values(minima.points[:1])[0]
    top = best_of(likelihood.objective(box), box.points(np.array([likeliest, mode])))
    return Posterior(
        draws,
        (log_prior + drawn.log_likelihood).reshape(CHAINS, -1),
        diagnostics,
        *chains.evidence.estimate(),
        box.values(top.points[0]),
        float(top.values[0]),
        derived,
        chains.shortfall < 1,
        _statuses_beside(target, drawn.points, random),
    )


def _ever_better_chains(
    target: Target, found: Landmarks, random: np.random.Generator
) -> Iterator[Chains]:
    """The caller sets their `shortfall`. They end once that is below 1, or the budget is spent."""
    workers, options = target.likelihood.workers, target.likelihood.fit.options
    assert options.draws and options.max_runs
    length, budget = math.ceil(options.draws / CHAINS), options.max_runs
    learner = Learner(target, found, budget // 2, random)
    moves, thinning, between_local = (
        _FIRST_MOVES,
        math.ceil(_FIRST_STEPS / length),
        _FIRST_BETWEEN_LOCAL,
    )
    for attempt in count():
        proposal, start = learner.learn(moves)
        chains = Chains(target, proposal, length, between_local, random)
        chains.run(start, thinning)
        yield chains
        is_first, is_second = attempt == 0, attempt == 1
        for _ in range(1 if is_first else 0 if is_second else _MOST_DOUBLINGS):
            is_affordable = workers.runs + chains.cost(chains.thinning) <= budget
            if not (1 <= chains.shortfall < _WORTH_DOUBLING and is_affordable):
                break
            chains.double()
            yield chains
        moves, between_local = _LATER_MOVES, _LATER_BETWEEN_LOCAL
        affordable = (budget - workers.runs - learner.cost(moves)) // chains.cost(1)
        is_doubted = is_second and affordable >= _WORTH_DOUBLING * chains.thinning
        if chains.shortfall < (_CLEAR_PASS if is_doubted else 1) or affordable < chains.thinning:
            return
        learner.hear_from(chains.draws)
        if is_first:
            learner.follow_ridges()
        steps = length * chains.thinning
        most = max(_LATER_STEPS, steps if is_first else 2 * steps)
        wanted = min(steps * max(chains.shortfall, 1), most)
        thinning = min(math.ceil(wanted / length), affordable)


def _statuses_beside(target: Target, points: Floats, random: np.random.Generator) -> Floats:
    """How runs end a short step from the draws. Failures there cut the posterior off."""
    here, other = points[random.integers(len(points), size=(2, _PROBES))]
    return target.likelihood.with_status(target.scale.values(here + _BESIDE * (here - other)))[1]


def _shortfall(diagnostics: list[Diagnostics], estimated: int) -> float:
    """About how many times longer the chains must be. Below 1, they have converged."""
    r_hat, bulk, tail = np.array(diagnostics).T
    if np.isnan(r_hat[:estimated]).any():  # a derived quantity may be constant, but not these
        return math.inf
    lacks = [(r_hat - 1) / (R_HAT - 1), EFFECTIVE_DRAWS / bulk, EFFECTIVE_DRAWS / tail]
    return float(np.nanmax(lacks))
