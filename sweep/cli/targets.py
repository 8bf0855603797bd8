"""The file or folder that a command's --out names."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.common import files
from sweep.common.errors import Place, listed

if TYPE_CHECKING:
    import xarray as xr

IMAGES = tuple(f".{kind}" for kind in files.FIGURE_FORMATS)


def check_suffix(out: Path, suffixes: Sequence[str]) -> None:
    if out.suffix.lower() not in suffixes:
        raise Place(str(out)).error("unknown kind of file", f"End it in {listed(suffixes, 'or')}.")


def check(out: Path | None, suffixes: Sequence[str], *, overwrite: bool) -> None:
    if out:
        check_suffix(out, suffixes)
        files.check_writable([out], overwrite=overwrite)


def draw(result: Any, out: Path) -> None:
    from sweep.api.plot import plot
    from sweep.figures.style import save

    save(plot(result), out)


def results_folder(name: str) -> Path:
    """Where the results of an experiment or a fit with this name go by default."""
    return Path("results", re.sub(r"[^\w.-]+", "_", name).strip(".") or "_")


def describe_files(folder: Path, present: Sequence[str]) -> str:
    named = [name for name in present if not name.endswith(IMAGES)]
    if figures := len(present) - len(named):
        named.append(f"{figures} figures" if figures > 1 else "1 figure")
    return f"In {folder}: {listed(named)}"


def csv_text(trajectory: "xr.Dataset") -> str:
    """The CSV text. A heading such as S[0-4] starts with a name, so no label becomes a formula."""
    from sweep.results.elements import elements_of

    elements = [each for name in trajectory for each in elements_of(trajectory, str(name))]
    columns = [trajectory.time.values, *(element.variable.values for element in elements)]
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return csv_of(["time", *(element.name for element in elements)], rows)


def csv_of(header: Sequence[str], rows: Iterable[Iterable[float]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()
