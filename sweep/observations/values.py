"""The numbers in the cells of a data file."""

import math
import re
from collections.abc import Sequence

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.language.fields import Field
from sweep.language.grids import Grid, as_cell, cell_text
from sweep.language.numerals import AMBIGUOUS, decimal_mark, plain_signs, read_number
from sweep.language.toml_writing import toml_value

_NOT_AVAILABLE = frozenset(
    ["", "-", "--", "—", ".", "..", "...", "…", ":", "?", "#n/a", "#na", "\\n", "<na>", "na", "n/a"]
) | {"n.a.", "nan", "nd", "n.d.", "none", "null", "missing", "unknown"}


def missing_marks(data: Field) -> set[str]:
    """The user's own marks for what is not known, in lower case."""
    missing = data["missing"]
    marks = missing.items() if missing.is_list else [missing] * missing.given
    return {plain_signs(cell_text(as_cell(mark.value))).lower() for mark in marks}


def read_values(grid: Grid, cells_at: Sequence[tuple[int, int]], name: str, data: Field) -> Floats:
    """The number in each of these cells, or NaN where there is none."""
    absent = _NOT_AVAILABLE | missing_marks(data)
    cells = [grid.cell(*at) for at in cells_at]
    texts = [plain_signs(cell_text(cell)) for cell in cells]
    values = np.full(len(cells), math.nan)
    written = {}
    for index, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        if text.lower() in absent:
            continue
        if isinstance(cell, float):
            values[index] = cell
        else:
            written[index] = text
    to_judge = {cells_at[index]: text for index, text in written.items()}
    mark = _mark(grid, to_judge, values[~np.isnan(values)], data["decimal"])
    for index, text in written.items():
        if (value := read_number(text, mark)) is None:
            raise grid.place(*cells_at[index]).error(
                f'"{text[:40]}" under {name} is not a number', _remedy(text, mark)
            )
        values[index] = value
    return values


def _remedy(text: str, mark: str) -> str:
    if text.startswith("="):
        return "The formula was never computed. Open the workbook, and save it again."
    if read_number(text, ",") is not None or read_number(text, ".") is not None:
        return f"Write every number with a decimal {'comma' if mark == ',' else 'point'}."
    return f"Correct it, or leave it out with missing = [{toml_value(text[:40])}] under [data]."


def _mark(grid: Grid, texts: dict[tuple[int, int], str], stored: Floats, decimal: Field) -> str:
    """The decimal mark of the texts of a column, whose other numbers are `stored` as such."""
    if decimal.given:
        return decimal.choice((".", ","))
    if mark := decimal_mark(texts.values()):
        return mark
    unsure = {at: text for at, text in texts.items() if AMBIGUOUS.fullmatch(text)}
    if not unsure:
        return "."
    at, text = next(iter(unsure.items()))
    beside = (cell for row, _ in texts for cell in grid.rows[row] if isinstance(cell, str))
    mark = decimal_mark(cell for cell in beside if re.fullmatch(r"\d+[.,]\d+", cell))
    if mark and mark not in text:
        return mark
    # Among 870, 940 and 1.020, the last is hardly the smallest.
    whole = [int(other) for other in texts.values() if other.isascii() and other.isdecimal()]
    whole += [int(number) for number in stored if number.is_integer()]
    leading = [abs(int(other.replace(",", ".").partition(".")[0])) for other in unsure.values()]
    like_thousands = bool(whole) and 10 * min(leading) < max(whole) < 1000
    if "," in text and grid.delimiter == "," and like_thousands:
        return "."
    if not like_thousands and (mark or ("." in text and grid.delimiter != ";")):
        return mark or "."
    other = "." if "," in text else ","
    raise grid.place(*at).error(
        f"{text} may have decimals or thousands, and no other number here says which",
        f'Under [data], write decimal = "{other}" if it is {read_number(text, other):g}, '
        f'or decimal = "{text.rstrip("%")[-4]}" if it has decimals.',
    )
