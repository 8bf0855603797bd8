"""The bifurcation diagram."""

from collections.abc import Collection

import numpy as np
from matplotlib.figure import Figure

from sweep.analysis.continuation.curve import Axis
from sweep.analysis.continuation.result import Bifurcation, stretches
from sweep.figures.choices import axis_label, chosen
from sweep.figures.style import PALETTE, math_text, new_figure, plain

_MARKERS = {"transcritical": "s", "fold": "o", "hopf": "^", "branch": "D", "corner": "v"}


def draw(result: Bifurcation, y: str | None = None) -> Figure:
    """Draw the branches of the state `y`: by default, of the sum of the infected."""
    return draw_total(result, [chosen("y", y, _known(result))] if y else result.model.infected)


def _known(result: Bifurcation) -> list[str]:
    return list(result.branches[0].state if result.branches else result.model.states)


def draw_total(result: Bifurcation, states: Collection[str]) -> Figure:
    """Draw the sum of those of the states that have a level, or else the first that has one."""
    model, known = result.model, _known(result)
    shown = [state for state in known if state in states] or known[:1]
    figure, (axes,) = new_figure(size=(6.4, 4.4))
    for branch in result.branches:
        level = np.sum([branch.state[state] for state in shown], axis=0)
        for part, stable in stretches(branch.stable):
            axes.plot(
                branch.value[part],
                level[part],
                label="stable" if stable else "unstable",
                linewidth=2,
                color=PALETTE[0] if stable else PALETTE[1],
                linestyle="-" if stable else "--",
            )
    for point in result.points:
        name = "Hopf" if point.kind == "hopf" else point.kind
        axes.plot(
            point.value,
            sum(point.state[state] for state in shown),
            _MARKERS[point.kind],
            color="black",
            markerfacecolor="white",
            label=f"{name}, {math_text(result.parameter)} = {point.value:.5g}",
        )
    if Axis(result.parameter, result.low, result.high).is_log:
        axes.set_xscale("log")
    else:
        axes.locator_params(axis="x", nbins=6)
    axes.set_xlim(result.low, result.high)
    axes.set_xlabel(axis_label(model, result.parameter))
    total = " + ".join(map(math_text, shown)) if len(shown) <= 5 else "infected, in total"
    axes.set_ylabel(axis_label(model, shown[0]) if len(shown) == 1 else total)
    crossing = f": {result.direction} bifurcation" if result.direction else ""
    axes.set_title(plain(model.name) + crossing)
    axes.spines[["top", "right"]].set_visible(False)
    handles = {str(line.get_label()): line for line in axes.lines}
    if handles:
        axes.legend(handles.values(), handles.keys(), frameon=False)
    return figure
