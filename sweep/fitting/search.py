"""Find an objective's minima with no starting guess."""

from functools import partial

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.likelihood import Likelihood
from sweep.fitting.optimiser import Minima, Objective, covariance, derivatives, minimise
from sweep.fitting.scales import wide_draws

SAME_MINIMUM = 0.01  # two starts that end this near in log-likelihood agree
ENOUGH_AGREEING = 4  # starts that reach the best minimum, before the search may end
TOLERANCE = 1e-9  # in log-likelihood. An estimate is then within 0.0001 standard errors
_ROUGH_TOLERANCE, _ITERATIONS = 1e-4, 150
_POLISHED, _POLISH_ITERATIONS = 4, 600
_HOP, _MOST_HOPS, _WORTH_A_HOP = 0.5, 10, 1e-5  # standard errors; a count; log-likelihood
_SCREENED = 16  # points for each start
_MOST_SCREENINGS = 32  # while no point has a likelihood
_MOST_ROUNDS = 6
_PARENTS = 8  # the best distinct minima, from which a later round breeds half of its starts


def search(
    likelihood: Likelihood, objective: Objective, starts: int, random: np.random.Generator
) -> Minima:
    """Descend from rounds of starts, until enough of them agree and a round finds no better."""
    first = _screened(likelihood, objective, starts, random)
    minima = _descend(objective, first)
    if not minima.values.size:
        raise likelihood.why_impossible(objective.scale.values(first))
    for _ in range(_MOST_ROUNDS - 1):
        if _agreeing(minima) >= max(ENOUGH_AGREEING, starts // 4):
            break
        fresh = _screened(likelihood, objective, (starts + 1) // 2, random)
        later = _at_own_times(objective, np.concatenate([fresh, _bred(minima, fresh, random)]))
        before = minima.values[0]
        minima = merged(minima, _descend(objective, later))
        if minima.values[0] > before - SAME_MINIMUM and _agreeing(minima) >= ENOUGH_AGREEING:
            break
    return minima


def polished(objective: Objective, points: Floats) -> Minima:
    """The best minimum from the first few points, to full precision.

    The likelihood has a crease wherever a switch time meets a row's time. A descent can stall in
    one, or miss a minimum just behind one. So it starts again from all round its end.
    """
    descend = partial(minimise, objective, tolerance=TOLERANCE, iterations=_POLISH_ITERATIONS)
    top = merged(descend(points[:_POLISHED])).take([0])
    for _ in range(_MOST_HOPS):
        spread = covariance(derivatives(objective, top.points, np.zeros(1, np.intp))[1][0])
        sds = np.sqrt(spread.diagonal())[:, None]
        hops = spread / sds * _HOP / np.maximum(sds, 1)
        again = merged(top, _descend(objective, top.points + np.vstack([hops, -hops])))
        if again.values[0] > top.values[0] - _WORTH_A_HOP:
            break
        top = descend(again.points[:1])
    return top


def merged(*several: Minima) -> Minima:
    """All that have a value, the best first."""
    points, values, finished = (np.concatenate(parts) for parts in zip(*several, strict=True))
    order = np.argsort(values, kind="stable")[: np.isfinite(values).sum()]
    return Minima(points[order], values[order], finished[order])


def distinct(minima: Minima) -> Floats:
    """One point for each level of the objective that some starts ended at."""
    return minima.points[np.diff(minima.values, prepend=-np.inf) > SAME_MINIMUM]


def _descend(objective: Objective, starts: Floats) -> Minima:
    return merged(minimise(objective, starts, _ROUGH_TOLERANCE, _ITERATIONS, is_race=True))


def _at_own_times(objective: Objective, starts: Floats) -> Floats:
    """Fit the other names first. While they are far out, they drag switch times into few traps."""
    if not objective.switching.any():
        return starts
    held = np.broadcast_to(objective.switching, starts.shape)
    return minimise(
        objective, starts, _ROUGH_TOLERANCE, _ITERATIONS, held=held, is_race=True
    ).points


def _agreeing(minima: Minima) -> int:
    return int(np.count_nonzero(minima.values < minima.values[0] + SAME_MINIMUM))


def _screened(
    likelihood: Likelihood, objective: Objective, count: int, random: np.random.Generator
) -> Floats:
    """Half are the best of many points. The best often share one basin, so half are any."""
    for _ in range(_MOST_SCREENINGS):
        values = wide_draws(likelihood.fit.priors, _SCREENED * max(count, _SCREENED), random)
        points, found = objective.scale.points(values), -likelihood.rough(values)
        if possible := np.count_nonzero(np.isfinite(found)):
            order, best = np.argsort(found, kind="stable")[:possible], (count + 1) // 2
            return points[np.append(order[:best], random.permutation(order[best:]))[:count]]
    raise likelihood.why_impossible(values[: _SCREENED**2])


def _bred(minima: Minima, fresh: Floats, random: np.random.Generator) -> Floats:
    """Good minima with a few coordinates drawn anew: often only a switch time is in a trap."""
    parents = distinct(minima)[:_PARENTS]
    chosen = parents[(len(parents) * random.random(len(fresh)) ** 2).astype(int)]
    is_new = random.random(fresh.shape) < min(0.5, 2 / fresh.shape[1])
    return np.where(is_new, fresh, chosen + random.normal(0, 0.1, fresh.shape))
