"""What all figures share. None touches pyplot or matplotlib's global settings."""

import io
from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.files import replacing
from sweep.language.names import state_of
from sweep.language.printing import name_latex

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", ":", "-.")
DPI = 200


class _NotebookFigure(Figure):
    """Shows itself in a notebook that has not imported pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (5.6, 4.2)
) -> tuple[Figure, list[Axes]]:
    """`size` is that of one panel, in inches."""
    figure = _NotebookFigure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def plain(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return " ".join(text.split()).replace("$", r"\$")


def math(name: str) -> str:
    """A name as a paper would print it."""
    if name == "R0":
        return "$R_0$"
    if not name.isascii():
        return plain(name)
    state = state_of(name)
    return f"${name_latex(state)}(0)$" if state else f"${name_latex(name)}$"


def label(variable: xr.DataArray) -> str:
    """Such as "transmission rate, β (1/day)"."""
    name = str(variable.name)
    described, unit = variable.attrs.get("long_name", name), variable.attrs.get("units", "1")
    text = name if name == "time" else math(name)
    if described not in (name, variable.attrs.get("expression")):
        text = f"{plain(described[:60])}, {text}"
    brackets = "[]" if "(" in unit else "()"
    return text if unit == "1" else f"{text} {plain(unit).join(brackets)}"


def line_style(index: int) -> dict[str, str]:
    return {
        "color": PALETTE[index % len(PALETTE)],
        "linestyle": DASHES[index // len(PALETTE) % len(DASHES)],
    }


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=DPI)
