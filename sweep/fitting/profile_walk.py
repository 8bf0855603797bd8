"""Follow one profile likelihood outwards, to where it crosses the 95% threshold.

A walk is a generator: it yields a request for one point of the profile, and is sent the answer.
So the requests of many walks can be solved in one batch.
"""

import math
from collections.abc import Generator
from typing import NamedTuple, TypeAlias

import numpy as np

from episweep_kernels.symbolic.arrays import Floats

Z_95 = 1.959963984540054
THRESHOLD = Z_95**2 / 2  # of the log-likelihood below its maximum
NEAR = 0.004  # a root this near to Z_95 ends the search, and interpolation does the rest
_MOST_STEPS, _MOST_REFINEMENTS = 150, 40
_NARROWEST = 1e-6  # of a step: a bracket this narrow holds a jump
_STALLED = 1e-3  # of a step and in the root: the quantity can be pushed no further


class Point(NamedTuple):
    """The best fit that gives a quantity one value."""

    x: Floats  # the coordinates of the estimated names
    position: float  # of the quantity, on the scale that it is profiled on
    excess: float  # of the negative log-likelihood over its minimum
    finished: bool = True

    @property
    def root(self) -> float:
        """The distance from the estimate in standard errors. It is near linear in the position."""
        return math.sqrt(2 * max(self.excess, 0))


class Request(NamedTuple):
    target: float
    step: float  # the target should be met to a small part of this
    starts: Floats  # the first is a point that was solved
    held: int = -1  # a coordinate that stays where the starts have it, if any


class End(NamedTuple):
    position: float
    point: Point  # the nearest that was solved
    is_open: bool  # the quantity can go no further, and the profile is still inside
    finished: bool
    step: float = 0.0  # of the walk, where it crossed the threshold


class Course(NamedTuple):
    """Where a walk goes, and how."""

    direction: int
    step: float  # the first
    tangent: Floats  # how the coordinates change with the position, at first
    stride: float  # the rise of the root in each step
    longest_step: float
    limit: float  # of the position, in this direction


Walk: TypeAlias = Generator[Request, Point, End]


def walk(here: Point, course: Course) -> Walk:
    direction, step, tangent = course.direction, course.step, course.tangent
    for _ in range(_MOST_STEPS):
        if direction * (course.limit - here.position) <= 0:
            return End(here.position, here, True, here.finished)
        target = direction * min(direction * here.position + step, direction * course.limit)
        predicted = here.x + tangent * (target - here.position)
        there = yield Request(target, step, np.array([here.x, predicted]))
        if there.root > Z_95:
            end = yield from _crossing(here, there._replace(position=_known(there, target)))
            return end._replace(step=max(abs(end.position - here.position), step / 4))
        moved, rise = direction * (there.position - here.position), abs(there.root - here.root)
        if moved < _STALLED * abs(target - here.position) and (rise < _STALLED or moved <= 0):
            return End(here.position, here, True, there.finished)
        tangent = (there.x - here.x) / (there.position - here.position)
        growth = min(2.0, max(0.5, course.stride / max(rise, _STALLED)))
        here, step = there, min(growth * max(moved, step / 100), course.longest_step)
    return End(here.position, here, True, False)


def _known(point: Point, target: float) -> float:
    return point.position if math.isfinite(point.excess) else target


def _secant(points: list[Point]) -> float:
    """Where the line through the two points that are nearest to the threshold crosses it."""
    first, second, *_ = sorted(points, key=lambda point: abs(point.root - Z_95))
    if not 0 < abs(rise := second.root - first.root) < math.inf:
        return first.position
    return first.position + (Z_95 - first.root) / rise * (second.position - first.position)


def _crossing(inner: Point, outer: Point) -> Walk:
    """False position, with halving wherever that is slow or the outer run has failed."""
    first_width = width = abs(outer.position - inner.position)
    is_slow, solved = False, [inner, outer]
    for _ in range(_MOST_REFINEMENTS):
        share = (Z_95 - inner.root) / (outer.root - inner.root)
        nearest = min(inner, outer, key=lambda point: abs(point.root - Z_95))
        if abs(nearest.root - Z_95) < NEAR:
            low, high = sorted([inner.position, outer.position])
            return End(min(max(_secant(solved), low), high), nearest, False, nearest.finished)
        if width <= _NARROWEST * first_width:
            break
        share = 0.5 if is_slow or share == 0 else share
        target = inner.position + share * (outer.position - inner.position)
        between = inner.x + share * (outer.x - inner.x)
        found = yield Request(target, width, np.array([inner.x, between]))
        solved.append(found)
        is_slow = not is_slow and abs(found.root - Z_95) > abs(nearest.root - Z_95) / 4
        if found.root > Z_95:
            outer = found._replace(position=_known(found, target))
        elif abs(found.position - inner.position) < _STALLED * abs(target - inner.position):
            break
        else:
            inner = found
        width = abs(outer.position - inner.position)
    return End(inner.position, inner, False, inner.finished)
