"""The points of a curve at which an eigenvalue crosses the imaginary axis."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.matrices import blocks
from sweep.analysis.continuation.curve import Curve, CurvePoint
from sweep.equilibria.tolerances import TRACE_ENTRY

_HALVINGS = 42  # these bring the longest step down to round-off
_JUMP = 1e-4  # of the largest eigenvalue: one that moves more in so short a step is discontinuous


class ClassifiedPoint(NamedTuple):
    """A point of a branch. A special one has a `kind`, and counts as stable if either side is."""

    u: Floats
    stable: bool
    kind: str = ""
    frequency: float = 0.0


class _Spectrum(NamedTuple):
    """A point of a curve, and the Jacobian's eigenvalues there."""

    point: CurvePoint
    eigenvalues: Floats

    @property
    def growing(self) -> int:
        return int(np.sum(self.eigenvalues.real > 0))


def classified_points(curve: Curve, points: Sequence[CurvePoint]) -> Iterator[ClassifiedPoint]:
    """A curve's points with their stability, and the special points between them."""
    before = None
    for point in points:
        spectrum = _spectrum_at(curve, point)
        while before and before.growing != spectrum.growing:
            turns = before.point.tangent[-1] * point.tangent[-1] < 0
            left, before = _locate(curve, before, spectrum)
            yield _classify(curve, left, before, turns=bool(turns))
        yield ClassifiedPoint(point.u, not spectrum.growing)
        before = spectrum


def _spectrum_at(curve: Curve, point: CurvePoint) -> _Spectrum:
    return _Spectrum(point, curve.scaled.linearisation.eigenvalues(*curve.scaled.point(point.u)))


def _locate(curve: Curve, left: _Spectrum, right: _Spectrum) -> tuple[_Spectrum, _Spectrum]:
    """Bisect on the number of growing modes, which no neutral saddle can fool."""
    normal = left.point.tangent
    for _ in range(_HALVINGS):
        point = curve.correct((left.point.u + right.point.u) / 2, normal)
        if point is None:
            break
        middle = _spectrum_at(curve, point)
        left, right = (middle, right) if middle.growing == left.growing else (left, middle)
    return left, right


def _classify(curve: Curve, left: _Spectrum, right: _Spectrum, *, turns: bool) -> ClassifiedPoint:
    """Name the bifurcation between two near points. `turns` says that the branch turns back."""
    more_stable, less_stable = sorted((left, right), key=lambda spectrum: spectrum.growing)
    crossing = complex(less_stable.eigenvalues[less_stable.growing - 1])
    u, stable = more_stable.point.u, not more_stable.growing
    y, values = curve.scaled.point(less_stable.point.u)
    invaders = curve.scaled.linearisation(y, values)[1][np.ix_(curve.absent, curve.absent)]
    gaps = np.abs(np.linalg.eigvals(invaders) - crossing)
    if gaps.size and gaps.min() <= 0.5 * abs(crossing.real):  # the mode is that of absent states
        # Only the leading mode of a group of classes is non-negative, and so gives a real branch.
        groups = [
            invaders[np.ix_(group, group)] for group in blocks(np.abs(invaders) > TRACE_ENTRY)
        ]
        leading = np.array([np.linalg.eigvals(group).real.max() for group in groups])
        is_real = (
            np.abs(leading).min() <= 2 * crossing.real
            or not curve.scaled.linearisation.system.nonnegative
        )
        return ClassifiedPoint(u, stable, "transcritical" if is_real and not crossing.imag else "")
    if turns and (less_stable.growing - more_stable.growing) % 2:
        return ClassifiedPoint(u, stable, "fold")
    jump = np.abs(more_stable.eigenvalues - crossing).min()
    if jump > _JUMP * np.abs(less_stable.eigenvalues).max():
        return ClassifiedPoint(u, stable, "corner")
    return ClassifiedPoint(u, stable, "hopf" if crossing.imag else "branch", abs(crossing.imag))
