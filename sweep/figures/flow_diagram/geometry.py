"""Boxes and lines on the page. A point is a complex number, in printer's points, with y upwards."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats

Points: TypeAlias = NDArray[np.complex128]

STEP = 2.0  # between the points of a line, which is less than any clearance
_CORNER = 9.0  # the radius of a line's turn
_ALONG = np.linspace(0, 1, 25)


class Box(NamedTuple):
    centre: complex
    half: complex  # half of its width, and half of its height

    def distance(self, points: Points) -> Floats:
        """How far each point is outside, by the larger of its two gaps. Inside, it is negative."""
        return gaps(points - self.centre, self.half)

    def reach(self, direction: complex) -> float:
        """How far the box extends from its centre, seen along a unit vector."""
        return abs(direction.real) * self.half.real + abs(direction.imag) * self.half.imag


def gaps(offsets: Points, halves: Points | complex) -> Floats:
    """The gaps between boxes, from the offsets of their centres and the sums of their halves."""
    across: Floats = np.abs(offsets.real) - halves.real
    return np.maximum(across, np.abs(offsets.imag) - halves.imag)


def length(line: Points) -> float:
    return float(np.abs(np.diff(line)).sum())


def evenly(corners: Sequence[complex] | Points) -> Points:
    """A line through the corners, with its points at most `STEP` apart."""
    points = np.asarray(corners, complex)
    along = np.concatenate([[0], np.abs(np.diff(points)).cumsum()])
    line: Points = np.interp(np.linspace(0, along[-1], int(along[-1] / STEP) + 2), along, points)
    return line


def curve(start: complex, first: complex, second: complex, end: complex) -> Points:
    """A cubic Bézier curve."""
    t, s = _ALONG, 1 - _ALONG
    return evenly(s**3 * start + 3 * s * s * t * first + 3 * s * t * t * second + t**3 * end)


def rounded(corners: Sequence[complex]) -> Points:
    """A line through the corners that turns smoothly at each."""
    distinct = [p for at, p in enumerate(corners) if not at or abs(p - corners[at - 1]) > 1e-6]
    t, points = _ALONG[::4], [distinct[0]]
    for before, corner, after in zip(distinct, distinct[1:], distinct[2:], strict=False):
        radius = min(_CORNER, abs(corner - before) / 2, abs(after - corner) / 2)
        start, end = (corner + radius * unit(other - corner) for other in (before, after))
        points += list((1 - t) ** 2 * start + 2 * t * (1 - t) * corner + t**2 * end)
    return evenly([*points, distinct[-1]])


def unit(vector: complex) -> complex:
    return vector / abs(vector)


def leaving(line: Points, box: Box, gap: float = 0.0) -> Points:
    """A line that starts inside a box, from where it first is `gap` outside."""
    outside = box.distance(line) - gap
    first = int(np.argmax(outside > 0))
    if first == 0:
        return line
    share = outside[first] / (outside[first] - outside[first - 1])
    return np.concatenate([[line[first] + share * (line[first - 1] - line[first])], line[first:]])


def point_at(line: Points, share: float) -> tuple[complex, complex]:
    """The point at a share of a line's length, and the line's direction there."""
    position = share * (len(line) - 1)
    at = min(int(position), len(line) - 2)
    step = line[at + 1] - line[at]
    return complex(line[at] + (position - at) * step), unit(complex(step))
