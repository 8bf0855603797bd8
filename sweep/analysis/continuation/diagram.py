"""Gather all the branches in a range: from searches along it, and from where branches cross."""

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.analysis.continuation.curve import Axis, Curve, Node, Space, distance
from sweep.analysis.continuation.special_points import Mark, marks
from sweep.equilibria.linearisation import Linearisation, null_vectors
from sweep.equilibria.search import search

_SEARCHED = (0.5, 0.0, 1.0, 0.17, 0.83, 0.33, 0.67)
_FIRST_STEP = 1e-5
_SAME = 2e-3


class Diagram:
    def __init__(self, linearisation: Linearisation, axis: Axis) -> None:
        self.branches: list[list[Mark]] = []
        self.notes: list[str] = []
        self._absent: list[list[bool]] = []
        seeds = []
        for position in _SEARCHED:
            values = {**linearisation.system.model.values, axis.name: axis.value(position)}
            found = search(linearisation, values, effort=0.4)
            seeds += [
                np.append(y, position) for y in found if linearisation.eigenvalues(y, values).all()
            ]
        largest = np.abs(np.reshape(seeds, (-1, len(linearisation.infected) + 1))).max(
            axis=0, initial=0
        )[:-1]
        self.space = Space(
            linearisation, axis, np.where(largest, largest, linearisation.size(values))
        )
        # Branches with more states absent come first, since the others start and end on them.
        for seed in sorted(seeds, key=lambda seed: np.count_nonzero(seed[:-1])):
            self._from_seed(seed / np.append(self.space.scale, 1))
        for branch in self.branches:  # which grows meanwhile
            for mark in branch:
                if mark.kind == "transcritical":
                    self._from_crossing(mark)

    def _is_known(self, curve: Curve, u: Floats) -> bool:
        return any(
            absent == curve.absent.tolist() and distance(u, np.array([m.u for m in branch])) < _SAME
            for absent, branch in zip(self._absent, self.branches, strict=True)
        )

    def _from_seed(self, u: Floats) -> None:
        curve = Curve(self.space, self.space.absent(u))
        if self._is_known(curve, u):
            return
        tangent = curve.any_tangent(u)
        ahead = self._follow(curve, Node(u, tangent))
        is_loop = len(ahead) > 10 and distance(u, np.array([node.u for node in ahead[-2:]])) < _SAME
        behind = [] if is_loop else self._follow(curve, Node(u, -tangent))[:0:-1]
        self._add(curve, [Node(node.u, -node.tangent) for node in behind] + ahead)

    def _from_crossing(self, mark: Mark) -> None:
        space = self.space
        (way,) = null_vectors(space.linearise(mark.u)[1][:, :-1])[1]
        absent = mark.u[:-1] == 0
        if not way[absent].any():
            return
        way = np.append(way / max(way[absent], key=abs), 0)
        way = np.where(np.abs(way) > 1e-9, way, 0) / np.linalg.norm(way)
        guess = mark.u + _FIRST_STEP * way
        curve = Curve(space, space.absent(guess))
        first = None if self._is_known(curve, guess) else curve.correct(guess, way)
        if (
            first
            and 0 <= first.u[-1] <= 1
            and (first.u >= 0).all()
            and space.linearisation.eigenvalues(*space.point(first.u)).all()
        ):
            self._add(curve, self._follow(curve, first, _FIRST_STEP))

    def _follow(self, curve: Curve, start: Node, step: float = 1e-3) -> list[Node]:
        nodes, end = curve.follow(start, step)
        where = f"{self.space.axis.name} = {self.space.axis.value(nodes[-1].u[-1]):.6g}"
        if end == "stuck":
            self.notes.append(f"A branch could not be followed beyond {where}.")
        elif end == "far":
            self.notes.append(f"A branch grows without bound near {where}.")
        return nodes

    def _add(self, curve: Curve, nodes: list[Node]) -> None:
        self.branches.append(list(marks(curve, nodes)))
        self._absent.append(curve.absent.tolist())
