"""Gather all the branches in a range: from searches along it, and from where branches cross."""

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.analysis.continuation.curve import (
    FIRST_STEP,
    Axis,
    Curve,
    CurvePoint,
    ScaledSystem,
    distance,
)
from sweep.analysis.continuation.special_points import ClassifiedPoint, classified_points
from sweep.equilibria.linearisation import Linearisation, null_vectors
from sweep.equilibria.search import search

_SEARCHED = (0.5, 0.0, 1.0, 0.17, 0.83, 0.33, 0.67)  # positions on the axis
_BRANCHING_STEP = 1e-5  # short, since only at the crossing is the new direction known
_SAME = 2e-3  # a scaled distance: more than a curve strays from the chords between its points
_ROUND_OFF = 1e-9  # a smaller component of a null vector belongs to a state that stays absent


class Diagram:
    """All the branches of equilibria along an axis, and notes on those that end early."""

    def __init__(self, linearisation: Linearisation, axis: Axis) -> None:
        self.branches: list[list[ClassifiedPoint]] = []
        self.notes: list[str] = []
        self._absent: list[list[bool]] = []
        seeds = []
        for position in _SEARCHED:
            values = {**linearisation.system.model.values, axis.name: axis.value(position)}
            found = search(linearisation, values, effort=0.4)
            seeds += [
                np.append(y, position) for y in found if linearisation.eigenvalues(y, values).all()
            ]
        states = np.reshape(seeds, (-1, len(linearisation.infected) + 1))[:, :-1]
        largest = np.abs(states).max(axis=0, initial=0)
        self.scaled = ScaledSystem(
            linearisation, axis, np.where(largest, largest, linearisation.size(values))
        )
        # Branches with more states absent come first, since the others start and end on them.
        for seed in sorted(seeds, key=lambda seed: np.count_nonzero(seed[:-1])):
            self._from_seed(seed / np.append(self.scaled.scale, 1))
        for branch in self.branches:  # which grows meanwhile
            for point in branch:
                if point.kind == "transcritical":
                    self._from_crossing(point)

    def _is_known(self, curve: Curve, u: Floats) -> bool:
        return any(
            absent == curve.absent.tolist() and distance(u, np.array([m.u for m in branch])) < _SAME
            for absent, branch in zip(self._absent, self.branches, strict=True)
        )

    def _from_seed(self, u: Floats) -> None:
        curve = Curve(self.scaled, self.scaled.absent(u))
        if self._is_known(curve, u):
            return
        tangent = curve.any_tangent(u)
        ahead = self._follow(curve, CurvePoint(u, tangent))
        is_loop = (
            len(ahead) > 10 and distance(u, np.array([point.u for point in ahead[-2:]])) < _SAME
        )
        behind = [] if is_loop else self._follow(curve, CurvePoint(u, -tangent))[:0:-1]
        self._add(curve, [CurvePoint(point.u, -point.tangent) for point in behind] + ahead)

    def _from_crossing(self, point: ClassifiedPoint) -> None:
        """Follow the branch that leaves a transcritical point, unless it is known."""
        scaled = self.scaled
        (direction,) = null_vectors(scaled.linearise(point.u)[1][:, :-1])[1]
        absent = point.u[:-1] == 0
        if not direction[absent].any():
            return
        direction = np.append(direction / max(direction[absent], key=abs), 0)
        direction = np.where(np.abs(direction) > _ROUND_OFF, direction, 0) / np.linalg.norm(
            direction
        )
        guess = point.u + _BRANCHING_STEP * direction
        curve = Curve(scaled, scaled.absent(guess))
        first = None if self._is_known(curve, guess) else curve.correct(guess, direction)
        if (
            first
            and 0 <= first.u[-1] <= 1
            and (first.u >= 0).all()
            and scaled.linearisation.eigenvalues(*scaled.point(first.u)).all()
        ):
            self._add(curve, self._follow(curve, first, _BRANCHING_STEP))

    def _follow(
        self, curve: Curve, start: CurvePoint, step: float = FIRST_STEP
    ) -> list[CurvePoint]:
        points, end = curve.follow(start, step)
        where = f"{self.scaled.axis.name} = {self.scaled.axis.value(points[-1].u[-1]):.6g}"
        if end == "stuck":
            self.notes.append(f"A branch could not be followed beyond {where}.")
        elif end == "far":
            self.notes.append(f"A branch grows without bound near {where}.")
        return points

    def _add(self, curve: Curve, points: list[CurvePoint]) -> None:
        self.branches.append(list(classified_points(curve, points)))
        self._absent.append(curve.absent.tolist())
