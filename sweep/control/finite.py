"""The problem on one grid: a nonlinear programme in scaled numbers.

A peak has no gradient where a plan holds a level for long. So a peak that is to be kept low becomes
one more variable, its *ceiling*, with a constraint that keeps each sample below it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.ode.adjoint.solver import RunFailed
from episweep_kernels.symbolic.arrays import Floats
from sweep.control.grids import interpolated, shares_of_time
from sweep.control.transcription import Grid, Transcription

_CEILING_PENALTY = 10  # that of a whole ceiling, against one other constraint
_NUDGE = 1e-5  # of a control's range, for its curvature
_INSIDE = 1e-12  # of a control's range: nearer to a bound is round-off, or a root's infinite slope
_STIFFNESS_FLOOR = 1e-2  # of its mean, for a control in which the Hamiltonian is linear


class Scales(NamedTuple):
    goals: Floats
    capped: NDArray[np.intp]  # the quantities that have a ceiling
    ceilings: Floats


@dataclass(frozen=True)
class Iterate:
    """A plan on a grid, with its ceilings and multipliers in the units of its scales."""

    grid: Grid
    scales: Scales
    levels: Floats  # (controls, nodes)
    ceilings: Floats
    multipliers: Floats  # of the constraints, and then of each stop under each ceiling
    penalty: float

    @property
    def point(self) -> Floats:
        return np.concatenate([self.levels.ravel(), self.ceilings])

    def split_multipliers(self) -> tuple[Floats, Floats]:
        """Those of the constraints, and those of the ceilings in the shape (stops, ceilings)."""
        own, at_stops = np.split(self.multipliers, [self.scales.goals.size - 1])
        return own, at_stops.reshape(self.grid.stops.times.size, self.ceilings.size)

    def moved_to(self, point: Floats, multipliers: Floats) -> "Iterate":
        levels = point[: self.levels.size].reshape(self.levels.shape)
        levels = np.where(levels < _INSIDE, 0, np.where(levels > 1 - _INSIDE, 1, levels))
        ceilings = point[self.levels.size :]
        return replace(self, levels=levels, ceilings=ceilings, multipliers=multipliers)

    def on(self, grid: Grid) -> "Iterate":
        """The same plan on a grid that has all of this one's nodes and stops."""
        own, at_stops = self.split_multipliers()
        old, new = self.grid.stops.times, grid.stops.times
        moved = np.zeros((new.size, self.ceilings.size))
        if moved.size:
            # Of two stops at one time, the second goes to the second.
            places = np.searchsorted(new, old) + np.arange(old.size) - np.searchsorted(old, old)
            moved[places] = at_stops
        levels = interpolated(self.levels, self.grid.nodes, grid.nodes)
        return replace(self, grid=grid, levels=levels, multipliers=np.append(own, moved))


class FiniteProblem:
    """The functions of a point: the objective, and constraints that must not be above zero."""

    def __init__(self, transcription: Transcription, at: Iterate) -> None:
        self.transcription, self.start = transcription, at
        self._scaled = transcription.goal_matrix / at.scales.goals[:, None]
        self.is_equality = np.zeros(at.multipliers.size, bool)
        self.is_equality[: len(self._scaled) - 1] = transcription.problem.is_equality
        free = np.full(at.ceilings.size, np.inf)
        self.low = np.append(np.zeros(at.levels.size), -free)
        self.high = np.append(np.ones(at.levels.size), free)

    def values(self, point: Floats) -> Floats:
        at, (_, capped, ceiling_scales) = self.start, self.start.scales
        self._point, ceilings = point, point[at.levels.size :]
        run = self.transcription.run(at.grid, point[: at.levels.size].reshape(at.levels.shape))
        quantities, self._rows = run.quantities, run.rows
        if capped.size:
            quantities[capped] = ceilings * ceiling_scales
        formulas, slopes = self.transcription.formulas(quantities)
        self._effects = self._scaled @ slopes
        goals: Floats = self._scaled @ formulas
        if not capped.size:
            return goals
        return np.append(goals, run.samples[:, capped] / ceiling_scales - ceilings)

    def gradient(self, weights: Floats) -> Floats:
        """The gradient of the functions' weighted sum, at the point whose values came last."""
        gradient = self._gradient(weights)
        if not np.isfinite(gradient).all():
            self.values(self._point.clip(self.low + _INSIDE, self.high - _INSIDE))
            gradient = self._gradient(weights)
            if not np.isfinite(gradient).all():
                raise RunFailed("has no finite gradient")
        return gradient

    def _gradient(self, weights: Floats) -> Floats:
        (_, capped, ceiling_scales), goals = self.start.scales, len(self._effects)
        by_quantity = weights[:goals] @ self._effects
        seeds = np.zeros((self.start.grid.stops.times.size, by_quantity.size))
        seeds[self._rows, self.transcription.places] = by_quantity
        if not capped.size:
            return self.transcription.gradient(seeds).ravel()
        at_stops = weights[goals:].reshape(-1, capped.size)
        seeds[:, capped] = at_stops / ceiling_scales
        by_ceiling = by_quantity[capped] * ceiling_scales - at_stops.sum(axis=0)
        return np.append(self.transcription.gradient(seeds), by_ceiling)

    def lagrangian_gradient(self, levels: Floats) -> Floats:
        """The gradient by the levels, with the start's multipliers and ceilings."""
        self.values(np.append(levels, self.start.ceilings))
        gradient = self.gradient(np.append(1, self.start.multipliers))
        return gradient[: levels.size].reshape(levels.shape)

    def slopes(self) -> tuple[Floats, Floats]:
        """Near the start: the Lagrangian's gradient, and the Hamiltonian's curvature by control.

        The states hardly feel a nudge that alternates from node to node. So how the gradient
        responds shows only that curvature, times each node's share of the time.
        """
        nodes, inside = self.start.grid.nodes, self.start.levels.clip(_NUDGE, 1 - _NUDGE)
        try:
            gradient = self.lagrangian_gradient(inside)
            nudged = self.lagrangian_gradient(inside + _NUDGE / 2 * (-1.0) ** np.arange(nodes.size))
        except RunFailed:
            return self.lagrangian_gradient(self.start.levels), np.zeros_like(inside)
        # Straight lines between alternating values have a third of the mean square.
        return gradient, 3 * np.abs(nudged - gradient) / (_NUDGE / 2 * shares_of_time(nodes))

    def penalty_shares(self) -> Floats:
        """A sample under a ceiling counts by its share of the time, so any grid is as stiff."""
        at = self.start
        shares = shares_of_time(at.grid.stops.times)
        at_stops = np.repeat(
            _CEILING_PENALTY * np.maximum(shares, 1 / shares.size), at.ceilings.size
        )
        return np.append(np.ones(at.scales.goals.size - 1), at_stops)

    def units(self) -> Floats:
        """Factors that give the variables about the same curvature, however uneven the grid."""
        gradient, curvature = self.slopes()
        shares = shares_of_time(self.start.grid.nodes)
        stiffness = curvature * shares + np.abs(gradient)
        means = stiffness.sum(axis=1, keepdims=True)
        floors = _STIFFNESS_FLOOR * (
            means + _STIFFNESS_FLOOR * (means.max() or 1 / _STIFFNESS_FLOOR**2)
        )
        units = np.sqrt(stiffness + floors * shares)
        return np.append(units, np.ones(self.start.ceilings.size))
