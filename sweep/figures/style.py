"""What all figures share. None touches pyplot or matplotlib's global settings."""

import io
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from sweep.common.files import write_bytes
from sweep.figures.encoding import encoded
from sweep.language.names import state_of
from sweep.language.printing import name_latex

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", ":", "-.")
DPI = 200
MOST_PANELS = 12
_WIDEST_LEGEND = 0.96  # of its figure
TINY = 1e-300  # stands in for zero under a division or a logarithm


class _NotebookFigure(Figure):
    """Shows itself in a notebook that has not imported pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def blank_figure(width: float, height: float, *, fitted: bool = True) -> Figure:
    return _NotebookFigure(figsize=(width, height), layout="constrained" if fitted else None)


def new_figure(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (5.6, 4.2)
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, each of which has this `size` in inches."""
    figure = blank_figure(size[0] * columns, size[1] * rows)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def new_panels(
    count: int, size: tuple[float, float], columns: int = 0
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels with no top or right edge, by default in rows of up to three."""
    columns = columns or (2 if count == 4 else min(count, 3))
    figure, panels = new_figure(columns, -(-count // columns), size)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def titled(figure: Figure, title: str, columns: int = 2) -> Figure:
    """Give a figure a title above, and one legend for all panels below."""
    figure.suptitle(title, size=11, wrap=True)
    entries = {
        text: handle
        for axes in figure.axes
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    add_legend(figure, list(entries.values()), columns)
    return figure


def add_legend(figure: Figure, handles: Sequence[Any], columns: int) -> None:
    """A legend below all panels, in as many of these `columns` as fit the figure's width."""
    for count in range(min(columns, len(handles)), 0, -1):
        legend = figure.legend(
            handles=handles, loc="outside lower center", ncols=count, frameon=False
        )
        if count == 1 or legend.get_window_extent().width <= _WIDEST_LEGEND * figure.bbox.width:
            return
        legend.remove()


def first_few(names: Sequence[str], what: str, most: int = MOST_PANELS) -> tuple[list[str], str]:
    """As many names as a figure can hold, and words for its title if that is not all."""
    remark = f" ({most} of {len(names)} {what})" if len(names) > most else ""
    return list(names[:most]), remark


def say_instead(axes: Axes, text: str) -> None:
    """Fill a panel that has nothing to show."""
    axes.set_axis_off()
    wrapped = "\n".join(map(plain, textwrap.wrap(text, 42)))
    axes.text(0.5, 0.5, wrapped, ha="center", va="center", size=9, transform=axes.transAxes)


def output_title(name: str) -> str:
    """An output's name as a title: a word, and not a symbol with a subscript."""
    return math_text(name) if name == "R0" else plain(name)


def plain(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return " ".join(text.split()).replace("$", r"\$")


def math_text(name: str) -> str:
    """A name as a paper would print it."""
    if name == "R0":
        return "$R_0$"
    if not name.isascii():
        return plain(name)
    state = state_of(name)
    return f"${name_latex(state)}(0)$" if state else f"${name_latex(name)}$"


def label(variable: xr.DataArray) -> str:
    """The label of an axis, such as "transmission rate, β (1/day)"."""
    name = str(variable.name)
    described, unit = variable.attrs.get("long_name", name), variable.attrs.get("units", "1")
    text = name if name == "time" else math_text(name)
    if described not in (name, variable.attrs.get("expression")):
        text = f"{plain(described[:60])}, {text}"
    if unit == "1":
        return text
    return f"{text} [{plain(unit)}]" if "(" in unit else f"{text} ({plain(unit)})"


def line_style(index: int) -> dict[str, str]:
    return {
        "color": PALETTE[index % len(PALETTE)],
        "linestyle": DASHES[index // len(PALETTE) % len(DASHES)],
    }


def rendered(figure: Figure, kind: str) -> bytes:
    """A figure in a format such as "pdf". For "png" it is an uncompressed TIFF, to be `encoded`."""
    content, engine = io.BytesIO(), figure.get_layout_engine()
    if kind == "png" and engine:
        # Left to itself, savefig draws the whole figure once more, just to lay it out.
        figure.set_dpi(DPI)
        FigureCanvasAgg(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(content, format="tiff" if kind == "png" else kind, dpi=DPI)
    figure.set_layout_engine(engine)
    return content.getvalue()


def save(figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    write_bytes(encoded(rendered(figure, kind), kind), path)
