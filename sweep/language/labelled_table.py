"""A published table of numbers, which may have titles, a header and a column of labels."""

import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from sweep.common.errors import InputError, Place, listed, suggest
from sweep.language.fields import Field
from sweep.language.grids import Grid, cell_text, grid_of_table, read_grids
from sweep.language.numerals import AMBIGUOUS, decimal_mark, plain_signs, read_number
from sweep.language.spreadsheets import TOTAL

# What R, pandas and spreadsheets call columns and rows that have no names.
_NUMBERED = re.compile(r"(?:V|X|\.\.\.|Column ?|Unnamed: |\[,?)?(\d+)(?:,?\])?", re.IGNORECASE)
_MISSING = re.compile(r"(?i)n/?a|nan|null|[-+]?inf(inity)?|#[A-Z/0]+[!?]?")
_NOTE = re.compile(r"(?i)(source|note|table|data)s?\b|[*©]|[^\W\d]\S*( +\S+){3}")  # or a sentence


def open_table(entry: Field, folder: Path) -> "LabelledTable":
    """The table of an entry with a `path`, or of a pandas table."""
    if hasattr(entry.value, "iloc"):
        return LabelledTable(grid_of_table(entry))
    grids = [grid for grid in read_grids(entry["path"].file(folder)) if any(map(any, grid.rows))]
    sheets = {grid.name: grid for grid in grids}
    if not sheets:
        raise entry["path"].error("this file is empty", "Is it the right one?")
    if len(sheets) > 1 and not entry["sheet"].given:
        remedy = f'Add sheet = "...", with one of {listed(list(sheets)[:10], "or")}.'
        raise entry["path"].error(f"this workbook has {len(sheets)} sheets", remedy)
    return LabelledTable(
        sheets[entry["sheet"].choice(sheets, "")] if entry["sheet"].given else grids[0]
    )


def is_numbering(texts: Sequence[str]) -> bool:
    """Whether these only count, from 0 or from 1."""
    found = [int(match[1]) for text in texts if (match := _NUMBERED.fullmatch(text[:20]))]
    return found in ([*range(len(texts))], [*range(1, len(texts) + 1)])


def is_same_label(one: object, other: object) -> bool:
    """Dashes, spaces and case aside. R turns the heading 0-4 into X0.4."""

    def words(label: object) -> list[str]:
        text = re.sub(r"^X(?=[\d.])", "", str(label)).casefold()
        return [word for word in re.findall(r"[^\W_]+", text) if word != "to"] or [text]

    return words(one) == words(other)


def _is_number(text: str) -> bool:
    return any(read_number(plain_signs(text), mark) is not None for mark in ".,")


class LabelledTable:
    """The rows of a table's body, and its header if it has one. Totals are left out."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._texts = [[cell_text(cell) for cell in row] for row in grid.rows]
        filled = [at for at, row in enumerate(self._texts) if any(row)]
        filled = [
            at
            for at in filled
            if not self._texts[at][0].startswith(("#", "```"))
            or _MISSING.fullmatch(self._texts[at][0])
        ]
        if not filled:
            raise Place(grid.label.rstrip(":")).error("this table is empty", "Is it the right one?")
        first = next((n for n, at in enumerate(filled) if self._has_values(at)), 0)
        above, self.rows = filled[:first], filled[first:]
        while len(self.rows) > 1 and self._is_note(self.rows[-1]):
            self.rows.pop()
        self._header = self._header_among([at for at in above if not self._is_note(at)])
        self.rows = [at for at in self.rows if not TOTAL.fullmatch(self._texts[at][0])]

    def _has_values(self, row: int) -> bool:
        return any(_is_number(text) or _MISSING.fullmatch(text) for text in self._texts[row])

    def _cells(self, row: int) -> list[str]:
        return [text for text in self._texts[row] if text]

    def _is_note(self, row: int) -> bool:
        cells = self._cells(row)
        return len(cells) == 1 and bool(_NOTE.match(cells[0]))

    def _header_among(self, above: list[int]) -> int | None:
        """Find the header. Any other row that may be a group without its value joins the body."""
        first = self._cells(self.rows[0])
        if len(first) == 1:
            return above[-1] if above else None
        headers = [at for at in above if any(self._texts[at][1:])]
        if not _is_number(first[0]):
            self.rows = [at for at in above if not headers or at > headers[0]] + self.rows
        return headers[0] if headers else None

    @property
    def has_header(self) -> bool:
        return self._header is not None

    def take_header(self) -> None:
        """The first row is the header, although it has numbers."""
        self._header, *self.rows = self.rows

    @property
    def columns(self) -> list[int]:
        """Those that hold anything, but for totals."""
        width = max((len(self._texts[row]) for row in self.rows), default=0)
        filled = [at for at in range(width) if any(self.column(at))]
        return [at for at in filled if at == filled[0] or not TOTAL.fullmatch(self.heading(at))]

    def text(self, row: int, column: int) -> str:
        return self._texts[row][column] if column < len(self._texts[row]) else ""

    def column(self, at: int) -> list[str]:
        return [self.text(row, at) for row in self.rows]

    def has_words(self, column: int) -> bool:
        """Whether a column is one of labels. One slip among numbers does not make it so."""
        texts = self.column(column)
        return 2 * sum(map(_is_number, texts)) <= len(texts) or texts[-1].endswith("+")

    def heading(self, column: int) -> str:
        if self._header is None:
            return ""
        # R leaves out the heading of the labels.
        is_short = len(self._texts[self._header]) == len(self._texts[self.rows[0]]) - 1
        return self.text(self._header, column - is_short) if column >= is_short else ""

    def named_column(self, field: Field) -> int:
        headings = {self.heading(at): at for at in range(len(self._texts[self.rows[0]]))}
        wanted = str(field.value).strip()
        if not wanted or wanted not in headings:
            otherwise = f"Its headings are {listed(list(filter(None, headings))[:20])}."
            raise field.error(
                f'the table has no column "{wanted}"', suggest(wanted, headings, otherwise)
            )
        if [self.heading(at) for at in self.columns].count(wanted) > 1:
            raise field.error(f'"{wanted}" heads two columns', "Keep one.")
        return headings[wanted]

    def place(self, row: int | None = None, column: int | None = None) -> Place:
        """A cell's place. With no row, it is in the header, or else in the first row."""
        if row is None:
            row = self._header if self._header is not None else min(self.rows, default=0)
        return self._grid.place(row, column)

    def number(self, row: int, column: int) -> float:
        cell = self._grid.cell(row, column)
        if isinstance(cell, float):
            return cell
        text = plain_signs(cell)
        is_doubtful = AMBIGUOUS.fullmatch(text) and ("," in text or self._grid.delimiter == ";")
        if is_doubtful and self._decimal_mark is None:
            raise self.place(row, column).error(
                f"{text} may have decimals or thousands, and no other number here says which",
                f"Write {text}0 for decimals, or leave the mark out for thousands.",
            )
        value = read_number(text, self._decimal_mark or ".")
        if value is None:
            raise self._no_number(row, column)
        return value

    def _no_number(self, row: int, column: int) -> InputError:
        text = self.text(row, column)
        problem = f'"{text[:40]}" is not a number' if text else f"column {column + 1} is empty here"
        return self.place(row, column).error(problem, "Give a number in each cell, and 0 for none.")

    @cached_property
    def _decimal_mark(self) -> str | None:
        cells = (self._grid.cell(row, at) for at in self.columns for row in self.rows)
        return decimal_mark(plain_signs(cell) for cell in cells if isinstance(cell, str))
