"""The posterior's modes and ridges, found by optimising.

A narrow mode can hold most of the posterior and yet be missed by every draw from a wide prior.
"""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.mixture import Mixture
from sweep.fitting.optimiser import Minima, Objective, Rows, Terms, covariance, derivatives
from sweep.fitting.population import Population, Target, joined
from sweep.fitting.profiles import Profiler
from sweep.fitting.scales import differences

_MOST_MODES, _MOST_WALKED, _MOST_LANDMARKS = 24, 4, 96
_FLATTER = 0.36  # a ridge is then followed to 3.3 standard deviations
_STRETCHES = 8  # a landmark on a ridge answers for this part of its length
_NEARER = -0.7
_NEGLIGIBLE = 40.0  # in log density below the highest mode
_FREEDOM = 5.0
_SLIGHT = 14.0  # a log mass this far below the largest earns no seeds
_DEPTH, _MOST_TRIES = 3.0, 24  # a seed's log density may be this far below typical
_LEAST_SHARE = 0.3  # of the landmarks' weight is spread evenly, as Laplace's masses are rough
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
        middle = np.clip(points, scale.low + 2 * step, scale.high - 2 * step)
        around = np.concatenate([middle - step, middle, middle + step])
        below, here, above = np.split(-scale.with_log_prior(around)[1], 3)
        gradient, curvature = (above - below) / (2 * step), (above - 2 * here + below) / step**2
        both = np.hstack([own.gradient, gradient]), np.hstack([own.curvature, np.abs(curvature)])
        return np.hstack([centre, points]), Terms(*both)

    return replace(objective, value=value, predictors=predictors, terms=terms)


class Landmarks(NamedTuple):
    """Points of high density, the most massive first by Laplace's approximation."""

    mixture: Mixture  # a Student distribution at each, with the curvature there
    scales: Floats
    log_masses: Floats

    @property
    def main(self) -> Floats:
        """The points that are not slight beside the first."""
        centres: Floats = self.mixture.centres[self.log_masses > self.log_masses[0] - _SLIGHT]
        return centres


def modes(target: Target, minima: Minima) -> Landmarks:
    points = minima.points[minima.values < minima.values[0] + _NEGLIGIBLE]
    return _landmarks(target, points, target.scale.wall_curvatures, _MOST_MODES)


def ridges(target: Target, found: Landmarks) -> Landmarks:
    """The modes, and points along the profiles that lead away from the main ones.

    On a narrow curved ridge, a population can stay in one stretch and seem to have converged.
    An optimiser follows the ridge to its ends.
    """
    objective = _flattened(posterior_objective(target))
    points, curvatures = [found.mixture.centres], [np.zeros_like(found.mixture.centres)]
    for mode in found.main[:_MOST_WALKED]:
        lowest = float(objective.value(mode[None], np.zeros(1, np.intp))[0])
        profiler = Profiler(objective, mode, lowest)
        points.append(np.array([point.x for point in profiler.inside()]))
        stretch = np.ptp(points[-1], axis=0) / _STRETCHES
        curvatures.append(np.broadcast_to(np.where(stretch > 0, stretch**-2, 0), points[-1].shape))
    added = np.vstack(curvatures) + target.scale.wall_curvatures
    order = np.argsort(-np.abs(np.vstack(points) - points[0][0]).sum(axis=1), kind="stable")
    order = np.append(np.arange(len(points[0])), order[order >= len(points[0])])
    return _landmarks(target, np.vstack(points)[order], added[order], _MOST_LANDMARKS)


def _flattened(objective: Objective) -> Objective:
    """So that a profile's threshold lies further out."""

    def terms(points: Floats, rows: Rows) -> tuple[Floats, Terms]:
        centre, own = objective.terms(points, rows)
        return centre, Terms(_FLATTER * own.gradient, _FLATTER * own.curvature)

    return replace(objective, value=lambda *at: _FLATTER * objective.value(*at), terms=terms)


def _landmarks(target: Target, points: Floats, added_curvatures: Floats, most: int) -> Landmarks:
    """Of points that lie within a standard deviation of each other, the first is kept."""
    information = derivatives(posterior_objective(target), points, np.arange(len(points)))[1]
    information += added_curvatures[..., None] * np.eye(points.shape[1])
    kept: list[int] = []
    for at in range(len(points)):
        offsets = points[kept] - points[at]
        distances = np.einsum("ki,kij,kj->k", offsets, information[kept], offsets)
        if len(kept) < most and not (distances < 1).any():
            kept.append(at)
    scales = covariance(information[kept])
    log_masses = np.linalg.slogdet(scales)[1] / 2 + target(points[kept]).log_target()
    order = np.argsort(-log_masses, kind="stable")
    masses = np.exp(log_masses[order] - log_masses.max())
    weights = (1 - _LEAST_SHARE) * masses / masses.sum() + _LEAST_SHARE / len(kept)
    mixture = Mixture(weights, points[kept][order], scales[order], _FREEDOM)
    return Landmarks(mixture, scales[order], log_masses[order])


def seeds(target: Target, marks: Landmarks, each: int, random: np.random.Generator) -> Population:
    """Points about the main landmarks. One that falls off a curved ridge is drawn further in."""
    count, names = marks.main.shape
    centres = marks.main.repeat(each, axis=0)
    laws = (Mixture(np.ones(1), np.zeros((1, names)), s[None], _FREEDOM) for s in marks.scales)
    offsets = np.concatenate([law.draw(each, random) for law in islice(laws, count)])
    floor = target(marks.main).log_target().repeat(each) - (names + _DEPTH)
    found = target(centres + offsets)
    for tries in range(1, _MOST_TRIES + 1):
        if not (rows := np.flatnonzero(found.log_target() < floor)).size:
            break
        # The other way each time, since a landmark may lie against a wall.
        nearer = target(centres[rows] + offsets[rows] * _NEARER**tries)
        found = joined(found, nearer).take(_with_replaced(len(centres), rows))
    is_near = found.log_target() >= floor
    return found.take(is_near) if is_near.any() else target(centres)


def _with_replaced(count: int, rows: Rows) -> Rows:
    """The first `count` places, with those that follow them in place of these rows."""
    places = np.arange(count)
    places[rows] = count + np.arange(len(rows))
    return places
