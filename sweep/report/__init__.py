"""The figures of a result folder, from its stored datasets alone."""

from collections.abc import Sequence
from pathlib import Path

from sweep.figures.folder import write_figures


def write_report(folder: Path, formats: Sequence[str] = ()) -> None:
    """`formats` are those wanted for the figures besides PNG."""
    for kind in ("png", *formats):
        write_figures(folder, f".{kind}")
