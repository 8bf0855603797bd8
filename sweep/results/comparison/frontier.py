"""Dominance, extended dominance and ICERs, from one cost and one effect for each scenario."""

from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats

EFFICIENT, DOMINATED, EXTENDED, NO_VALUE = (
    "efficient",
    "dominated",
    "extendedly dominated",
    "no value",
)
_ROUND_OFF = 1e-9  # relative: two ICERs that differ by less belong to one straight line


class Verdict(NamedTuple):
    """Where one scenario stands."""

    dominance: str
    icer: float = np.nan
    # If it is efficient: the next cheaper one that is. Otherwise: the one or two that beat it.
    against: tuple[int, ...] = ()


def merged(values: Floats, tolerance: float) -> Floats:
    """The values, with those made equal that differ by less than a relative `tolerance`.

    The solver's noise would otherwise decide a tie, and give it an ICER of 1e15.
    """
    result, anchor = values.copy(), np.nan
    for at in np.argsort(values):
        if not abs(values[at] - anchor) <= tolerance * abs(anchor):
            anchor = values[at]
        result[at] = anchor
    return result


def verdicts(cost: Floats, effect: Floats) -> list[Verdict]:
    """Judge each scenario. More `effect` is better, and equal scenarios share one verdict."""
    points = list(zip(cost.tolist(), effect.tolist(), strict=True))
    first = {point: at for at, point in reversed(list(enumerate(points)))}
    known = [at for point, at in first.items() if np.isfinite(point).all()]
    order = sorted(known, key=lambda at: (cost[at], -effect[at]))

    def icer(cheaper: int, dearer: int) -> float:
        return float((cost[dearer] - cost[cheaper]) / (effect[dearer] - effect[cheaper]))

    found: dict[int, Verdict] = {}
    frontier: list[int] = []
    for at in order:
        if frontier and effect[at] <= effect[frontier[-1]]:
            found[at] = Verdict(DOMINATED, against=(frontier[-1],))
            continue
        while frontier[1:] and icer(*frontier[-2:]) > (1 + _ROUND_OFF) * icer(frontier[-1], at):
            frontier.pop()
        frontier.append(at)
    for place, at in enumerate(frontier):
        cheaper = tuple(frontier[:place][-1:])
        found[at] = Verdict(EFFICIENT, icer(cheaper[0], at) if cheaper else np.nan, cheaper)
    for at in set(order) - found.keys():
        above = int(np.searchsorted(effect[frontier], effect[at]))
        found[at] = Verdict(EXTENDED, against=(frontier[above - 1], frontier[above]))
    return [found.get(first[point], Verdict(NO_VALUE)) for point in points]
