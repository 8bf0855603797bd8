"""Lead arrows between boxes: straight where that is free, and else by the cheapest way round."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sweep.figures.flow_diagram.geometry import (
    STEP,
    Box,
    Points,
    curve,
    evenly,
    gaps,
    leaving,
    length,
    point_at,
    rounded,
    unit,
)

# The least that a way can cost, and how to make its line.
Way: TypeAlias = tuple[float, Callable[[], Points]]

_CELL, _MARGIN = 2.0, 220.0  # of the map of what is taken, which reaches past every way round
_LINE_ROOM, _BOX_ROOM, _BOX_COMFORT = 6.5, 5.0, 13.0
_TIP = 1.5  # between an arrow's tip and its box
# Costs. That of a crossing comes from the length for which two lines are too close.
_PER_POINT, _NEAR_A_LINE, _NEAR_A_BOX, _BEND = 0.12, 2.2, 0.5, 9.0
_OFF_CENTRE = 20.0
CROSSING = 2 * _LINE_ROOM * _NEAR_A_LINE
_LANES = (24.0, 38.0, 52.0, 66.0, 80.0)  # beyond a box's edge
_BULGES = (18.0, 32.0, 48.0, 68.0, 92.0)
_SIDE_BY_SIDE = 5.0  # from the middle, for each of two arrows that join the same boxes
_DISC = np.array(
    [
        complex(x, y)
        for x in np.arange(-6, 7, _CELL)
        for y in np.arange(-6, 7, _CELL)
        if abs(complex(x, y)) <= _LINE_ROOM
    ]
)


class Route(NamedTuple):
    line: Points
    cost: float


class Router:
    """Knows the boxes, and the lines that have been laid so far."""

    def __init__(self, boxes: Mapping[str, Box]) -> None:
        self._boxes = boxes
        self._centres = np.array([box.centre for box in boxes.values()])
        self._halves = np.array([box.half for box in boxes.values()])
        low, high = self._centres - self._halves, self._centres + self._halves
        self._low = complex(low.real.min(), low.imag.min())
        self._high = complex(high.real.max(), high.imag.max())
        extent = (self._high - self._low + 2 * _MARGIN * (1 + 1j)) / _CELL
        self._shape = int(extent.real) + 1, int(extent.imag) + 1
        self._taken = np.zeros(self._shape[0] * self._shape[1], np.int16)

    def _cells(self, points: Points) -> NDArray[np.intp]:
        at = (points - self._low + _MARGIN * (1 + 1j)) / _CELL
        indices = at.real.round().astype(int), at.imag.round().astype(int)
        return np.ravel_multi_index(indices, self._shape, mode="clip")

    def lay(self, line: Points, count: int = 1) -> None:
        """Mark a line's surroundings as taken; or as free again, with a count of -1."""
        self._taken[self._cells((line[:, None] + _DISC).ravel())] += count

    def joining(self, ends: Sequence[tuple[str, str]], sides: Sequence[int]) -> list[Points]:
        """A line for each pair of boxes. Short ones choose first, and then each chooses again.

        A side of 1 asks for a line left of the middle, and one of -1 for a line to its right.
        """
        spans = [abs(self._boxes[a].centre - self._boxes[b].centre) for a, b in ends]
        lines: dict[int, Points] = {}
        for at in sorted(range(len(ends)), key=lambda at: round(spans[at])) * 2:
            if at in lines:
                self.lay(lines[at], -1)
            start, end = ends[at]
            ways = self._ways(self._boxes[start], self._boxes[end], sides[at])
            lines[at] = self._cheapest(ways, start, end).line
            self.lay(lines[at])
        return [lines[at] for at in range(len(ends))]

    def pointing(self, start: str, lines: Sequence[Points]) -> Route:
        """The best line from a box to the middle of any of these arrows."""
        centre, ways = self._boxes[start].centre, list[Way]()
        for line, share in itertools.product(lines, (0.5, 0.3, 0.7)):
            spot, direction = point_at(line, share)
            least = _OFF_CENTRE * abs(share - 0.5) + _PER_POINT * abs(spot - centre)
            for side in (1j * direction, -1j * direction):
                ways += [(least + more, make) for more, make in self._ways_to(centre, spot, side)]
        return self._cheapest(ways, start, "")

    def _ways_to(self, start: complex, spot: complex, side: complex) -> Iterator[Way]:
        """Lines that reach a spot from one side: straight, curved, or round the outside."""
        tip = spot + 2 * side
        if ((start - spot) / side).real > 0.5 * abs(start - spot):
            yield 0.0, partial(evenly, [start, tip])
        for leave, pull in itertools.product((1j, -1j, unit(spot - start)), (34, 70)):
            yield _BEND / 2, partial(curve, start, start + pull * leave, tip + pull * side, tip)
        if abs(side.imag) > 0.8:
            y = self._high.imag + _LANES[2] if side.imag > 0 else self._low.imag - _LANES[2]
            corners = [start, complex(start.real, y), complex(tip.real, y), tip]
            yield 2 * _BEND, partial(rounded, corners)

    def _cheapest(self, ways: Iterable[Way], start: str, end: str) -> Route:
        best = Route(np.zeros(0, complex), np.inf)
        is_other = np.array([name not in (start, end) for name in self._boxes])
        for least, make in sorted(ways, key=lambda way: round(way[0], 6)):
            if least >= best.cost:
                break
            whole = make()
            line = leaving(whole, self._boxes[start])
            line = leaving(line[::-1], self._boxes[end], _TIP)[::-1] if end else line
            detour = _PER_POINT * (length(whole) - abs(whole[-1] - whole[0]))
            cost = least + detour + self._cost_of_obstacles(line, is_other)
            if cost < best.cost - 1e-6:
                best = Route(line, cost)
        return best

    def _cost_of_obstacles(self, line: Points, is_other: NDArray[np.bool_]) -> float:
        clear = gaps(line[:, None] - self._centres, self._halves)
        if clear.min() < -0.5 or (clear[:, is_other] < _BOX_ROOM).any():
            return np.inf
        near_boxes = (clear[:, is_other] < _BOX_COMFORT).sum() + (clear[5:-5] < _BOX_ROOM).sum()
        near_lines = self._taken[self._cells(line)]
        crowded_ends = near_lines[0] + near_lines[-1]
        return float(
            STEP * (_NEAR_A_BOX * near_boxes + _NEAR_A_LINE * (near_lines.sum() + crowded_ends))
        )

    def _ways(self, start: Box, end: Box, side: int) -> Iterator[Way]:
        a, b = start.centre, end.centre
        left = 1j * unit(b - a)
        for shift in (0.0, _SIDE_BY_SIDE, -_SIDE_BY_SIDE, 10.0, -10.0):
            yield (
                1.6 * abs(shift - side * _SIDE_BY_SIDE),
                partial(evenly, [a + shift * left, b + shift * left]),
            )
        for bulge in (sign * size for size in _BULGES for sign in (1, -1)):
            first, second = (a + share * (b - a) + 4 / 3 * bulge * left for share in (0.25, 0.75))
            yield (
                (3.5 if a.imag == b.imag else 2) * _BEND + abs(bulge) / 20,
                partial(curve, a, first, second, b),
            )
        for corners in self._square_ways(start, end):
            yield (
                _BEND * (len(corners) - 2) ** 0.7 + abs(corners[0] - a) / 10,
                partial(rounded, corners),
            )

    def _square_ways(self, start: Box, end: Box) -> Iterator[list[complex]]:
        """With one corner, with two, or with four. The last keep to the gaps between columns."""
        a, b = start.centre, end.centre
        towards = 1 if b.real >= a.real else -1
        for inset in (0.0, 9.0, -9.0):
            p, q = a + inset * towards, b - inset * towards
            if abs(a.imag - b.imag) > 30 and abs(a.real - b.real) > 30:
                yield [p, complex(p.real, b.imag), b]
                yield [a, complex(q.real, a.imag), q]
            for lane in _LANES:
                if abs(a.real - b.real) > 30:
                    top = max(a.imag, b.imag) + start.half.imag + lane
                    bottom = min(a.imag, b.imag) - start.half.imag - lane
                    for y in (top, bottom):
                        yield [p, complex(p.real, y), complex(q.real, y), q]
                if abs(a.imag - b.imag) > 30 and not inset:
                    right = max(a.real + start.half.real, b.real + end.half.real) + lane
                    left = min(a.real - start.half.real, b.real - end.half.real) - lane
                    for x in (right, left):
                        yield [a, complex(x, a.imag), complex(x, b.imag), b]
        for lane in _LANES[:3]:
            p = a + towards * (self._column_half(start) + lane / 2)
            q = b - towards * (self._column_half(end) + lane / 2)
            for y in (self._high.imag + lane, self._low.imag - lane):
                yield [a, p, complex(p.real, y), complex(q.real, y), q, b]

    def _column_half(self, box: Box) -> float:
        return float(self._halves.real[self._centres.real == box.centre.real].max())
