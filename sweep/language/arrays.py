"""An index's labels, and vectors and matrices over indices, from published tables."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import Place, listed
from sweep.language.fields import Field
from sweep.language.indices import Indices, Labels
from sweep.language.labelled_table import LabelledTable, is_numbering, is_same_label, open_table

_USUAL_HEADINGS = ("age", "age group", "group", "label", "name", "region", "patch", "city")


def as_labels(texts: Sequence[str]) -> Labels:
    """Labels are whole numbers if all of them are written as such, and otherwise text."""
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,8}", text) for text in texts):
        return tuple(map(int, texts))
    return tuple(texts)


def read_labels(index: str, entry: Field, folder: Path) -> Labels:
    """The labels in a table's first column, or in the one that `column` names."""
    table = open_table(entry.table("path", "column", "sheet"), folder)
    if not table.has_header and len(table.rows) > 1:
        first, *others = table.column(min(table.columns))
        is_odd = not re.search(r"\d", first) and all(re.search(r"\d", text) for text in others)
        if (
            is_odd
            or entry["column"].given
            or first.casefold() in ("", index.casefold(), *_USUAL_HEADINGS)
        ):
            table.take_header()
    columns = table.columns
    if entry["column"].given:
        columns = [table.named_column(entry["column"])]
    elif (
        len(columns) > 1
        and not table.heading(columns[0])
        and is_numbering(table.column(columns[0]))
    ):
        columns = [at for at in columns if table.has_words(at)] or columns  # past R's row numbers
    texts = table.column(columns[0]) if columns else []
    if any(re.fullmatch(r"[-+]?\d*[.,]\d{2,}(e[-+]?\d+)?", text) for text in texts):
        remedy = 'List them, as in ["young", "old"], or give their count.'
        raise entry["path"].error("the first column holds numbers, not labels", remedy)
    return as_labels(texts)


def read_array(entry: Field, over: Sequence[str], indices: Indices, folder: Path) -> Floats:
    """The numbers of an entry with a `path`, or whose `value` is a pandas table."""
    is_frame = hasattr(entry.value, "iloc")
    options = Field({}, entry.path) if is_frame else entry
    if options["path"].given and options["value"].given:
        raise options["value"].key_place.error("there is both a path and a value", "Keep one.")
    table = open_table(options["value"] if options["value"].given else entry, folder)
    is_transposed = options["transpose"].flag(default=False)
    reader = _Reader(table, over[::-1] if is_transposed else over, indices, options["column"])
    if len(over) == 1:
        return reader.vector()
    numbers = reader.long() if len(over) > 2 or reader.is_long else reader.matrix()
    return numbers.T if is_transposed else numbers


class _Reader:
    def __init__(
        self, table: LabelledTable, over: Sequence[str], indices: Indices, column: Field
    ) -> None:
        self.table, self.over, self.indices, self.column = table, over, indices, column
        self.shape = indices.shape(over)
        if self._starts_with_a_header():
            table.take_header()

    def _starts_with_a_header(self) -> bool:
        """Whether a first row with numbers in it is a header, as 0, 5, 10 can be."""
        table, rows = self.table, len(self.table.rows)
        is_one_row = len(self.over) == 1 and rows == 2 and len(table.columns) >= self.shape[0] > 2
        if table.has_header or rows < 2 or not (rows == self.shape[0] + 1 or is_one_row):
            return False
        cells = [table.text(table.rows[0], at) for at in table.columns]
        if len(self.over) == 1 and not is_one_row:
            return len(cells) > 1 and (not cells[0] or self.column.given)
        texts = [text for text in cells if text][-self.shape[-1] :]
        is_labels = self._are_labels(texts, self.over[-1]) or is_numbering(texts)
        return not cells[0] or (is_labels and len(texts) > 1)

    def _are_labels(self, texts: Sequence[str], index: str) -> bool:
        labels = self.indices.labels[index]
        return len(texts) == len(labels) and all(map(is_same_label, texts, labels))

    def _labels_and_numbers(self, wanted: int) -> tuple[list[int], list[int]]:
        """The columns of each kind. Numbers can be labels only where a column is to spare."""
        table = self.table
        words = [at for at in table.columns if table.has_words(at)]
        numbers = [at for at in table.columns if at not in words]
        if len(numbers) > wanted and numbers[0] == table.columns[0]:
            texts = table.column(numbers[0])
            is_named = self._are_labels(texts, self.over[0]) and not self.indices.is_count(
                self.over[0]
            )
            if is_named or (table.has_header and is_numbering(texts)):
                return [numbers[0], *words], numbers[1:]
        return words, numbers

    def vector(self) -> Floats:
        table, (index,), (size,) = self.table, self.over, self.shape
        if len(table.rows) == 1 and size > 1:
            columns = [at for at in table.columns if not table.has_words(at)]
            self._check_size(len(columns), index, "numbers")
            self._check_headings(columns, index)
            return np.array([table.number(table.rows[0], at) for at in columns])
        self._check_size(len(table.rows), index, "rows")
        labels, numbers = self._labels_and_numbers(1)
        self._check_row_labels(labels)
        column = self._chosen(numbers)
        return np.array([table.number(row, column) for row in table.rows])

    def _chosen(self, columns: Sequence[int]) -> int:
        if self.column.given:
            return self.table.named_column(self.column)
        if len(columns) != 1:
            headings = listed([self.table.heading(at) for at in columns[:10]], "or")
            remedy = f'Add column = "...", with {headings}.'
            if not (self.table.has_header and columns):
                remedy = "Keep one. If decimals have commas, separate the columns with semicolons."
            raise self.table.place().error(f"this has {len(columns)} columns of numbers", remedy)
        return columns[0]

    def matrix(self) -> Floats:
        table, (down, across) = self.table, self.over
        if self.column.given:
            raise self.column.key_place.error("a matrix has many columns", "Remove column.")
        self._check_size(len(table.rows), down, "rows")
        labels, columns = self._labels_and_numbers(self.shape[1])
        if len(columns) > self.shape[1]:  # beside the matrix, there may be the population
            wanted = self.indices.labels[across]
            named = [
                at for at in columns if any(is_same_label(table.heading(at), k) for k in wanted)
            ]
            columns = named if len(named) == len(wanted) else columns
        if len(columns) < self.shape[1] and len(table.columns) >= self.shape[1]:
            labels, columns = table.columns[: -self.shape[1]], table.columns[-self.shape[1] :]
            for at in columns:  # one of them has words, and this names the first
                table.number(table.rows[0], at)
        self._check_size(len(columns), across, "columns of numbers")
        self._check_row_labels(labels)
        self._check_headings(columns, across)
        if down == across and labels and table.has_header:
            self._check_alike(labels[-1], columns)
        return np.array([[table.number(row, at) for at in columns] for row in table.rows])

    @property
    def is_long(self) -> bool:
        """Whether the table has a row for each element, with its labels."""
        rows = len(self.table.rows)
        return rows == math.prod(self.shape) != self.shape[0] and len(self.table.columns) > 2

    def long(self) -> Floats:
        table, count = self.table, len(self.over)
        columns = (
            table.columns[is_numbering(table.column(table.columns[0])) :] if table.rows else []
        )
        if len(table.rows) != math.prod(self.shape) or len(columns) <= count:
            raise table.place().error(
                f"this has {len(table.rows):,} rows, for {math.prod(self.shape):,} elements",
                f"Give a row for each: its {listed(self.over)}, then its value.",
            )
        headed = {table.heading(at): at for at in columns}
        is_headed = len({*self.over} & headed.keys()) == count
        keys = [headed[index] for index in self.over] if is_headed else columns[:count]
        column = self._chosen([at for at in columns if at not in keys and not table.has_words(at)])
        numbers = np.full(self.shape, np.nan)
        for row in table.rows:
            at = tuple(
                self.indices.position(table.text(row, key), index, table.place(row, key)) - 1
                for key, index in zip(keys, self.over, strict=True)
            )
            if not np.isnan(numbers[at]):
                raise table.place(row).error("an earlier row has these labels too", "Keep one.")
            numbers[at] = table.number(row, column)
        return numbers

    def _check_size(self, found: int, index: str, things: str) -> None:
        if found != (size := len(self.indices.labels[index])):
            remedy = f"Give one for each {index}."
            if len(self.over) == 2 and found in self.shape:
                remedy += " If rows and columns are the other way round, change transpose."
            raise self.table.place().error(
                f"this has {found} {things}, and {index} has {size} elements", remedy
            )

    def _check_row_labels(self, columns: Sequence[int]) -> None:
        """Of several columns of words, one must be the index's. Others may name a country, say."""
        table, index = self.table, self.over[0]
        columns = [at for at in columns if len({*table.column(at)}) > 1]
        if any(self._are_labels(table.column(at), index) for at in columns):
            return
        for at in columns:
            self._check_labels(
                table.column(at), [table.place(row, at) for row in table.rows], index
            )

    def _check_headings(self, columns: Sequence[int], index: str) -> None:
        headings = [self.table.heading(at) for at in columns]
        if all(headings):
            self._check_labels(headings, [self.table.place(None, at) for at in columns], index)

    def _check_labels(self, texts: Sequence[str], places: Sequence[Place], index: str) -> None:
        if is_numbering(texts) or (
            self.indices.is_count(index) and not all(map(str.isdigit, texts))
        ):
            return
        if self.indices.is_count(index) and sorted(map(int, texts)) != [
            *self.indices.labels[index]
        ]:
            return  # such as the ages 0, 5 and 10
        for text, label, place in zip(texts, self.indices.labels[index], places, strict=True):
            if not is_same_label(text, label):
                raise place.error(
                    f'this label is "{text[:40]}", where {index} has "{label}"',
                    "Give the same labels in the same order, here and under [indices].",
                )

    def _check_alike(self, label_column: int, columns: Sequence[int]) -> None:
        """Rows and columns must be in one order, even if the index has no labels to say which."""
        table = self.table
        for row, column in zip(table.rows, columns, strict=True):
            label = table.text(row, label_column)
            found = [at for at in columns if is_same_label(table.heading(at), label)]
            if found and column not in found and not is_numbering(table.column(label_column)):
                problem = (
                    f'"{label[:40]}" has one place among the rows, and another among the columns'
                )
                raise table.place(row, label_column).error(problem, "Put them in the same order.")
