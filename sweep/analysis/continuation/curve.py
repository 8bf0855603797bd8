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

_LONGEST, _SHORTEST = 0.02, 1e-7  # steps, where the range and each state's largest value are 1
_STRAIGHT = 0.995  # the least cosine between the tangents at a step's ends
_MOST_STEPS = 3000
_FAR = 1e4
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
        if self.is_log:
            return self.value(position) * float(np.log(self.high / self.low))
        return self.high - self.low


class Node(NamedTuple):
    u: Floats  # the scaled states, then the position
    tangent: Floats


class Space:
    """The states and the parameter together."""

    def __init__(self, linearisation: Linearisation, axis: Axis, scale: Floats) -> None:
        self.linearisation, self.axis, self.scale = linearisation, axis, scale
        self._by_parameter = Interpreter(derivative(linearisation.system.rhs, axis.name))

    def point(self, u: Floats) -> tuple[Floats, Values]:
        values = {**self.linearisation.system.model.values, self.axis.name: self.axis.value(u[-1])}
        return u[:-1] * self.scale, values

    def linearise(self, u: Floats) -> tuple[Floats, Floats]:
        """The scaled rates, and their derivatives: n by n + 1."""
        y, values = self.point(u)
        rhs, matrix = self.linearisation(y, values)
        last = self._by_parameter(self.linearisation.named(y, values), 1) * self.axis.slope(u[-1])
        return rhs / self.scale, np.hstack([matrix * self.scale, last]) / self.scale[:, None]

    def absent(self, u: Floats) -> NDArray[np.bool_]:
        """The states that are zero here, and stay so whatever the others and the parameter do."""
        zero = u[:-1] == 0
        while True:
            moved = np.append(np.where(zero, 0, 0.93 * u[:-1] + 0.01), 0.37)
            fed = zero & (np.abs(self.linearise(moved)[0]) > 1e-60)
            if not fed.any():
                return zero  # type: ignore[no-any-return]
            zero &= ~fed


class Curve:
    """Its `absent` states are held at zero, so a branch that crosses it does not disturb it."""

    def __init__(self, space: Space, absent: NDArray[np.bool_]) -> None:
        self.space, self.absent = space, absent
        self._free = np.append(~absent, True)

    def _system(self, u: Floats) -> tuple[Floats, Floats]:
        rhs, matrix = self.space.linearise(u)
        return rhs[~self.absent], matrix[np.ix_(~self.absent, self._free)]

    def any_tangent(self, u: Floats) -> Floats:
        tangent, matrix = np.zeros(len(u)), self._system(u)[1]
        if np.isfinite(matrix).all():
            rows = matrix / np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
            tangent[self._free] = np.linalg.svd(np.vstack([rows, 0 * tangent[self._free]]))[2][-1]
        return tangent

    def correct(self, guess: Floats, normal: Floats) -> Node | None:
        """The point of the curve in the plane through `guess`, by Newton's method."""
        u, jacobians = guess.copy(), []

        def linearise(y: Floats, rows: Guesses, iteration: int) -> tuple[Floats, Floats]:
            rhs, matrix = self._system(u)
            jacobians.append(np.vstack([matrix, normal[self._free]]))
            return np.append(rhs, 0)[None], jacobians[-1][None]

        def move(step: NewtonStep) -> tuple[Floats, NDArray[np.bool_]]:
            length = np.abs(step.change).max()
            if not length < 1 + np.abs(u).max():  # a leap to some other curve, or no step at all
                return step.y * np.nan, np.array([False])
            u[self._free] += step.change[0]
            return u[self._free][None], np.array([length <= _TOLERANCE * max(np.abs(u).max(), 1)])

        (iterations,) = newton(u[self._free][None], linearise, move, _CORRECTIONS)[1]
        if np.isinf(iterations):
            return None
        along = np.linalg.solve(jacobians[-1], np.eye(len(jacobians[-1]))[-1])
        tangent = np.zeros(len(u))
        tangent[self._free] = along / np.linalg.norm(along)
        return Node(u, tangent)

    def follow(self, start: Node, step: float = 1e-3) -> tuple[list[Node], str]:
        """The nodes, and how they end: at the "range", at "zero", in a "loop", "far" or "stuck"."""
        nodes = [start]
        while len(nodes) < _MOST_STEPS:
            here = nodes[-1]
            if (here.u[-1] >= 1 and here.tangent[-1] > 0) or (
                here.u[-1] <= 0 and here.tangent[-1] < 0
            ):
                return nodes, "range"
            if np.abs(here.u).max() > _FAR:
                return nodes, "far"
            there = self._advance(here, step)
            if there is None and step >= _SHORTEST:
                step /= 2
                continue
            if there is None and self._meets_zero(here):
                return nodes, "zero"
            there = there or self._round_corner(here)
            if there is None:
                break
            nodes.append(there)
            if len(nodes) > 10 and distance(start.u, np.array([here.u, there.u])) < 0.05 * step:
                return nodes, "loop"
            step = min(1.5 * step, _LONGEST * max(1, np.abs(there.u).max()))
        return nodes, "stuck"

    def _advance(self, here: Node, step: float) -> Node | None:
        guess, normal = here.u + step * here.tangent, here.tangent
        end = float(np.clip(guess[-1], 0, 1))
        if lands := end != guess[-1]:
            guess = here.u + (end - here.u[-1]) / here.tangent[-1] * here.tangent
            normal = np.sign(here.tangent[-1]) * np.eye(len(guess))[-1]
        there = self.correct(guess, normal)
        if there is None or there.tangent @ here.tangent < _STRAIGHT:
            return None
        if lands:
            there.u[-1] = end
        is_near = np.linalg.norm(there.u - guess) <= 0.2 * step and 0 <= there.u[-1] <= 1
        return there if is_near and self._is_allowed(there.u, here.u) else None

    def _is_allowed(self, u: Floats, before: Floats) -> bool:
        """A state that falls to almost nothing in one step has jumped to another branch."""
        linearisation = self.space.linearisation
        if not linearisation.system.nonnegative:
            return True
        others = linearisation.dependent(*self.space.point(u))
        return bool(
            (u[:-1] >= 1e-3 * before[:-1]).all()
            and (others >= -1e-12 * self.space.scale.max()).all()
        )

    def _meets_zero(self, node: Node) -> bool:
        return not self._is_allowed(node.u + 1e-4 * node.tangent, 0 * node.u)

    def _round_corner(self, here: Node) -> Node | None:
        """Where min, max or where puts a corner in the curve, go on along its other side."""
        beyond = here.u + 1e-5 * here.tangent
        tangent = self.any_tangent(beyond)
        if abs(tangent @ here.tangent) > _STRAIGHT:
            return None
        for direction in (tangent, -tangent):
            there = self.correct(here.u + 1e-5 * direction, direction)
            if there and there.tangent @ direction > 0.9999 and self._is_allowed(there.u, here.u):
                return there
        return None


def distance(u: Floats, line: Floats) -> float:
    """From a point to a line of straight pieces."""
    initial, pieces = line, np.diff(line, axis=0, append=line[-1:])
    shares = np.sum((u - initial) * pieces, axis=1) / np.maximum(np.sum(pieces**2, axis=1), 1e-300)
    nearest = initial + np.clip(shares, 0, 1)[:, None] * pieces
    return float(np.linalg.norm(nearest - u, axis=1).min())
