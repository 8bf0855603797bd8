"""Draw a flow diagram. Each mark differs in shape or shade too, so that it survives grey print."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyBboxPatch, Polygon
from matplotlib.text import Text

from sweep.analysis.compartment_flows.chart import FlowChart, Kind
from sweep.figures.flow_diagram.geometry import Box, Points, evenly, unit
from sweep.figures.flow_diagram.key import key_lines
from sweep.figures.flow_diagram.labelling import ON_A_LINE
from sweep.figures.flow_diagram.layout import DOUBT_PADDING, Arrow, Layout, Placed, laid_out
from sweep.figures.flow_diagram.lettering import (
    BOX_SIZE,
    FONT,
    KEY_SIZE,
    POINTS_PER_INCH,
    RATE_SIZE,
    Lettering,
)
from sweep.figures.style import PALETTE, blank_figure

_INK, _FAINT, _INFECTED, _DOUBT = "#000000", "#555555", "#BBD7EA", PALETTE[1]
_DOUBT_TEXT = "#9C3F00"  # darker, to be read at a small size
_DOUBTFUL_BOX = {"edgecolor": _DOUBT, "linewidth": 2.0, "linestyle": (0, (2, 1))}
_DASHES = (0, (3.5, 2.2))
_MARGIN, _ABOVE_KEY, _LEADING = 8.0, 14.0, 3.5
_LEAST_KEY_WIDTH = 300.0
_HEAD = 6.5  # the length of an arrow's head
_SAMPLE, _AFTER_ENTRY = 18.0, 14.0  # the widths of a mark in the legend, and of the gap after it


def draw(chart: FlowChart) -> Figure:
    """The diagram at its printed size. Raises `Unavailable` if the model is too large to draw."""
    lettering = Lettering(chart.taken)
    layout = laid_out(chart, lettering)
    figure = blank_figure(1, 1, fitted=False)
    axes = figure.add_axes((0, 0, 1, 1), aspect="equal")
    axes.set_axis_off()
    for placed in layout.boxes:
        _compartment(axes, placed)
    for arrow in layout.arrows:
        _flow(axes, arrow)
    for line in layout.influences:
        _arrow(axes, line, _FAINT, 0.8, is_dashed=True)
    low, high = layout.bounds()
    middle, width = (low + high).real / 2, max((high - low).real, _LEAST_KEY_WIDTH)
    corner = complex(middle - width / 2, low.imag - _ABOVE_KEY)
    end = _key(axes, corner, width, chart, layout, lettering)
    right = max(end.real, high.real, 2 * middle - corner.real)
    axes.set_xlim(corner.real - _MARGIN, right + _MARGIN)
    axes.set_ylim(end.imag - _MARGIN, high.imag + _MARGIN)
    figure.set_size_inches(
        *(np.ptp(lim) / POINTS_PER_INCH for lim in (axes.get_xlim(), axes.get_ylim()))
    )
    return figure


def _text(axes: Axes, at: complex, text: str, size: float, **style: Any) -> None:
    style = {"ha": "center", "va": "center", "color": _INK} | FONT | style
    axes.add_artist(Text(at.real, at.imag, text, size=size, clip_on=False, **style))


def _box(axes: Axes, box: Box, is_infected: bool, **style: Any) -> None:
    corner, size = box.centre - box.half, 2 * box.half
    plain: dict[str, Any] = {
        "boxstyle": f"round,pad=0,rounding_size={min(3.5, box.half.imag / 3)}",
        "facecolor": _INFECTED if is_infected else "white",
        "edgecolor": _INK,
        "linewidth": 1.4 if is_infected else 0.9,
    }
    patch = FancyBboxPatch((corner.real, corner.imag), size.real, size.imag, **plain | style)
    axes.add_artist(patch)


def _compartment(axes: Axes, placed: Placed) -> None:
    compartment, box, text = placed
    style = _DOUBTFUL_BOX if compartment.is_doubtful else {}
    _box(axes, box, compartment.is_infected, gid=f"box-{len(axes.patches)}", **style)
    _text(axes, box.centre, text, BOX_SIZE)


def _flow(axes: Axes, arrow: Arrow) -> None:
    flow = arrow.flow
    if flow.is_doubtful:
        _arrow(axes, arrow.line, _DOUBT, 2.2)
        ring = {"boxstyle": f"round,pad={DOUBT_PADDING / RATE_SIZE}", "fc": "white", "ec": _DOUBT}
        _text(axes, arrow.label.centre, arrow.text, RATE_SIZE, bbox=ring | {"lw": 1.4})
        return
    is_thin = flow.kind is not Kind.TRANSFER
    _arrow(axes, arrow.line, _INK, 0.7 if is_thin else 1.1, is_dashed=flow.kind is Kind.PRODUCTION)
    backing = {"pad": 0, "fc": "white", "lw": 0} if arrow.cost >= ON_A_LINE else None
    _text(axes, arrow.label.centre, arrow.text, RATE_SIZE, bbox=backing)


def _arrow(axes: Axes, line: Points, colour: str, width: float, is_dashed: bool = False) -> None:
    size, tip = _HEAD * (0.7 + 0.3 * width), line[-1]
    shaft = line[: np.flatnonzero(np.abs(line - tip) > size)[-1] + 1]
    back = unit(shaft[-1] - tip) * size
    shaft = np.append(shaft, tip + 0.9 * back)
    style: dict[str, Any] = {"linestyle": _DASHES if is_dashed else "-", "solid_capstyle": "butt"}
    axes.add_artist(
        Line2D(shaft.real, shaft.imag, color=colour, linewidth=width, marker="", **style)
    )
    head = tip + back * np.array([0, 1 + 0.36j, 1 - 0.36j])
    axes.add_artist(Polygon(np.column_stack([head.real, head.imag]), color=colour, linewidth=0))


def _key(
    axes: Axes,
    corner: complex,
    width: float,
    chart: FlowChart,
    layout: Layout,
    lettering: Lettering,
) -> complex:
    """Write the key downwards from its upper left corner. Gives its lower right corner."""
    end = _legend(axes, corner, layout, lettering)
    right, y = end.real, end.imag
    shown = "".join([box.text for box in layout.boxes] + [arrow.text for arrow in layout.arrows])
    used = {name: meaning for name, meaning in lettering.key.items() if name in shown}
    for text, is_doubt in key_lines(chart, used, width):
        half = lettering.measured(text, KEY_SIZE).half
        y -= _LEADING + half.imag
        colour = _DOUBT_TEXT if is_doubt else _INK
        _text(axes, complex(corner.real, y), text, KEY_SIZE, ha="left", color=colour)
        right, y = max(right, corner.real + 2 * half.real), y - half.imag
    return complex(right, y)


def _legend(axes: Axes, corner: complex, layout: Layout, lettering: Lettering) -> complex:
    """One line that explains the marks. Gives its lower right corner."""
    at = corner - 0.5j * KEY_SIZE

    def words(text: str) -> complex:
        _text(axes, at - 0.3j * KEY_SIZE, text, KEY_SIZE, ha="left", va="baseline", color=_FAINT)
        return at + 2 * lettering.measured(text, KEY_SIZE).half.real + _AFTER_ENTRY

    if any(placed.compartment.is_infected for placed in layout.boxes):
        _box(axes, Box(at + 6, 6 + 4j), is_infected=True, linewidth=1.0)
        at += 16
        at = words("infected")
    if layout.influences or any(arrow.flow.kind is Kind.PRODUCTION for arrow in layout.arrows):
        _arrow(axes, evenly([at, at + _SAMPLE]), _FAINT, 0.8, is_dashed=True)
        at += _SAMPLE + 4
        at = words("acts without transfer")
    has_inflows = any(arrow.flow.kind is Kind.INFLOW for arrow in layout.arrows)
    at = words("Rates are per capita" + ("; inflows are totals." if has_inflows else "."))
    return at - _AFTER_ENTRY - 0.5j * KEY_SIZE
