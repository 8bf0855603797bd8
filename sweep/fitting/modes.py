"""The posterior's modes, found by optimising.

A narrow mode can hold most of the posterior and yet be missed by every draw from a wide prior.
"""

from dataclasses import replace

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.mixture import Mixture
from sweep.fitting.optimiser import Minima, Objective, Rows, Terms, covariance, derivatives
from sweep.fitting.population import Target
from sweep.fitting.scales import differences

_MOST_MODES = 24
_NEGLIGIBLE = 40.0  # in log density below the highest mode
_SAME_MODE = 1.0  # a squared distance, in standard deviations
_FREEDOM = 5.0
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


def laplace_mixture(objective: Objective, minima: Minima) -> Mixture:
    """A Student distribution at each distinct mode, with the curvature and the mass there."""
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
    masses = np.exp(log_masses - log_masses.max())
    weights = (1 - _LEAST_SHARE) * masses / masses.sum() + _LEAST_SHARE / len(kept)
    return Mixture(weights, points[kept], scales, _FREEDOM)
