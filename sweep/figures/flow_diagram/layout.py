"""Where everything in a flow diagram stands, in printer's points."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep.analysis.compartment_flows.chart import Compartment, Flow, FlowChart, Kind
from sweep.common.errors import TooLarge, Unavailable
from sweep.figures.flow_diagram import labelling
from sweep.figures.flow_diagram.geometry import Box, Points
from sweep.figures.flow_diagram.labelling import Spot
from sweep.figures.flow_diagram.lettering import Label, Lettering
from sweep.figures.flow_diagram.placement import cells
from sweep.figures.flow_diagram.routes import CROSSING, Router

MOST_BOXES, MOST_ARROWS = 24, 48  # between boxes; past these, no one can follow a diagram
DOUBT_PADDING = 3.0  # of the ring round a doubtful label
_PAGE_WIDTH = 520.0  # a little over a journal's two columns
_COLUMNS = range(4, 8)
_BOX_HALF, _BOX_PADDING = 18 + 14j, 7.0
_LEAST_GAP, _LABEL_ROOM, _ROW_PITCH = 46.0, 20.0, 80.0
# How much wider and higher the gaps are made, in turn, until every label has room.
_SPREADS = (1 + 1j, 1.3 + 1j, 1.35 + 1.3j, 1.8 + 1.7j, 2.4 + 2.3j)
_COST_OF_SPREAD = 20.0
_EVENED = 1.6  # a box takes the width of its column, unless that is this many times its own
_MOST_INFLUENCES = 5
_INFLUENCE_BUDGET = 4.5 * CROSSING  # for each; its length and its arrival take up over half
_NO_LINE = np.zeros(0, complex)


class Placed(NamedTuple):
    compartment: Compartment
    box: Box
    text: str


class Arrow(NamedTuple):
    flow: Flow
    line: Points
    text: str
    label: Box
    cost: float  # of the label's place


@dataclass(frozen=True)
class Layout:
    boxes: list[Placed]
    arrows: list[Arrow]
    influences: list[Points]  # from an infectious compartment to the infections that it causes

    def bounds(self) -> tuple[complex, complex]:
        """The lower left corner, and the upper right."""
        boxes = [placed.box for placed in self.boxes] + [arrow.label for arrow in self.arrows]
        corners = [[box.centre - box.half, box.centre + box.half] for box in boxes]
        points = np.concatenate([*corners, *self.influences, *(a.line for a in self.arrows)])
        x, y = points.real, points.imag
        return complex(x.min(), y.min()), complex(x.max(), y.max())


def _joins_two(flow: Flow) -> bool:
    return bool(flow.source and flow.target and flow.source != flow.target)


def laid_out(chart: FlowChart, lettering: Lettering) -> Layout:
    """Raises `TooLarge` for a model that would give no legible diagram."""
    flows = [flow for flow in chart.flows if flow.kind is not Kind.COUNT]
    _check_size(len(chart.compartments), sum(map(_joins_two, flows)))
    names = {box.name: lettering.name(box.symbol) for box in chart.compartments}
    labels = [_label(flow, lettering, is_cramped=False) for flow in flows]
    halves = {
        name: complex(max(_BOX_HALF.real, label.half.real + _BOX_PADDING), _BOX_HALF.imag)
        for name, label in names.items()
    }
    grid = cells(chart, _columns(halves, flows, labels))
    attempts = []
    for spread in _SPREADS:
        boxes = _boxes(grid, halves, flows, labels, spread)
        arrows, influences = _arrows(boxes, flows, labels)
        placed = [Placed(box, boxes[box.name], names[box.name].text) for box in chart.compartments]
        allowance = _COST_OF_SPREAD * (spread.real + spread.imag)
        worst = max((arrow.cost for arrow in arrows), default=0)
        attempts.append((worst + allowance, Layout(placed, arrows, influences)))
        if min(cost for cost, _ in attempts) < labelling.UNCLEAR + allowance:
            break
        labels = [
            _label(arrow.flow, lettering, is_cramped=True)
            if arrow.cost >= labelling.ON_A_LINE
            else label
            for arrow, label in zip(arrows, labels, strict=True)
        ]
    cost, best = min(attempts, key=lambda attempt: attempt[0])
    if cost >= labelling.OVERLAP:
        raise TooLarge("this model's flows are too tangled to draw with every label legible")
    return best


def _check_size(boxes: int, arrows: int) -> None:
    if not boxes:
        raise Unavailable("this model has no flows to draw, as none of its states changes")
    if boxes > MOST_BOXES or arrows > MOST_ARROWS:
        raise TooLarge(
            f"this model is too large to draw: it has {boxes:,} compartments with {arrows:,} "
            f"arrows between them, and a diagram holds {MOST_BOXES} with {MOST_ARROWS}",
            "If its groups follow the same equations, write them with an index to draw them once.",
        )


def _label(flow: Flow, lettering: Lettering, is_cramped: bool) -> Label:
    if not flow.is_doubtful:
        return lettering.rates(flow, "", is_cramped)
    text, half = lettering.rates(flow, " ?", is_cramped)
    return Label(text, half + (DOUBT_PADDING + 1) * (1 + 1j))


def _columns(halves: Mapping[str, complex], flows: Sequence[Flow], labels: Sequence[Label]) -> int:
    """As many as fit a page, with boxes and labels of the average width."""
    widths = [2 * label.half.real for f, label in zip(flows, labels, strict=True) if _joins_two(f)]
    gap = np.mean([max(_LEAST_GAP, width + _LABEL_ROOM) for width in widths or [0]])
    pitch = gap + 2 * np.mean([half.real for half in halves.values()])
    return int(np.clip((_PAGE_WIDTH + gap) // pitch, _COLUMNS[0], _COLUMNS[-1]))


def _boxes(
    grid: Mapping[str, complex],
    halves: Mapping[str, complex],
    flows: Sequence[Flow],
    labels: Sequence[Label],
    spread: complex,
) -> dict[str, Box]:
    """The boxes, with each gap between columns as wide as the labels in it need."""
    count = int(max(cell.real for cell in grid.values())) + 1
    widths, gaps = np.zeros(count), np.full(count, _LEAST_GAP)
    for name, cell in grid.items():
        widths[int(cell.real)] = max(widths[int(cell.real)], halves[name].real)
    for flow, label in zip(flows, labels, strict=True):
        if _joins_two(flow):
            left, right = sorted(int(grid[end].real) for end in (flow.source, flow.target))
            if right == left + 1:
                room = _LABEL_ROOM + max(2 * label.half.real, _LEAST_GAP * bool(flow.infectors))
                gaps[left] = max(gaps[left], room)
    x = np.concatenate([[0], np.cumsum(widths[:-1] + spread.real * gaps[:-1] + widths[1:])])
    boxes = {}
    for name, cell in grid.items():
        column, half = int(cell.real), halves[name]
        if widths[column] < _EVENED * half.real:
            half = complex(widths[column], half.imag)
        boxes[name] = Box(complex(x[column], -cell.imag * spread.imag * _ROW_PITCH), half)
    return boxes


def _sides(flows: Sequence[Flow], boxes: Mapping[str, Box]) -> list[int]:
    """Two arrows between the same boxes run side by side, with an infection facing its cause."""
    counts = Counter(frozenset((flow.source, flow.target)) for flow in flows)
    sides = {pair: int(count > 1) for pair, count in counts.items()}
    for flow in (flow for flow in flows if flow.infectors):
        start, end, cause = (boxes[k].centre for k in (flow.source, flow.target, flow.infectors[0]))
        if ((cause - start) / (end - start)).imag < 0:
            pair = frozenset((flow.source, flow.target))
            sides[pair] = -abs(sides[pair])
    return [sides[frozenset((flow.source, flow.target))] for flow in flows]


def _arrows(
    boxes: Mapping[str, Box], flows: Sequence[Flow], labels: Sequence[Label]
) -> tuple[list[Arrow], list[Points]]:
    """The arrows with their labels, and the influences."""
    router = Router(boxes)
    joining = list(filter(_joins_two, flows))
    routed = iter(router.joining([(f.source, f.target) for f in joining], _sides(joining, boxes)))
    lines = [next(routed) if _joins_two(flow) else _NO_LINE for flow in flows]
    influences = _influences(router, flows, lines)
    spots = [
        list(labelling.beside(line, label.half)) if len(line) else _at_one_box(flow, label, boxes)
        for flow, label, line in zip(flows, labels, lines, strict=True)
    ]
    taken = labelling.chosen(spots, lines + influences, list(boxes.values()))
    arrows = [
        Arrow(flow, line if len(line) else spot.line, label.text, spot.label, spot.cost)
        for flow, label, line, spot in zip(flows, labels, lines, taken, strict=True)
    ]
    return arrows, influences


def _at_one_box(flow: Flow, label: Label, boxes: Mapping[str, Box]) -> list[Spot]:
    """Births come from the left. Deaths go down, or up from the upper rows."""
    box = boxes[flow.source or flow.target]
    if flow.source == flow.target:
        return list(labelling.looped(box, label.half))
    heights = [other.centre.imag for other in boxes.values()]
    away = 1j if box.centre.imag > (min(heights) + max(heights)) / 2 + 1 else -1j
    if flow.source:
        liking = {away: 0.0, -away: 2.0, 1: 8.0, -1: 9.0}
    else:
        liking = {-1: 0.0, 1j: 3.0, -1j: 5.0, 1: 9.0}
    return list(labelling.around(box, label.half, liking, inwards=not flow.source))


def _influences(router: Router, flows: Sequence[Flow], lines: Sequence[Points]) -> list[Points]:
    """One line from each infector to each compartment that it infects; or none, if they clutter."""
    aims: dict[tuple[str, str], list[Points]] = {}
    for flow, line in zip(flows, lines, strict=True):
        for infector in flow.infectors if len(line) else ():
            aims.setdefault((infector, flow.source), []).append(line)
    if len(aims) > _MOST_INFLUENCES:
        return []
    routes = []
    for (infector, _), its_lines in aims.items():
        routes.append(router.pointing(infector, its_lines))
        router.lay(routes[-1].line)
    is_tidy = sum(route.cost for route in routes) <= _INFLUENCE_BUDGET * len(routes)
    return [route.line for route in routes] if is_tidy else []
