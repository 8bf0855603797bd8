"""Minimise from many starts side by side, so that each iteration is two batches of runs.

The method is Fisher scoring in a trust region: Levenberg and Marquardt's, for any likelihood.
SciPy's optimisers take one start and one run at a time, which would leave the lanes empty.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.scales import Scale, differences

Rows: TypeAlias = NDArray[np.intp]  # for each point, the number of the start that it belongs to
Flags: TypeAlias = NDArray[np.bool_]

_LARGEST_RADIUS = 2.0  # in coordinates that are mostly logarithms
_RADII = np.array([4, 1, 1 / 3, 1 / 12])  # tried at once, as multiples of the last good one
_PATIENCE = 3  # iterations in a row with no gain, before a start counts as finished
_MOST_CREASES = 3  # that one start is helped along
# Added to each curvature, so that round-off sends no step along a direction that is flat.
_FLAT, _ROUND_OFF = 1e-4, 1e-14
_AT_ONCE = 1e-3  # of a step
_MOST_NUMBERS = 4_000_000  # in the predictors of one batch of differences
_RACE_MARGIN, _RACE_GAIN = 10.0, 1e-3  # far behind the leader, so slow a gain will never catch up


class Terms(NamedTuple):
    """An objective's slopes in its predictors at some points, each of shape (points, terms)."""

    gradient: Floats
    curvature: Floats


@dataclass(frozen=True)
class Objective:
    """A sum of terms, each a simple function of one predictor, such as the log of a mean."""

    scale: Scale
    value: Callable[[Floats, Rows], Floats]  # infinite where there is none
    predictors: Callable[[Floats, Rows], Floats]
    terms: Callable[[Floats, Rows], tuple[Floats, Terms]]  # the predictors, with the slopes
    size: int  # about the number of terms
    switching: Flags  # the coordinates along which it may have creases and jumps


class Minima(NamedTuple):
    points: Floats
    values: Floats
    finished: Flags  # or else the iterations ran out

    def take(self, chosen: Any) -> "Minima":
        return Minima(self.points[chosen], self.values[chosen], self.finished[chosen])


@np.errstate(all="ignore")
def derivatives(objective: Objective, points: Floats, rows: Rows) -> tuple[Floats, Floats]:
    """The gradient and the information matrix at each point."""
    count, names = points.shape
    most = max(1, _MOST_NUMBERS // (2 * names * objective.size))
    if count > most:
        parts = [
            derivatives(objective, points[at : at + most], rows[at : at + most])
            for at in range(0, count, most)
        ]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])
    centre, terms = objective.terms(points, rows)
    jacobian = jacobians(
        lambda moved: objective.predictors(moved, rows.repeat(2 * names)),
        objective.scale,
        points,
        centre,
    )
    gradient = (jacobian @ _finite(terms.gradient)[:, :, None])[:, :, 0]
    information = (jacobian * _finite(terms.curvature)[:, None]) @ jacobian.swapaxes(1, 2)
    return _finite(gradient), _finite(information)


@np.errstate(all="ignore")
def jacobians(
    function: Callable[[Floats], Floats], scale: Scale, points: Floats, centre: Floats
) -> Floats:
    """Central differences, of shape (points, names, results); one-sided by a bound or a failure."""
    count, names = points.shape
    shifts = differences(scale, points)[:, None] * np.array([[1.0], [-1.0]])
    shifts = np.clip(points[:, None] + shifts, scale.low, scale.high) - points[:, None]
    moved = points[:, None, None] + shifts[..., None] * np.eye(names)
    changes = function(moved.reshape(-1, names)).reshape(count, 2, names, -1)
    changes -= centre[:, None, None]
    widths = shifts[..., None]
    if not (known := np.isfinite(changes)).all():
        changes, widths = np.where(known, changes, 0), widths * known
    return _finite((changes[:, 0] - changes[:, 1]) / (widths[:, 0] - widths[:, 1]))


def _finite(array: Floats) -> Floats:
    return np.where(np.isfinite(array), array, 0)


def covariance(information: Floats) -> Floats:
    """The inverse of an information matrix, with a large variance where it is flat."""
    curvatures, axes = _principal(information)
    inverse: Floats = (axes / curvatures[..., None, :]) @ axes.swapaxes(-1, -2)
    return inverse


def _principal(information: Floats) -> tuple[Floats, Floats]:
    curvatures, axes = np.linalg.eigh(information)
    return np.maximum(curvatures, 0) + _FLAT + _ROUND_OFF * np.abs(curvatures[..., -1:]), axes


@np.errstate(all="ignore")
def minimise(
    objective: Objective,
    starts: Floats,
    tolerance: float,
    iterations: int,
    *,
    held: Flags | None = None,
    is_race: bool = False,
) -> Minima:
    """Descend from each start, until a step would gain less than `tolerance`.

    `held` marks the coordinates of each start that stay as they are. In a race only the best
    minima matter, so starts that are far behind and slow are given up.

    Where a switch time meets a row's time, the objective has a crease or a jump, and a descent
    stalls there. With the switch times held, the other names go on along it.
    """
    descend = partial(_descend, objective, tolerance, iterations, is_race)
    held = np.zeros(starts.shape, bool) if held is None else held
    found = np.clip(starts, objective.scale.low, objective.scale.high)
    values = objective.value(found, np.arange(len(found)))
    going, is_stalled = descend(found, values, held, np.isfinite(values))
    for _ in range(_MOST_CREASES if (objective.switching & ~held).any() else 0):
        before = values.copy()
        descend(found, values, held | objective.switching, is_stalled)
        has_gained = before - values > tolerance
        still_going, is_stalled = descend(found, values, held, has_gained)
        going = np.where(has_gained, still_going, going)
    return Minima(found, values, ~going)


def _descend(
    objective: Objective,
    tolerance: float,
    iterations: int,
    is_race: bool,
    points: Floats,
    values: Floats,
    held: Flags,
    chosen: Flags,
) -> tuple[Flags, Flags]:
    """Move the chosen points and their values. Returns which still go, and which have stalled."""
    radius, idle = np.full(len(points), _LARGEST_RADIUS / 2), np.zeros(len(points), int)
    last_step, last_gradient = np.zeros(points.shape), np.zeros(points.shape)
    going, is_stalled = chosen.copy(), np.zeros(len(points), bool)
    for _ in range(iterations):
        rows = np.flatnonzero(going)
        if not rows.size:
            break
        gradient, information = derivatives(objective, points[rows], rows)
        model = _Quadratic(objective.scale, points[rows], gradient, information, held[rows])
        steps = model.steps(radius[rows], last_step[rows], gradient - last_gradient[rows])
        trials = _within(objective.scale, points[rows], steps)
        found = objective.value(trials.reshape(-1, points.shape[1]), rows.repeat(steps.shape[1]))
        found = found.reshape(len(rows), -1)
        winner = np.arange(len(rows)), found.argmin(axis=1)
        gain = values[rows] - found[winner]
        moved = np.where((gain > 0)[:, None], trials[winner], points[rows])
        lengths = np.abs(steps @ model.axes).max(axis=2)
        radius[rows] = np.where(gain > 0, 1.5 * lengths[winner], lengths.min(axis=1) / 16)
        last_step[rows], last_gradient[rows] = moved - points[rows], gradient
        points[rows], values[rows] = moved, np.minimum(values[rows], found[winner])
        enough = np.full(len(rows), tolerance)
        if is_race:
            enough = np.maximum(enough, _RACE_GAIN * (values[rows] - values.min() - _RACE_MARGIN))
        idle[rows] = np.where(gain < enough, idle[rows] + 1, 0)
        is_level = (model.expected_gain < tolerance) & (gain < tolerance)
        going[rows] = ~is_level & (idle[rows] < _PATIENCE)
        is_stalled[rows] = ~is_level & (enough == tolerance)
    return going, is_stalled


class _Quadratic:
    """The objective near each point, in the coordinates that are free to move."""

    def __init__(
        self,
        scale: Scale,
        points: Floats,
        gradient: Floats,
        information: Floats,
        held: Flags,
    ) -> None:
        def blocked(direction: Floats) -> Flags:
            return np.where(direction < 0, points <= scale.low, points >= scale.high)

        self._hold(held | blocked(-gradient), gradient, information)
        self.expected_gain = (self._pull**2 / self._curvatures).sum(axis=1) / 2
        newton = (self.axes @ (self._pull / self._curvatures)[:, :, None])[:, :, 0]
        if (outward := blocked(newton) & self._free).any():
            self._hold(~self._free | outward, gradient, information)

    def _hold(self, held: Flags, gradient: Floats, information: Floats) -> None:
        self._free = free = ~held
        self._curvatures, self.axes = _principal(information * (free[:, None] & free[:, :, None]))
        self._pull = -self._along_axes(gradient)

    def _along_axes(self, vectors: Floats) -> Floats:
        along: Floats = ((vectors * self._free)[:, None] @ self.axes)[:, 0]
        return along

    def steps(self, radius: Floats, last_step: Floats, gradient_change: Floats) -> Floats:
        """The steps to try from each point, of shape (points, trials, names)."""
        pull, curvatures = self._pull[:, None], self._curvatures[:, None]
        newton_length = np.abs(self._pull / self._curvatures).max(axis=1)
        radii = np.minimum(np.minimum(radius, newton_length)[:, None] * _RADII, _LARGEST_RADIUS)
        damping = np.fmax((np.abs(pull) / radii[:, :, None] - curvatures).max(axis=2), 0)
        damped = curvatures + damping[:, :, None]
        steps = pull / damped
        steps[:, 0] *= np.where(radii[:, 0] > 2 * newton_length, 2, 1)[:, None]
        secant = self._secant_step(damped[:, 0], last_step, gradient_change)
        steps = np.concatenate([steps, secant[:, None]], axis=1)
        return _finite(steps @ self.axes.swapaxes(1, 2)) * self._free[:, None]

    def _secant_step(self, curvatures: Floats, last_step: Floats, change: Floats) -> Floats:
        """One BFGS update: the information is not the Hessian where the model fits badly."""
        s, y = self._along_axes(last_step), self._along_axes(change)
        bend = (s * y).sum(axis=1, keepdims=True)
        weight = np.where(bend > 0, 1 / bend, 0)
        first = weight * (s * self._pull).sum(axis=1, keepdims=True)
        step = (self._pull - first * y) / curvatures
        step += s * (first - weight * (y * step).sum(axis=1, keepdims=True))
        shortened: Floats = step / np.fmax(np.abs(step).max(axis=1) / _LARGEST_RADIUS, 1)[:, None]
        return shortened


def _within(scale: Scale, points: Floats, steps: Floats) -> Floats:
    """Where the steps end. One that meets a bound stops there, so that it stays on its ridge.

    If it meets the bound almost at once, it slides along it instead.
    """
    here = points[:, None]
    bound = np.where(steps < 0, scale.low, scale.high)
    room = (bound - here) / steps
    share = np.minimum(np.where(room > _AT_ONCE, room, 1).min(axis=2, keepdims=True), 1)
    return np.where((room <= share) & (steps != 0), bound, here + share * steps)
