"""Read columns of numbers from a CSV file, as any spreadsheet in any country saves it."""

import csv
import io
import re
from collections.abc import Callable, Collection
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common import limits
from sweep.common.errors import InputError, Place, suggest, warn
from sweep.language.grids import split_line
from sweep.language.names import canonical
from sweep.language.numerals import AMBIGUOUS, decimal_mark, plain_signs, read_number
from sweep.language.text_files import read_bytes, read_text

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # lines
_NUMBER = re.compile(r"[-+−\d\s.,%eE]*\d%?")
# What spreadsheets call the rows that they add below a table. A statistic may name a scenario too.
TOTAL = re.compile(
    r"(grand |sub-? ?)?(totals?|sum|totale|totaal|totaux|somme|somma|suma|soma|summe|gesamt\w*"
    r"|ergebnis|jumlah|razem|итого|всего|合计|合計|总计)( general| général)?\s*:?",
    re.IGNORECASE,
)
STATISTIC = re.compile(
    r"(mean|average|avg|median|sd|std|stdev|count|mittelwert|moyenne|promedio|rata-rata)\s*:?",
    re.IGNORECASE,
)


class Columns(NamedTuple):
    numbers: dict[str, Floats]  # under their names
    labels: dict[
        str, list[str]
    ]  # the columns of text, under their headings, of which one may be ""


def read_columns(
    path: Path,
    known: Collection[str],
    check: Callable[[str, Place], object],
    element: Callable[[str], str | None] = lambda heading: None,
) -> Columns:
    """Read each column under its name.

    The header is the line that names what is `known`. `check` may refuse any heading. `element`
    gives the name for a heading whose square brackets hold no unit, as in gamma[2].
    """
    if read_bytes(path, limits.DATA_FILE_BYTES).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise Place(str(path)).error("this is a workbook", "Save the sheet as CSV.")
    lines = read_text(path, limits.DATA_FILE_BYTES).split("\n")
    return _Sheet(path, lines, known, element).columns(check)


class _Sheet:
    def __init__(
        self,
        path: Path,
        lines: list[str],
        known: Collection[str],
        element: Callable[[str], str | None],
    ) -> None:
        self.path, self.lines, self.known, self._element = path, lines, known, element
        self.header_line, self.delimiter, self.names = self._find_header(
            {name.lower() for name in known}
        )
        self.row_lines: list[int] = []
        self.rows: list[list[str]] = []
        body = io.StringIO("\n".join(lines[self.header_line + 1 :]))
        reader = csv.reader(body, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                self._add(self.header_line + reader.line_num, [cell.strip() for cell in cells])
        except csv.Error as error:
            raise self.place(self.header_line + reader.line_num).error(
                str(error), "Check the quotes."
            ) from None

    def place(self, index: int, text: str = "") -> Place:
        line = self.lines[index]
        column, length = (line.find(text), len(text)) if text in line else (0, 0)
        return Place(f"{self.path}:{index + 1}", line, column, length)

    def _heading(self, cell: str) -> str:
        """The name in a header cell, without the unit in brackets that may follow it."""
        text = cell.strip(' \t\u200b\ufeff"#')
        subscripted = re.match(r"[^(\[]*\[.*?\](?=\s*([(\[].*[)\]])?$)", text)
        if subscripted and (name := self._element(subscripted[0])):
            return name
        return canonical(re.sub(r"\s*[(\[].*[)\]]\s*$", "", text))

    def _find_header(self, known: set[str]) -> tuple[int, str, list[str]]:
        """Among the lines above the first row of numbers, the one with the most known names."""
        best = (0, 0, ";", list[str]())
        for index, line in enumerate(self.lines[:_HEADER_WITHIN]):
            if best[0] and re.fullmatch(r"[-+−\d\s.,;|%\"eE]*\d[\s,;|%\"]*", line):
                break
            # A lone name ties on all delimiters. The semicolon then wins, and 0,5 stays one cell.
            for delimiter in sorted(_DELIMITERS, key=lambda mark: (mark in line, mark == ";")):
                names = [self._heading(cell) for cell in split_line(line, delimiter)]
                if (score := sum(name.lower() in known for name in names)) >= max(best[0], 1):
                    best = (score, index, delimiter, names)
        if not best[0]:
            filled = next((at for at, line in enumerate(self.lines) if line.strip()), 0)
            raise self.place(filled).error(
                "no line names a parameter of the model",
                "Head each column with its parameter's name.",
            )
        return best[1:]

    def _add(self, index: int, cells: list[str]) -> None:
        if not any(cells) or re.match(r"#(?![A-Z][A-Z/0]+[!?]?$|#)", cells[0]):  # not #N/A or ####
            return
        if label := next(filter(TOTAL.fullmatch, cells), None):
            warn(
                f'{self.path}:{index + 1}: the row "{label}" is taken for a sum, and is left out. '
                "If it is a run, give it another label."
            )
            return
        cells += [""] * (len(self.names) - len(cells))
        # A first column with no heading holds row labels, as R and pandas write them.
        headed = zip_longest(self.names[1:], cells[1:])
        stray = [cell for name, cell in headed if cell and not name]
        if stray:
            raise self.place(index, stray[-1]).error(
                "this row has more cells than the header has names",
                "If decimals have commas, separate the columns with semicolons.",
            )
        self.row_lines.append(index)
        self.rows.append(cells)

    def columns(self, check: Callable[[str, Place], object]) -> Columns:
        if not self.rows:
            raise self.place(self.header_line).error(
                "there are no runs below the header", "Add a row for each."
            )
        if label := next(filter(STATISTIC.fullmatch, self.rows[-1]), None):
            warn(
                f'{self.path}:{self.row_lines[-1] + 1}: the row "{label}" is read as a run. '
                "Remove it if it only summarises the others."
            )
        texts = [at for at in range(len(self.names)) if self._holds_labels(at)]
        named = {
            at: name
            for at, name in enumerate(self.names)
            if name and at not in texts and not self._is_left_out(at)
        }
        for name in named.values():
            check(name, self.place(self.header_line, name))
        cells = {at: [plain_signs(row[at]) for row in self.rows] for at in named}
        for at, heading in enumerate(split_line(self.lines[self.header_line], self.delimiter)):
            if at in cells and re.search(r"[(\[].*(%|per ?cent|persen)", heading):
                cells[at] = [f"{text.removesuffix('%')}%" if text else "" for text in cells[at]]
        mark = self._decimal_mark(cells)
        columns = {}
        for at, name in named.items():
            if name in columns:
                raise self.place(self.header_line, name).error(
                    f'"{name}" heads two columns', "Keep one."
                )
            values = [self._number(text, mark, row, name) for row, text in enumerate(cells[at])]
            columns[name] = np.array(values)
        return Columns(columns, {self.names[at]: [row[at] for row in self.rows] for at in texts})

    def _holds_labels(self, at: int) -> bool:
        """Whether a column is text. The first may have numbers too, as in none, 25%, 50%."""
        name = self.names[at]
        is_number = [bool(_NUMBER.fullmatch(row[at])) for row in self.rows if row[at]]
        if name in self.known or all(is_number):
            return False
        return not any(is_number) or (at == 0 and not suggest(name, self.known))

    def _is_left_out(self, at: int) -> bool:
        """Whether a column only numbers the rows, or is empty."""
        name, cells = self.names[at], [row[at] for row in self.rows]
        counts = any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))
        if (any(cells) and not counts) or suggest(name, self.known):
            return False
        warn(f'{self.path}: the column "{name}" is no parameter, so it is left out')
        return True

    def _decimal_mark(self, cells: dict[int, list[str]]) -> str:
        if mark := decimal_mark(text for column in cells.values() for text in column):
            return mark
        numbered = (pair for column in cells.values() for pair in enumerate(column))
        row, text = next((pair for pair in numbered if AMBIGUOUS.fullmatch(pair[1])), (0, ""))
        if not text or ("." in text and (self.delimiter != ";" or len(cells) == 1)):
            return "."
        padded = re.sub(r"(?<=\d)(?=%?$)", "0", text)
        raise self.place(self.row_lines[row], text).error(
            f"{text} may have decimals or thousands, and no other number here says which",
            f"Write {padded} for decimals, or leave the mark out for thousands.",
        )

    def _number(self, text: str, mark: str, row: int, name: str) -> float:
        value = read_number(text, mark)
        if value is None:
            raise self._no_number(text, mark, row, name)
        return value

    def _no_number(self, text: str, mark: str, row: int, name: str) -> InputError:
        place = self.place(self.row_lines[row], text)
        if not text:
            return place.error(f"{name} is empty in this row", "Fill it in, or remove the row.")
        word = "comma" if mark == "," else "point"
        return place.error(
            f'"{text[:40]}" under {name} is not a number',
            f"Below the header keep only rows of plain numbers, all with a decimal {word}.",
        )
