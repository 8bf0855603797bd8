"""Give each compartment a cell of a grid, by a beam search for short arrows that do not cross.

Infection runs from left to right, and each population has rows of its own. Rows come in half steps,
so that the two arms of a fork can lie on either side of their stem.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.graphs import reachable, sharing
from sweep.analysis.compartment_flows.chart import Flow, FlowChart, Kind
from sweep.figures.flow_diagram.geometry import Points

_BEAM, _SHORTLIST = 120, 700  # layouts that are kept at each step, and that are looked at closely
_MOVES = np.array([complex(x, y / 2) for x in range(-3, 4) for y in range(-5, 6) if x or y])

# Costs, in units of one cell's length of arrow.
_SLANTED, _STEEP, _LEFTWARD, _UPRIGHT, _UPRIGHT_INFECTION = 0.15, 0.3, 1.2, 0.35, 0.9
_THROUGH_A_BOX, _CROSSING, _TURN = 3.2, 2.4, 0.25
_AMONG_OTHERS, _INDENTED, _ROW, _COLUMN = 3.0, 0.3, 0.25, 0.02
# How much each sort of link counts. One that leads back can take the long way round.
_RETURN, _PRODUCTION, _INFLUENCE = 0.12, 0.9, 0.07
_BOX_RADIUS = 0.33


class _Link(NamedTuple):
    start: int
    end: int
    weight: float
    upright: float = 0.0  # the cost of not running to the right
    is_drawn: bool = True  # as a line between the two boxes
    before: int = -1  # in a chain that must wind to fit the page, the compartment before `start`


def cells(chart: FlowChart, columns: int) -> dict[str, complex]:
    """The cell of each compartment. Columns count from 0, and rows downwards from 0."""
    graph = _Graph(chart, columns)
    order = graph.order()
    rank = {node: at for at, node in enumerate(order)}
    links = [
        link._replace(start=rank[link.start], end=rank[link.end], before=rank.get(link.before, -1))
        for link in graph.links
    ]
    layouts, costs = np.zeros((1, 1), complex), np.zeros(1)
    for at, node in enumerate(order[1:], 1):
        above = [k for k in range(at) if graph.lies_below(node, order[k])]
        layouts, costs = _extended(layouts, costs, links, above, columns)
    best = layouts[0] - complex(layouts[0].real.min(), layouts[0].imag.min())
    return {box.name: complex(best[rank[node]]) for node, box in enumerate(chart.compartments)}


class _Graph:
    def __init__(self, chart: FlowChart, columns: int) -> None:
        self._chart, self._columns, count = chart, columns, len(chart.compartments)
        self._at = {box.name: at for at, box in enumerate(chart.compartments)}
        self._after: list[list[int]] = [[] for _ in range(count)]
        for flow in chart.flows:
            if flow.kind is Kind.TRANSFER and flow.source != flow.target:
                self._after[self._at[flow.source]].append(self._at[flow.target])
        groups = sharing([[node, *after] for node, after in enumerate(self._after)])
        self._populations = sorted(groups, key=lambda group: len(group) == 1)
        self._population = {node: group for group in groups for node in group}
        self._depth = self._depths()
        self.links = self._links()

    def _depths(self) -> dict[int, int]:
        """How many transfers lie between each compartment and the births or the susceptibles."""
        born = {self._at[f.target] for f in self._chart.flows if f.kind is Kind.INFLOW}
        entered = {node for after in self._after for node in after}

        def lateness(node: int) -> tuple[bool, bool]:
            return self._chart.compartments[node].is_infected, node in entered - born

        depth: dict[int, int] = {}
        for root in sorted(range(len(self._after)), key=lateness):
            level, steps = [root], 0
            while level := [node for node in dict.fromkeys(level) if node not in depth]:
                depth |= dict.fromkeys(level, steps)
                level, steps = [other for node in level for other in self._after[node]], steps + 1
        return depth

    def _links(self) -> list[_Link]:
        at, links = self._at, dict[frozenset[int], _Link]()
        weak = []
        for flow in self._chart.flows:
            if flow.kind in (Kind.TRANSFER, Kind.PRODUCTION) and flow.source != flow.target:
                start, end = at[flow.source], at[flow.target]
                link = self._link(flow, start, end)
                known = links.setdefault(frozenset((start, end)), link)
                links[frozenset((start, end))] = max(known, link, key=lambda link: link.weight)
                weak += [
                    _Link(at[infector], node, _INFLUENCE, is_drawn=False)
                    for infector in flow.infectors
                    for node in (start, end)
                ]
        # One that is cut off stands where its equation does, so that the gap in the chain shows.
        loose = set(range(1, len(at))).difference(*links)
        weak += [_Link(node - 1, node, 1.0, _UPRIGHT, is_drawn=False) for node in sorted(loose)]
        return [*links.values(), *weak]

    def _link(self, flow: Flow, start: int, end: int) -> _Link:
        if flow.kind is Kind.PRODUCTION:
            sources = sum(
                f.kind is flow.kind and f.target == flow.target for f in self._chart.flows
            )
            return _Link(start, end, _PRODUCTION, _UPRIGHT if sources == 1 else 0.0)
        if self._depth[end] < self._depth[start] and start in reachable(self._after, [end]):
            return _Link(start, end, _RETURN)
        if flow.is_contact:
            return _Link(start, end, 1.0, _UPRIGHT_INFECTION)
        was_infected, is_infected = (self._chart.compartments[k].is_infected for k in (start, end))
        is_sideways = was_infected == is_infected and start in self._after[end]
        link = _Link(start, end, 1.0, 0.0 if is_sideways else _UPRIGHT)
        before = [node for node, after in enumerate(self._after) if start in after]
        winds = max(self._depth[node] for node in self._population[start]) >= self._columns
        return link._replace(before=before[0]) if winds and len(before) == 1 else link

    def order(self) -> list[int]:
        """One population after another. Next is the compartment most tied to those before."""
        order: list[int] = []
        ties = dict.fromkeys(self._depth, 0.0)
        for population in self._populations:
            waiting = [node for node in self._depth if node in population]
            while waiting:
                is_first = len(waiting) == len(population)
                node = waiting[0] if is_first else max(waiting, key=ties.__getitem__)
                waiting.remove(node)
                order.append(node)
                for link in self.links:
                    if node in link[:2] and link.is_drawn:
                        ties[link.start + link.end - node] += link.weight
        return order

    def lies_below(self, node: int, earlier: int) -> bool:
        """A lone compartment, such as a reservoir, may stand anywhere."""
        return len(self._population[node]) > 1 and earlier not in self._population[node]


def _extended(
    layouts: Points, costs: Floats, links: Sequence[_Link], above: list[int], columns: int
) -> tuple[Points, Floats]:
    """The best layouts with one more compartment, best first."""
    new = layouts.shape[1]
    own = [link for link in links if max(link[:2]) == new]
    anchor = min(max(own, key=lambda link: link.weight)[:2]) if own else new - 1
    anchors = layouts[:, anchor]
    if above and len(above) == new:  # the first of its population starts a new row
        anchors = layouts.real.min(axis=1) + 1j * (layouts.imag.max(axis=1) + 1)
    spots = (anchors[:, None] + np.append(_MOVES, 0)).ravel()
    layouts = np.column_stack([layouts.repeat(len(_MOVES) + 1, axis=0), spots])
    costs = costs.repeat(len(_MOVES) + 1) + _cost_of_spot(layouts, above, columns)
    for link in own:
        costs += _cost_of_link(layouts, link)
    layouts, costs = _best(layouts, costs, _SHORTLIST)
    drawn = [link for link in links if link.is_drawn and max(link[:2]) <= new]
    return _best(layouts, costs + _cost_of_obstacles(layouts, drawn), _BEAM)


def _best(layouts: Points, costs: Floats, count: int) -> tuple[Points, Floats]:
    kept = np.argsort(costs.round(6), kind="stable")[:count]  # round-off must not break a tie
    kept = kept[np.isfinite(costs[kept])]
    return layouts[kept], costs[kept]


def _cost_of_spot(layouts: Points, above: list[int], columns: int) -> Floats:
    x, y = layouts.real, layouts.imag
    is_taken = ((x[:, :-1] == x[:, -1:]) & (np.abs(y[:, :-1] - y[:, -1:]) < 1)).any(axis=1)
    width = np.ptp(x, axis=1)
    cost: Floats = _ROW * (np.ptp(y, axis=1) - np.ptp(y[:, :-1], axis=1))
    cost += _COLUMN * (width - np.ptp(x[:, :-1], axis=1))
    cost += 1e-3 * (y[:, -1] < 0) + 1e-3 * (x[:, -1] < 0)  # to choose between mirror images
    if len(above) == x.shape[1] - 1:
        cost += _INDENTED * (x[:, -1] != x[:, :-1].min(axis=1))
    if above:
        cost += _AMONG_OTHERS * (y[:, -1] < y[:, above].max(axis=1) + 1)
    return np.where(is_taken | (width >= columns), np.inf, cost)


def _cost_of_link(layouts: Points, link: _Link) -> Floats:
    step = layouts[:, link.end] - layouts[:, link.start]
    across, down = step.real, np.abs(step.imag)
    cost: Floats = np.maximum(np.hypot(across, 0.9 * down) - 1, 0)
    if link.is_drawn:
        cost += (across != 0) * ((down > 0) * _SLANTED + (down >= 1) * _STEEP)
    leftward: Floats | float = _LEFTWARD
    if 0 <= link.before < layouts.shape[1]:
        previous = layouts[:, link.start] - layouts[:, link.before]
        cost += _TURN * (step != previous)
        leftward = _LEFTWARD * np.where(previous.real > 0, 1.0, 0.02)
    if link.upright:
        cost += link.upright * (across == 0) + leftward * (across < 0)
    elif link.weight == _RETURN:  # neat along a row, as it can go over the top
        cost += 3 * _STEEP * (across != 0) * (down > 0) * np.abs(across)
    return link.weight * cost


def _cost_of_obstacles(layouts: Points, links: Sequence[_Link]) -> Floats:
    """What the last compartment adds, in arrows that meet a box or each other."""
    new, cost = layouts.shape[1] - 1, np.zeros(len(layouts))
    if not links:
        return cost
    weights = np.array([link.weight for link in links])
    starts, ends = layouts[:, [k.start for k in links]], layouts[:, [k.end for k in links]]
    # Along a row, an arrow can go over the top.
    blocking = np.where(starts.imag == ends.imag, weights * (weights != _RETURN) / 2, weights)
    cost += _THROUGH_A_BOX * (blocking * _passes(starts, ends, layouts[:, -1:])).sum(axis=1)
    for at, link in enumerate(links):
        if new in link[:2]:
            start, end = starts[:, at, None], ends[:, at, None]
            cost += _THROUGH_A_BOX * blocking[:, at] * _passes(start, end, layouts).sum(axis=1)
            crosses = _parts(start, end, starts, ends) & _parts(starts, ends, start, end)
            cost += _CROSSING * crosses @ np.sqrt(weights * link.weight)
    return cost


def _passes(start: Points, end: Points, point: Points) -> Floats:
    """1 where a point lies near a line, and between its ends; else 0."""
    seen = (point - start) / (end - start)
    is_near = np.abs(seen.imag * (end - start)) < _BOX_RADIUS
    return np.where(is_near & (seen.real > 0.01) & (seen.real < 0.99), 1.0, 0.0)


def _parts(start: Points, end: Points, first: Points, second: Points) -> NDArray[np.bool_]:
    """Whether a line has two points on either side."""
    turned = (end - start).conj()
    return ((first - start) * turned).imag * ((second - start) * turned).imag < 0
