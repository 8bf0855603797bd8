"""The points of a curve at which an eigenvalue crosses the imaginary axis."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.matrices import blocks
from sweep.analysis.continuation.curve import Curve, Node

_HALVINGS = 42


class Mark(NamedTuple):
    """A point of a branch. A special one has a `kind`, and counts as stable if either side is."""

    u: Floats
    stable: bool
    kind: str = ""
    frequency: float = 0.0


class _Seen(NamedTuple):
    node: Node
    eigenvalues: Floats

    @property
    def growing(self) -> int:
        return int(np.sum(self.eigenvalues.real > 0))


def marks(curve: Curve, nodes: Sequence[Node]) -> Iterator[Mark]:
    """The nodes, with the special points between them."""
    before = None
    for node in nodes:
        seen = _see(curve, node)
        while before and before.growing != seen.growing:
            turns = before.node.tangent[-1] * node.tangent[-1] < 0
            left, before = _locate(curve, before, seen)
            yield _classify(curve, left, before, turns=bool(turns))
        yield Mark(node.u, not seen.growing)
        before = seen


def _see(curve: Curve, node: Node) -> _Seen:
    return _Seen(node, curve.space.linearisation.eigenvalues(*curve.space.point(node.u)))


def _locate(curve: Curve, left: _Seen, right: _Seen) -> tuple[_Seen, _Seen]:
    """By halving on the count of growing modes, which no neutral saddle can fool."""
    normal = left.node.tangent
    for _ in range(_HALVINGS):
        node = curve.correct((left.node.u + right.node.u) / 2, normal)
        if node is None:
            break
        middle = _see(curve, node)
        left, right = (middle, right) if middle.growing == left.growing else (left, middle)
    return left, right


def _classify(curve: Curve, left: _Seen, right: _Seen, *, turns: bool) -> Mark:
    calm, wild = sorted((left, right), key=lambda seen: seen.growing)
    crossing = complex(wild.eigenvalues[wild.growing - 1])
    u, stable = calm.node.u, not calm.growing
    y, values = curve.space.point(wild.node.u)
    invaders = curve.space.linearisation(y, values)[1][np.ix_(curve.absent, curve.absent)]
    if invaders.size and np.abs(np.linalg.eigvals(invaders) - crossing).min() <= 0.5 * abs(
        crossing.real
    ):
        # Only the leading mode of a group of classes is non-negative, and so gives a real branch.
        groups = [invaders[np.ix_(group, group)] for group in blocks(np.abs(invaders) > 1e-80)]
        leading = np.array([np.linalg.eigvals(group).real.max() for group in groups])
        is_real = (
            np.abs(leading).min() <= 2 * crossing.real
            or not curve.space.linearisation.system.nonnegative
        )
        return Mark(u, stable, "transcritical" if is_real and not crossing.imag else "")
    if turns and (wild.growing - calm.growing) % 2:
        return Mark(u, stable, "fold")
    if np.abs(calm.eigenvalues - crossing).min() > 1e-4 * np.abs(wild.eigenvalues).max():
        return Mark(u, stable, "corner")
    return Mark(u, stable, "hopf" if crossing.imag else "branch", abs(crossing.imag))
