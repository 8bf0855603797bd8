"""The file that a command's --out names."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sweep.common import files
from sweep.common.errors import Place, listed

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
