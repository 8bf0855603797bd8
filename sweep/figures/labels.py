"""Colours, keys and ticks for the labels of scenarios and indices, be there 2 or 200."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D

from sweep.common.dimensions import SCENARIO_DIM
from sweep.figures.style import PALETTE, plain
from sweep.results.elements import Element

_PALEST = 0.92  # of viridis, whose yellow end is lost on white
_LONGEST = 24  # characters of a label
_ACROSS_A_PANEL = 36  # characters of tick labels that fit side by side


def short(label: str) -> str:
    """A user's label as matplotlib may draw it."""
    return plain(label if len(label) <= _LONGEST else f"{label[: _LONGEST - 1]}…")


def colors(count: int) -> list[Any]:
    """A colour for each label: all different if they are few, and otherwise in order."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return list(colormaps["viridis"](np.linspace(0, _PALEST, count)))


def add_key(axes: Axes, title: str, labels: Sequence[str], shades: Sequence[Any]) -> None:
    """Say beside a panel which colour is which label: by a legend, or by a bar if they are many."""
    if len(labels) <= len(PALETTE):
        handles = [Line2D([], [], color=shade, lw=2.5) for shade in shades]
        style: dict[str, Any] = {
            "frameon": False,
            "fontsize": 8,
            "title_fontsize": 8,
            "handlelength": 1,
        }
        names = [short(label) for label in labels]
        axes.legend(
            handles, names, title=plain(title), loc="upper left", bbox_to_anchor=(1, 1), **style
        )
        return
    scale = ScalarMappable(Normalize(-0.5, len(labels) - 0.5), ListedColormap(list(shades)))
    bar = axes.figure.colorbar(scale, ax=axes, label=plain(title))
    set_ticks(bar.ax.yaxis, labels, most=8)


def set_ticks(axis: Axis, labels: Sequence[str], most: int = 16) -> None:
    """Label the places 0, 1, 2 and so on; or every second or third, if there are over `most`."""
    places = range(0, len(labels), -(-len(labels) // most))
    texts = [short(labels[at]) for at in places]
    axis.set_ticks(places, texts, size=8)
    is_crowded = max(map(len, texts)) * len(texts) > _ACROSS_A_PANEL
    if isinstance(axis, XAxis) and is_crowded:
        axis.set_tick_params(labelrotation=45)
        for text in axis.get_ticklabels():
            text.set(horizontalalignment="right", rotation_mode="anchor")


def along_one(elements: Sequence[Element]) -> tuple[str, dict[str, list[Element]]]:
    """The dimension to draw along, and the elements for each combination of the other labels.

    It is the longest index, or else the scenario.
    """
    sizes = elements[0].whole.sizes
    dimension = max(elements[0].labels, key=lambda name: (name != SCENARIO_DIM, sizes[name]))
    rows: dict[str, list[Element]] = {}
    for element in elements:
        others = (label for name, label in element.labels.items() if name != dimension)
        rows.setdefault(", ".join(others), []).append(element)
    return dimension, rows


def shades_of(elements: Sequence[Element], dimension: str) -> list[Any]:
    """The elements' colours. A label keeps its own in every figure, whichever others are drawn."""
    shades = colors(elements[0].whole.sizes[dimension])
    return [shades[element.positions[dimension]] for element in elements]
