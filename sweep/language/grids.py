"""The cells of a CSV file, of a workbook's sheets or of a pandas table, with the place of each."""

import csv
import datetime
import io
import math
import numbers
import re
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from sweep.common import limits
from sweep.common.errors import InputError, Place
from sweep.language.fields import Field
from sweep.language.printing import number_text
from sweep.language.text_files import read_bytes, read_text

# A float is a number that was stored as one, so its decimal mark is in no doubt. Dates are text.
Cell: TypeAlias = str | float

_DELIMITERS = "\t;|,"  # the comma loses a tie, since it may mark decimals
_LINES_TO_JUDGE = 200
_ZIP_MARK, _OLD_WORKBOOK_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_UNPACKED = 4 * limits.DATA_FILE_BYTES
_MOST_CELLS = 5_000_000  # of a workbook, which is read at some 200,000 cells a second
_PADDING = " \t\n\u00a0\u200b\ufeff"


@dataclass(frozen=True)
class Grid:
    """Rows of cells, which may differ in length."""

    name: str  # of the sheet, if it is one
    label: str  # which the number of a row completes, as in "cases.csv:"
    rows: Sequence[Sequence[Cell]]
    numbers: Sequence[int]  # of each row, as its source counts them
    delimiter: str = ""

    def place(self, row: int, column: int | None = None) -> Place:
        texts = [cell_text(cell) for cell in self.rows[row]]
        between = self.delimiter or " | "
        label, line = f"{self.label}{self.numbers[row]}", between.join(texts)
        if column is None or column >= len(texts):
            return Place(label, line)
        before = sum(len(text) + len(between) for text in texts[:column])
        return Place(label, line, before, len(texts[column]))

    def cell(self, row: int, column: int) -> Cell:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else number_text(cell)


def read_grids(path: Path) -> list[Grid]:
    """One grid for a text file, or one for each sheet of a workbook."""
    data = read_bytes(path, limits.DATA_FILE_BYTES)
    if data.startswith(_OLD_WORKBOOK_MARK):
        raise Place(str(path)).error(
            "this workbook is in the old .xls format, or has a password", "Save it as .xlsx or CSV."
        )
    if data.startswith(_ZIP_MARK):
        return _read_workbook(data, path)
    return [_read_delimited(read_text(path, limits.DATA_FILE_BYTES), path)]


def _read_delimited(text: str, path: Path) -> Grid:
    lines = [line for line in text.split("\n", _LINES_TO_JUDGE)[:-1] or [text] if line.strip()]
    parted = {
        mark: sum(len(split_line(line, mark)) > 1 for line in lines) for mark in _DELIMITERS + " "
    }
    delimiter = max(_DELIMITERS, key=parted.__getitem__)
    if 2 * parted[delimiter] < parted[" "]:
        delimiter, text = " ", re.sub(r"(?m)^ +| +$", "", text)
    # Strict, or else an open quote would swallow the rows after it.
    text = re.sub(rf'" +(?=[{re.escape(delimiter)}\n])', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, starts, line = list[list[str]](), [], 1
    try:
        for cells in reader:
            rows.append([cell.strip(_PADDING) for cell in cells])
            starts.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        place = Place(f"{path}:{line}", text.split("\n")[line - 1])
        raise place.error(f"this row cannot be read: {error}", "Check the quotes.") from None
    return Grid("", f"{path}:", rows, starts, delimiter)


def split_line(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _read_workbook(data: bytes, path: Path) -> list[Grid]:
    place = Place(str(path))
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
                raise place.error("this workbook is too large", "Save the sheet as CSV.")
        sheets = _sheets(data, place, computed=False)
        if any(_is_formula(cell) for rows in sheets.values() for row in rows for cell in row):
            _put_results(sheets, _sheets(data, place, computed=True))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise place.error(
            "this is no .xlsx workbook, or it is damaged", "Save it again, as .xlsx or CSV."
        ) from error
    return [
        Grid(name, f'{path}, sheet "{name}", row ', rows, range(1, len(rows) + 1))
        for name, rows in sheets.items()
    ]


def _sheets(data: bytes, place: Place, *, computed: bool) -> dict[str, list[list[Cell]]]:
    import openpyxl

    sheets: dict[str, list[list[Cell]]] = {}
    size = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state too few rows
            rows = sheets[sheet.title] = []
            for row in sheet.iter_rows(values_only=True):
                if (size := size + len(row) + 1) > _MOST_CELLS:
                    raise place.error("this workbook is too large", "Save the sheet as CSV.")
                rows.append([as_cell(value) for value in row])
    return sheets


def _is_formula(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.startswith("=")


def _put_results(
    sheets: Mapping[str, list[list[Cell]]], results: Mapping[str, list[list[Cell]]]
) -> None:
    """Replace formulas by their results. In a sheet never computed they must not pass for gaps."""
    for name, rows in sheets.items():
        formulas = [
            (i, j) for i, row in enumerate(rows) for j, cell in enumerate(row) if _is_formula(cell)
        ]
        if any(results[name][i][j] != "" for i, j in formulas):
            for i, j in formulas:
                rows[i][j] = results[name][i][j]


def as_cell(value: Any) -> Cell:
    """A value from a workbook, pandas or TOML, as a number or as text."""
    if isinstance(value, str):
        return value.strip(_PADDING)
    if value is None or str(value) in ("nan", "NaT", "<NA>", "--"):
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(str(value)) if math.isfinite(float(str(value))) else str(value)
    if hasattr(value, "end_time"):  # a period of pandas
        return str(value.end_time.date())
    if isinstance(value, datetime.datetime | np.datetime64):
        return str(value).replace("T", " ").split(" 00:00:00")[0]
    return "=" + value.text.lstrip("=") if hasattr(value, "ref") else str(value)  # array formula


def _column(field: Field) -> list[Any]:
    if hasattr(field.value, "to_frame"):  # a Series or an Index of pandas
        return list(field.value)
    return [item.value for item in field.items()]


def grid_of_table(field: Field) -> Grid:
    """The grid of a pandas DataFrame, or of a mapping from headings to lists."""
    table = field.value
    if hasattr(table, "to_frame"):
        table = table.to_frame()
    if hasattr(table, "iloc"):
        if any(table.index.names) or table.index.dtype.kind != "i":  # else it only counts rows
            table = table.reset_index(allow_duplicates=True)
        headings = list(table.columns)
        columns = [list(table.iloc[:, at]) for at in range(len(headings))]
    elif isinstance(table, Mapping):
        headings = list(table)
        columns = [_column(field[heading]) for heading in headings]
    else:
        raise field.error(
            f"{field.title} is no table",
            "Give a pandas DataFrame, or a list for each column. For a file, use path.",
        )
    if len({len(column) for column in columns}) > 1:
        lengths = ", ".join(f"{h} has {len(c)}" for h, c in zip(headings, columns, strict=True))
        raise field.error(f"the columns differ in length: {lengths}", 'Write "NA" for a gap.')
    rows = [[as_cell(value) for value in row] for row in [headings, *zip(*columns, strict=True)]]
    return Grid("", f"{field.place.label}, row ", rows, range(len(rows)))
