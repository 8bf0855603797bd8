"""The posterior's modes, found by optimising.

A narrow mode can hold most of the posterior and yet be missed by every draw from a wide prior.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.mixture import Mixture
from sweep.fitting.optimiser import Minima, Objective, Rows, Terms, covariance, derivatives
from sweep.fitting.population import Population, Target, joined
from sweep.fitting.scales import differences

_MOST_MODES = 24
_NEGLIGIBLE = 40.0  # in log density below the highest mode
_SAME_MODE = 1.0  # a squared distance, in standard deviations
_FREEDOM = 5.0
_MOST_SEEDED, _SLIGHT = 8, 14.0  # modes; and a log mass below the largest, which earns no seeds
_DEPTH, _MOST_HALVINGS = 3.0, 16  # a seed's log density may be this far below typical
_LEAST_SHARE = 0.2  # of the modes' weight is spread evenly, as Laplace's masses are rough
_WIDER_DIFFERENCE = 10  # a second derivative needs a longer step than a first


def posterior_objective(target: Target) -> Objective:
    """The negative log posterior: the likelihood's terms, and one for each name's prior."""
    scale = target.scale
    objective = target.likelihood.objective(scale)

    def value(points: Floats, rows: Rows) -> Floats:
        total: Floats = objective.value(points, rows) - scale.with_log_prior(points)[1].sum(axis=1)
        return total

    def predictors(points: Floats, rows: Rows) -> Floats:
        return np.hstack([objective.predictors(points, rows), points])

    def terms(points: Floats, rows: Rows) -> tuple[Floats, Terms]:
        centre, own = objective.terms(points, rows)
        step = _WIDER_DIFFERENCE * differences(scale, points)
        around = np.concatenate([points - step, points, points + step])
        below, here, above = np.split(-scale.with_log_prior(around)[1], 3)
        gradient, curvature = (above - below) / (2 * step), (above - 2 * here + below) / step**2
        both = np.hstack([own.gradient, gradient]), np.hstack([own.curvature, np.abs(curvature)])
        return np.hstack([centre, points]), Terms(*both)

    return replace(objective, value=value, predictors=predictors, terms=terms)


class Modes(NamedTuple):
    """The distinct modes, the most massive first by Laplace's approximation."""

    mixture: Mixture  # a Student distribution at each
    scales: Floats
    log_masses: Floats


def laplace_modes(objective: Objective, minima: Minima) -> Modes:
    count = np.count_nonzero(minima.values < minima.values[0] + _NEGLIGIBLE)
    points = minima.points[:count]
    information = derivatives(objective, points, np.arange(count))[1]
    kept: list[int] = []
    for at in range(count):
        offsets = points[kept] - points[at]
        distances = np.einsum("ki,kij,kj->k", offsets, information[kept], offsets)
        if len(kept) < _MOST_MODES and not (distances < _SAME_MODE).any():
            kept.append(at)
    scales = covariance(information[kept])
    log_masses = np.linalg.slogdet(scales)[1] / 2 - minima.values[kept]
    order = np.argsort(-log_masses, kind="stable")
    masses = np.exp(log_masses[order] - log_masses.max())
    weights = (1 - _LEAST_SHARE) * masses / masses.sum() + _LEAST_SHARE / len(kept)
    mixture = Mixture(weights, points[kept][order], scales[order], _FREEDOM)
    return Modes(mixture, scales[order], log_masses[order])


def seeds(target: Target, modes: Modes, each: int, random: np.random.Generator) -> Population:
    """Points about the main modes. One that has fallen off a curved ridge is drawn further in."""
    count = min(_MOST_SEEDED, np.count_nonzero(modes.log_masses > modes.log_masses[0] - _SLIGHT))
    centres = modes.mixture.centres[:count].repeat(each, axis=0)
    names = centres.shape[1]
    laws = (
        Mixture(np.ones(1), np.zeros((1, names)), s[None], _FREEDOM) for s in modes.scales[:count]
    )
    offsets = np.concatenate([law.draw(each, random) for law in laws])
    floor = target(modes.mixture.centres[:count]).log_target().repeat(each) - (names + _DEPTH)
    found = target(centres + offsets)
    for halvings in range(1, _MOST_HALVINGS + 1):
        if not (rows := np.flatnonzero(found.log_target() < floor)).size:
            break
        nearer = target(centres[rows] + offsets[rows] / 2**halvings)
        found = joined(found, nearer).take(_with_replaced(len(centres), rows))
    is_near = found.log_target() >= floor
    return found.take(is_near) if is_near.any() else target(centres)


def _with_replaced(count: int, rows: Rows) -> Rows:
    """The first `count` places, with those that follow them in place of these rows."""
    places = np.arange(count)
    places[rows] = count + np.arange(len(rows))
    return places
