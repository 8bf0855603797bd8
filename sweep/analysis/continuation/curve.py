"""Follow one curve of equilibria by pseudo-arclength continuation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.calculus import derivative
from episweep_kernels.symbolic.interpreter import Interpreter
from sweep.equilibria.linearisation import Linearisation
from sweep.equilibria.newton import Guesses, NewtonStep, newton
from sweep.equilibria.tolerances import STATE_ROUND_OFF, TINY

# Step sizes, where the parameter's range and each state's largest value are 1.
FIRST_STEP, _LONGEST, _SHORTEST = 1e-3, 0.02, 1e-7
_LOOK_AHEAD = 1e-4  # well past where the shortest step failed, to see if a state turns negative
_PAST_CORNER = 1e-5  # beyond a corner that the shortest step could not pass, yet still near it
_STRAIGHT = 0.995  # the least cosine between the tangents at a step's ends
_MOST_STEPS = 3000
_FAR = 1e4  # a scaled state beyond this grows without bound
_PARALLEL = 0.9999  # the least cosine between a guessed tangent and the true one, past a corner
_LOOP_GAP = 0.05  # of a step: a curve that passes this near to its start has closed
_LARGEST_CORRECTION = 0.2  # of a step: a larger one may have reached another branch
_STEEPEST_FALL = 1e-3  # a state that shrinks to less of itself in one step has changed branch
_NO_INFLOW = 1e-60  # an empty state with less receives only what states at TRACE send it
_CORRECTIONS = 10  # a guess that needs more came from too long a step
_TOLERANCE = 1e-10  # of a scaled change; the error after such a step is about its square


@dataclass(frozen=True)
class Axis:
    """The parameter, as a position from 0 to 1."""

    name: str
    low: float
    high: float

    @property
    def is_log(self) -> bool:
        return self.low > 0 and self.high > 50 * self.low

    def value(self, position: float) -> float:
        if self.is_log:
            return float(self.low ** (1 - position) * self.high**position)
        return float(self.low * (1 - position) + self.high * position)

    def slope(self, position: float) -> float:
        """The derivative of the parameter's value by its position."""
        if self.is_log:
            return self.value(position) * float(np.log(self.high / self.low))
        return self.high - self.low


class CurvePoint(NamedTuple):
    """A point of a curve, and its unit tangent there."""

    u: Floats  # the scaled states, then the position
    tangent: Floats


class ScaledSystem:
    """The equations in u: the states divided by `scale`, then the position on the axis."""

    def __init__(self, linearisation: Linearisation, axis: Axis, scale: Floats) -> None:
        self.linearisation, self.axis, self.scale = linearisation, axis, scale
        self._by_parameter = Interpreter(derivative(linearisation.system.rhs, axis.name))

    def point(self, u: Floats) -> tuple[Floats, Values]:
        """The unscaled states at u, and the values of the parameters."""
        values = {**self.linearisation.system.model.values, self.axis.name: self.axis.value(u[-1])}
        return u[:-1] * self.scale, values

    def linearise(self, u: Floats) -> tuple[Floats, Floats]:
        """The scaled right-hand side, and its derivatives by u: n by n + 1."""
        y, values = self.point(u)
        rhs, matrix = self.linearisation(y, values)
        last = self._by_parameter(self.linearisation.named(y, values), 1) * self.axis.slope(u[-1])
        return rhs / self.scale, np.hstack([matrix * self.scale, last]) / self.scale[:, None]

    def absent(self, u: Floats) -> NDArray[np.bool_]:
        """The states that are zero here, and stay so whatever the others and the parameter do."""
        zero = u[:-1] == 0
        while True:
            # An arbitrary other point, at which no inflow vanishes by coincidence.
            moved = np.append(np.where(zero, 0, 0.93 * u[:-1] + 0.01), 0.37)
            fed = zero & (np.abs(self.linearise(moved)[0]) > _NO_INFLOW)
            if not fed.any():
                return zero  # type: ignore[no-any-return]
            zero &= ~fed


class Curve:
    """A curve of equilibria. Its `absent` states stay 0, so no crossing branch disturbs it."""

    def __init__(self, scaled: ScaledSystem, absent: NDArray[np.bool_]) -> None:
        self.scaled, self.absent = scaled, absent
        self._unknowns = np.append(~absent, True)

    def _system(self, u: Floats) -> tuple[Floats, Floats]:
        rhs, matrix = self.scaled.linearise(u)
        return rhs[~self.absent], matrix[np.ix_(~self.absent, self._unknowns)]

    def any_tangent(self, u: Floats) -> Floats:
        """A unit tangent at u, in either direction. Zero if the Jacobian is not finite."""
        tangent, matrix = np.zeros(len(u)), self._system(u)[1]
        if np.isfinite(matrix).all():
            rows = matrix / np.maximum(np.abs(matrix).max(axis=1, keepdims=True), TINY)
            tangent[self._unknowns] = np.linalg.svd(np.vstack([rows, 0 * tangent[self._unknowns]]))[
                2
            ][-1]
        return tangent

    def correct(self, guess: Floats, normal: Floats) -> CurvePoint | None:
        """The point of the curve in the plane through `guess`, by Newton's method."""
        u, jacobians = guess.copy(), []

        def linearise(y: Floats, rows: Guesses, iteration: int) -> tuple[Floats, Floats]:
            rhs, matrix = self._system(u)
            jacobians.append(np.vstack([matrix, normal[self._unknowns]]))
            return np.append(rhs, 0)[None], jacobians[-1][None]

        def move(step: NewtonStep) -> tuple[Floats, NDArray[np.bool_]]:
            length = np.abs(step.change).max()
            if not length < 1 + np.abs(u).max():  # a leap to some other curve, or no step at all
                return step.y * np.nan, np.array([False])
            u[self._unknowns] += step.change[0]
            return u[self._unknowns][None], np.array(
                [length <= _TOLERANCE * max(np.abs(u).max(), 1)]
            )

        (iterations,) = newton(u[self._unknowns][None], linearise, move, _CORRECTIONS)[1]
        if np.isinf(iterations):
            return None
        along = np.linalg.solve(jacobians[-1], np.eye(len(jacobians[-1]))[-1])
        tangent = np.zeros(len(u))
        tangent[self._unknowns] = along / np.linalg.norm(along)
        return CurvePoint(u, tangent)

    def follow(self, start: CurvePoint, step: float = FIRST_STEP) -> tuple[list[CurvePoint], str]:
        """The points, and how they end: at the "range", "zero", in a "loop", "far" or "stuck"."""
        points = [start]
        while len(points) < _MOST_STEPS:
            here = points[-1]
            if (here.u[-1] >= 1 and here.tangent[-1] > 0) or (
                here.u[-1] <= 0 and here.tangent[-1] < 0
            ):
                return points, "range"
            if np.abs(here.u).max() > _FAR:
                return points, "far"
            there = self._advance(here, step)
            if there is None and step >= _SHORTEST:
                step /= 2
                continue
            if there is None and self._meets_zero(here):
                return points, "zero"
            there = there or self._round_corner(here)
            if there is None:
                break
            points.append(there)
            if (
                len(points) > 10
                and distance(start.u, np.array([here.u, there.u])) < _LOOP_GAP * step
            ):
                return points, "loop"
            step = min(1.5 * step, _LONGEST * max(1, np.abs(there.u).max()))
        return points, "stuck"

    def _advance(self, here: CurvePoint, step: float) -> CurvePoint | None:
        """One step of predictor and corrector, or None if it must be shorter."""
        guess, normal = here.u + step * here.tangent, here.tangent
        end = float(np.clip(guess[-1], 0, 1))
        lands = end != guess[-1]
        if lands:
            guess = here.u + (end - here.u[-1]) / here.tangent[-1] * here.tangent
            normal = np.sign(here.tangent[-1]) * np.eye(len(guess))[-1]
        there = self.correct(guess, normal)
        if there is None or there.tangent @ here.tangent < _STRAIGHT:
            return None
        if lands:
            there.u[-1] = end
        is_near = (
            np.linalg.norm(there.u - guess) <= _LARGEST_CORRECTION * step and 0 <= there.u[-1] <= 1
        )
        return there if is_near and self._is_allowed(there.u, here.u) else None

    def _is_allowed(self, u: Floats, before: Floats) -> bool:
        """Whether no state is negative, or has fallen to almost nothing since `before`."""
        linearisation = self.scaled.linearisation
        if not linearisation.system.nonnegative:
            return True
        others = linearisation.dependent(*self.scaled.point(u))
        return bool(
            (u[:-1] >= _STEEPEST_FALL * before[:-1]).all()
            and (others >= -STATE_ROUND_OFF * self.scaled.scale.max()).all()
        )

    def _meets_zero(self, point: CurvePoint) -> bool:
        return not self._is_allowed(point.u + _LOOK_AHEAD * point.tangent, 0 * point.u)

    def _round_corner(self, here: CurvePoint) -> CurvePoint | None:
        """Where min, max or where puts a corner in the curve, go on along its other side."""
        beyond = here.u + _PAST_CORNER * here.tangent
        tangent = self.any_tangent(beyond)
        if abs(tangent @ here.tangent) > _STRAIGHT:
            return None
        for direction in (tangent, -tangent):
            there = self.correct(here.u + _PAST_CORNER * direction, direction)
            if (
                there
                and there.tangent @ direction > _PARALLEL
                and self._is_allowed(there.u, here.u)
            ):
                return there
        return None


def distance(u: Floats, line: Floats) -> float:
    """The distance from a point to the polyline through the rows of `line`."""
    pieces = np.diff(line, axis=0, append=line[-1:])
    shares = np.sum((u - line) * pieces, axis=1) / np.maximum(np.sum(pieces**2, axis=1), TINY)
    nearest = line + np.clip(shares, 0, 1)[:, None] * pieces
    return float(np.linalg.norm(nearest - u, axis=1).min())
