"""Find room for the labels, and for the short arrows that have one box only: births and deaths."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.figures.flow_diagram.geometry import (
    Box,
    Points,
    curve,
    evenly,
    gaps,
    leaving,
    point_at,
    unit,
)

# Costs. A label never stays on a box or another label, and on a line only as the last resort.
OVERLAP, ON_A_LINE = 1e6, 1e3
UNCLEAR = 27.0  # more than this is worth a wider diagram
_CROSSING, _CROWDED, _AMBIGUOUS = 60.0, 10.0, 2.5
_GAP, _CLEAR, _APART = 3.0, 1.5, 10.0  # from a label to its own line, to anything, to be distinct
_STUB, _LOOP = 19.0, 30.0
_PASSES = 3
_NO_LINE = np.zeros(0, complex)
_DIAGONALS = (1 - 1j, -1 - 1j, 1 + 1j, -1 + 1j)


class Spot(NamedTuple):
    """A place for a label, with its arrow if that is not yet laid."""

    label: Box
    cost: float
    line: Points = _NO_LINE


def beside(line: Points, half: complex) -> Iterator[Spot]:
    """Along a line, best in the middle, and above it or to its right."""
    for share in (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8):
        point, direction = point_at(line, share)
        for side in (1j * direction, -1j * direction):
            centre = point + side * (Box(0, half).reach(side) + _GAP)
            is_second = side.imag < -0.1 or (abs(side.imag) <= 0.1 and side.real < 0)
            cost = 14 * abs(share - 0.5) + 1.5 * is_second
            yield Spot(Box(centre, half), cost)
            if 0.1 < abs(side.imag) < 0.99:  # on a slope, it may also touch the line at a corner
                corner = complex(np.sign(side.real) * half.real, np.sign(side.imag) * half.imag)
                yield Spot(Box(point + _GAP * side + corner, half), cost + 0.5)


def around(box: Box, half: complex, liking: dict[complex, float], inwards: bool) -> Iterator[Spot]:
    """A short arrow at a box, with its label at the free end. `liking` is each direction's cost."""
    for direction, cost in (dict.fromkeys(_DIAGONALS, 7.0) | liking).items():
        is_diagonal = direction in _DIAGONALS
        heading = unit(direction)
        edge = complex(direction.real * box.half.real, direction.imag * box.half.imag)
        shifts = [0.0] if is_diagonal else [0.0, 0.6, -0.6]
        for shift in shifts:
            start = box.centre + edge + 1j * heading * shift * box.reach(1j * heading)
            start -= heading * is_diagonal  # the corner is rounded
            for size in (_STUB, 1.8 * _STUB):
                end = start + size * heading
                line = evenly([end, start + 1.5 * heading] if inwards else [start, end])
                extra = cost + 14 * abs(shift) + (size - _STUB) / 3
                for offset, more in _label_offsets(direction, half):
                    yield Spot(Box(end + offset, half), extra + more, line)


def _label_offsets(direction: complex, half: complex) -> Iterator[tuple[complex, float]]:
    """From the free end of a short arrow to the middle of its label: beyond it, or to one side."""
    across, up = direction.real * (half.real + _GAP), 1j * direction.imag * (half.imag + _GAP)
    if direction in _DIAGONALS:
        yield across + up - direction * _GAP / 2 - direction.real * min(half.real, 4), 0.0
        yield up, 1.0
        yield across, 1.0
        return
    yield across + up, 0.0
    if direction.imag and half.real > 8:
        yield from ((up + side * (half.real - 5), 2.5) for side in (1, -1))


def looped(box: Box, half: complex) -> Iterator[Spot]:
    """An arrow from a box back to itself, with its label beyond."""
    for direction, cost in ((1j, 0.0), (-1j, 4.0), (-1, 8.0), (1, 8.0)):
        for size in (_LOOP, 1.6 * _LOOP):
            foot = box.centre + direction * (box.reach(direction) - 1)
            width = -1j * direction * 8
            line = curve(
                foot - width,
                foot - 2.4 * width + size * direction,
                foot + 2.4 * width + size * direction,
                foot + width,
            )
            line = leaving(leaving(line, box)[::-1], box, 1.5)[::-1]
            top = foot + direction * (0.75 * size + _GAP + Box(0, half).reach(direction))
            yield Spot(Box(top, half), cost + size - _LOOP, line)


class _Choices:
    """The spots of one label, as arrays, with what each costs among the things that stay put."""

    def __init__(self, spots: list[Spot], own: Points, boxes: Sequence[Box], lines: Points) -> None:
        self.spots, self.half = spots, spots[0].label.half
        self.centres = np.array([spot.label.centre for spot in spots])
        self.stubs = (
            np.array([_outline(spot.line) for spot in spots]) if len(spots[0].line) else None
        )
        self.fixed = np.array([spot.cost for spot in spots]) + self.cost_of_lines(lines)
        for box in boxes:
            clear = gaps(self.centres - box.centre, self.half + box.half)
            self.fixed += OVERLAP * (clear < _CLEAR) + _AMBIGUOUS * np.maximum(5 - clear, 0)
            if self.stubs is not None:
                self.fixed += OVERLAP * (box.distance(self.stubs).min(axis=1) < -1.5)
                if box.distance(self.stubs[0]).min() > 2:  # it must not seem to join this one too
                    self.fixed += _AMBIGUOUS * np.maximum(14 - clear, 0)
                    self.fixed += _CROSSING * (box.distance(self.stubs).min(axis=1) < 8)
        if len(own):
            self.fixed += ON_A_LINE * (self._clearance(own) < _CLEAR)
            self.fixed += self._cost_of_straying(own, lines)

    def _cost_of_straying(self, own: Points, others: Points) -> Floats:
        """The eye gives a label to the line that is nearest to its middle."""
        to_own, to_others = (
            np.abs(self.centres[:, None] - points).min(axis=1, initial=np.inf)
            for points in (own, self._near(others))
        )
        cost: Floats = _AMBIGUOUS * np.maximum(to_own + _APART / 2 - to_others, 0)
        return cost

    def _clearance(self, points: Points) -> Floats:
        clear: Floats = gaps(self.centres[:, None] - points, self.half).min(axis=1)
        return clear

    def _near(self, points: Points) -> Points:
        """Only those points that can matter, to save time."""
        middle = self.centres.mean()
        spread = self.centres - middle
        reach = complex(np.abs(spread.real).max(), np.abs(spread.imag).max()) + self.half
        return points[gaps(points - middle, reach) < _APART]

    def cost_of_lines(self, points: Points) -> Floats:
        points = self._near(points)
        if not len(points):
            return np.zeros(len(self.spots))
        clear = self._clearance(points)
        cost: Floats = ON_A_LINE * (clear < _CLEAR) + _AMBIGUOUS * np.maximum(_APART - clear, 0)
        if self.stubs is not None:
            apart = np.abs(self.stubs[:, :, None] - points[::2]).min(axis=2)
            cost += _CROSSING * (apart < 3.5).sum(axis=1) + _CROWDED * (apart < 7).mean(axis=1) * 3
        return cost

    def cheapest(self, others: Sequence[Spot]) -> tuple[Spot, float]:
        cost = self.fixed + self.cost_of_lines(
            np.concatenate([_NO_LINE, *(o.line for o in others)])
        )
        if others:
            centres, halves = np.array([other.label for other in others]).T
            near = np.abs(centres - self.centres.mean()) < 200
            centres, halves = centres[near], halves[near]
            clear = gaps(self.centres[:, None] - centres, self.half + halves)
            cost += (OVERLAP * (clear < _CLEAR) + _AMBIGUOUS * np.maximum(7 - clear, 0)).sum(axis=1)
            if self.stubs is not None and len(centres):
                clear = gaps(self.stubs[:, :, None] - centres, halves).min(axis=(1, 2))
                cost += ON_A_LINE * (clear < 2 * _CLEAR) + _AMBIGUOUS * np.maximum(
                    _APART - clear, 0
                )
        best = int(np.argmin(cost.round(6)))
        return self.spots[best], float(cost[best])


def _outline(line: Points) -> Points:
    """A fixed number of a short line's points."""
    return line[np.linspace(0, len(line) - 1, 9).round().astype(np.intp)]


def chosen(
    spots: Sequence[list[Spot]], lines: Sequence[Points], boxes: Sequence[Box]
) -> list[Spot]:
    """One spot for each label, with its whole cost. `lines` start with each label's own."""
    choices = [
        _Choices(its, lines[at], boxes, np.concatenate([_NO_LINE, *lines[:at], *lines[at + 1 :]]))
        for at, its in enumerate(spots)
    ]
    freedom = [int((choice.fixed < _CROSSING).sum()) for choice in choices]
    taken: dict[int, Spot] = {}
    costs: dict[int, float] = {}
    for _ in range(_PASSES):
        before = dict(taken)
        for at in sorted(range(len(choices)), key=freedom.__getitem__):
            taken[at], costs[at] = choices[at].cheapest([s for k, s in taken.items() if k != at])
        if all(before.get(at) is spot for at, spot in taken.items()):
            break
    return [taken[at]._replace(cost=costs[at]) for at in range(len(choices))]
