"""Find the header, the time and the observed columns in a grid, whichever way its dates run."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from sweep.common.errors import Place, listed, suggest
from sweep.language.fields import Field
from sweep.language.grids import Cell, Grid, as_cell, cell_text
from sweep.language.names import canonical
from sweep.language.numerals import plain_signs, read_number
from sweep.language.spreadsheets import STATISTIC, TOTAL
from sweep.observations.dates import is_date
from sweep.observations.units import unit_of_heading

_HEADER_WITHIN = 50  # rows
_FEWEST_ACROSS = 3  # dates in a header, for it to be a time axis
_MOST_LISTED = 12
_TIME_HEADING = re.compile(r"\b(t|times?|dates?|datum|fecha|data|tanggal|index)\b")


@dataclass(frozen=True)
class Record:
    """One time, with the row and column in the grid of each of its cells."""

    time: str
    time_at: tuple[int, int]
    cells_at: Mapping[str, tuple[int, int]]


@dataclass(frozen=True)
class Layout:
    """The records that `where` picks from a grid."""

    grid: Grid
    header: int
    heading: str  # of the time column
    records: Sequence[Record]
    all_times: Sequence[str]  # in the rows left out too, which may show how dates are written
    label_columns: Sequence[int]  # neither times nor observed
    notes: tuple[str, ...] = ()

    def headings(self) -> list[str]:
        return [cell_text(cell) for cell in self.grid.rows[self.header]]


def loosely(cell: Cell) -> str:
    """The text in a form that ignores case, spacing and how accents are encoded."""
    text = canonical(unicodedata.normalize("NFKC", cell_text(cell))).casefold()
    text = re.sub(r"[\u00ad\u200b-\u200f\u202a-\u202e\ufeff]", "", text)  # which no eye sees
    return " ".join(text.strip("#").replace("_", " ").replace("’", "'").split())


def group_of(name: str) -> tuple[str, str]:
    """The two parts of "cases[0-4]". The second is empty for a name with no group."""
    found = re.fullmatch(r"(.+?)\[(.+)\]", name)
    return (found[1], found[2]) if found else (name, "")


def in_group(name: str, group: str) -> str:
    return f"{name}[{group}]"


def as_label(cell: Cell) -> str:
    """A label in a form that also ignores spaces, quotes and the kind of dash."""
    return re.sub(r"[\s\"']", "", plain_signs(loosely(cell)))


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(
        re.fullmatch(r"[-+.,]*\d[-+\d.,eE ]*%?", plain_signs(cell))
    )


def is_numeral(cell: Cell) -> bool:
    """Whether the cell can be read as a number. The label 0-4 only looks like one."""
    return any(read_number(plain_signs(cell_text(cell)), mark) is not None for mark in ".,")


def _as_whole(text: str) -> str:
    """The year 2019.0 as 2019: a column with a gap is often saved so."""
    number = None if text.isdecimal() else read_number(text, ".")
    return str(int(number)) if number and number.is_integer() else text


def is_summary(cell: Cell) -> bool:
    """Whether a label marks a total or a statistic, such as "Total cases"."""
    words = cell_text(cell).split()
    return any(
        TOTAL.fullmatch(word) or STATISTIC.fullmatch(word) for word in words[:2] + words[-1:]
    )


def is_time_heading(heading: str) -> bool:
    return bool(_TIME_HEADING.search(loosely(heading)) or unit_of_heading(heading))


def _some(names: Iterable[str]) -> str:
    quoted = [f'"{name}"' for name in dict.fromkeys(names) if name]
    rest = [f"{len(quoted) - _MOST_LISTED} more"] if len(quoted) > _MOST_LISTED else []
    return listed(quoted[:_MOST_LISTED] + rest)


def _matching(name: str, cells: Sequence[Cell]) -> list[int]:
    """Where the name stands: as it is, or loosely, or before a unit in brackets."""
    texts = [cell_text(cell) for cell in cells]
    if name in texts:
        return [at for at, text in enumerate(texts) if text == name]
    wanted, loose = loosely(name), [loosely(text) for text in texts]
    if (joined := loosely(" ".join(group_of(name)))) in loose:  # cases_0-4 for cases[0-4]
        wanted = joined
    elif wanted not in loose:
        loose = [re.sub(r"\s*[(\[].*[)\]]$", "", text) for text in loose]
    return [at for at, text in enumerate(loose) if text == wanted]


def times_across(cells: Sequence[Cell]) -> list[int]:
    """The columns of a header that dates or years head, if it has a column for each."""
    texts = [cell_text(cell) for cell in cells]
    dated = [at for at, text in enumerate(texts) if not text.isdecimal() and is_date(text)]
    if len(dated) >= _FEWEST_ACROSS and 2 * len(dated) > len([text for text in texts if text]):
        return dated
    numbered = [at for at, text in enumerate(texts) if text.isdecimal()]
    steps = {int(texts[b]) - int(texts[a]) for a, b in pairwise(numbered)}
    is_axis = len(steps) == 1 and steps != {0} and len(numbered) >= _FEWEST_ACROSS
    return numbered if is_axis and not is_number(texts[0]) and not is_date(texts[0]) else []


def find_header(grid: Grid, names: Collection[str]) -> tuple[int, int]:
    """The header's row, and how many of the names it holds.

    Among equals it is the widest, and then the first, since a line of units may follow it.
    """
    best = (-1, 0, 0)
    for row, cells in enumerate(grid.rows[:_HEADER_WITHIN]):
        filled = [cell for cell in cells if cell != ""]
        holds_data = any(is_number(cell) or is_date(cell_text(cell)) for cell in filled)
        held = sum(bool(_matching(name, cells)) for name in names)
        if holds_data and best[0] <= 0 and len(filled) > best[1] and times_across(cells):
            return row, held
        if held or (filled and not holds_data):
            best = max(best, (held, len(filled), -row))
        elif holds_data and len(filled) >= best[1] > 1 and best[0] >= len(names):
            break
    return -best[2], max(best[0], 0)


def find_layout(grid: Grid, data: Field, columns: Mapping[str, Place]) -> Layout:
    if not any(any(cell != "" for cell in row) for row in grid.rows):
        raise Place(grid.label.removesuffix(", row ").rstrip(":")).error(
            "there are no data here", "Is it the right file?"
        )
    header, _ = find_header(grid, wanted_names(data, columns))
    finder = _Finder(grid, header, data)
    across = times_across(grid.rows[header])
    is_long = all(_matching(_heading_of(name, data), grid.rows[header]) for name in columns)
    layout = finder.wide(across, columns) if across and not is_long else finder.long(columns)
    if not layout.records:
        raise grid.place(header).error("there are no rows below the header", "Add the data.")
    return layout


def wanted_names(data: Field, columns: Iterable[str]) -> list[str]:
    """The headings that [data] and [observe] name."""
    headings = dict.fromkeys(_heading_of(name, data) for name in columns)
    return [*headings, *_time_names(data["time"]), *map(str, _where(data))]


def _heading_of(name: str, data: Field) -> str:
    return group_of(name)[0] if data["split"].given else name


def _time_names(time: Field) -> dict[str, Field]:
    parts = time.items() if time.is_list else [time] * time.given
    return {part.text(): part for part in parts}


def _where(data: Field) -> dict[str, Field]:
    return {str(field.path[-1]): field for field in data["where"].named().values()}


class _Finder:
    def __init__(self, grid: Grid, header: int, data: Field) -> None:
        self.grid, self.header, self.data = grid, header, data
        self.headings = [cell_text(cell) for cell in grid.rows[header]]
        self.body = [
            row
            for row in range(header + 1, len(grid.rows))
            if any(cell != "" for cell in grid.rows[row])
            and not re.match(r"#(?![A-Z/0]+[!?]?$|#)", cell_text(grid.rows[row][0]))
        ]

    def column(self, name: str, place: Place) -> int:
        found = _matching(name, self.headings)
        if len(found) > 1:
            raise self.grid.place(self.header, found[1]).error(
                f'"{name}" heads two columns', "Rename one."
            )
        if not found:
            known = f"The header, at {self.grid.place(self.header).label}, has "
            remedy = f"{suggest(name, self.headings)} {known}{_some(self.headings)}."
            if group_of(name)[1] and _matching(group_of(name)[0], self.headings):
                remedy += ' Under [data], name the column of groups, as in split = "age".'
            raise place.error(f'the data have no column "{name}"', remedy.strip())
        return found[0]

    def picked(self) -> list[int]:
        rows = self.body
        for name, field in _where(self.data).items():
            at = self.column(name, field.key_place)
            labels = [cell_text(self.grid.cell(row, at)) for row in rows]
            loose = {label: loosely(label) for label in set(labels)}
            kept = set()
            for item in field.items() if field.is_list else [field]:
                wanted = cell_text(as_cell(item.value))
                same = {label for label, text in loose.items() if text == loosely(wanted)}
                if not same:
                    remedy = f"{suggest(wanted, loose)} That column has {_some(labels)}."
                    raise item.error(f'no row has "{wanted}" under {name}', remedy.strip())
                kept |= same
            rows = [row for row, label in zip(rows, labels, strict=True) if label in kept]
        for row in rows:
            self._check_width(row)
        return rows

    def _check_width(self, row: int) -> None:
        cells = self.grid.rows[row]
        if not self.grid.delimiter or not any(map(is_number, cells)):
            return
        last = max(at for at, heading in enumerate(self.headings) if heading)
        if stray := [at for at in range(last + 1, len(cells)) if is_number(cells[at])]:
            raise self.grid.place(row, stray[-1]).error(
                "this row has more numbers than the header has names",
                "Head every column. Put quotes around a number that holds a comma.",
            )

    def _time_columns(self, observed: Collection[int]) -> list[int]:
        time = self.data["time"]
        if names := _time_names(time):
            return [self.column(name, field.place) for name, field in names.items()]
        likely = [
            at
            for at, name in enumerate(self.headings)
            if is_time_heading(name) and at not in observed
        ]
        if len(likely) != 1:
            example = self.headings[likely[0] if likely else 0]
            raise time.error(
                "the column of dates or times is not named", f'Add time = "{example}" under [data].'
            )
        return likely

    def long(self, columns: Mapping[str, Place]) -> Layout:
        observed = {k: self.column(_heading_of(k, self.data), at) for k, at in columns.items()}
        times, rows = self._time_columns(observed.values()), self.picked()
        rows_of, notes = self._split(columns, rows)

        def time(row: int) -> str:
            parts = [cell_text(self.grid.cell(row, at)) for at in times]
            return "-".join(filter(None, map(_as_whole, parts))) if len(parts) > 1 else parts[0]

        def cells(row: int) -> dict[str, tuple[int, int]]:
            return {name: (row, at) for name, at in observed.items() if row in rows_of[name]}

        records = [Record(time(row), (row, times[0]), at) for row in rows if (at := cells(row))]
        others = [at for at in range(len(self.headings)) if at not in [*times, *observed.values()]]
        heading = " ".join(self.headings[at] for at in times)
        all_times = list(map(time, self.body))
        return Layout(self.grid, self.header, heading, records, all_times, others, notes)

    def _split(
        self, columns: Mapping[str, Place], rows: list[int]
    ) -> tuple[dict[str, set[int]], tuple[str, ...]]:
        """The rows of each observed name, and a note on the groups that none of them takes."""
        split, rows_of = self.data["split"], {name: set(rows) for name in columns}
        if not split.given or not rows:
            return rows_of, ()
        at = self.column(split.text(), split.place)
        labels = {row: cell_text(self.grid.cell(row, at)) for row in rows}
        plain = {label: as_label(label) for label in set(labels.values())}
        groups = {name: group for name in columns if (group := group_of(name)[1])}
        if not groups:
            example = in_group(next(iter(columns)), next(iter(labels.values()), "0-4"))
            remedy = f'Under [observe], name each as in "{example}".'
            raise split.error("no group of this column is observed", remedy)
        for name, group in groups.items():
            wanted = as_label(group)
            rows_of[name] = {row for row, label in labels.items() if plain[label] == wanted}
            if not rows_of[name]:
                remedy = f"{suggest(group, plain)} That column has {_some(labels.values())}."
                problem = f'no row has "{group}" under {self.headings[at]}'
                raise columns[name].error(problem, remedy.strip())
        taken = set().union(*rows_of.values())
        rest = [label for row, label in labels.items() if row not in taken]
        note = f"The rows with {_some(rest)} under {self.headings[at]} are left out."
        return rows_of, (note,) if rest else ()

    def wide(self, across: list[int], columns: Mapping[str, Place]) -> Layout:
        labels = [at for at in range(len(self.headings)) if at not in across]
        # A heading among the dates that is none must not pass for a gap.
        across = [
            at for at in range(across[0], across[-1] + 1) if not is_summary(self.headings[at])
        ]
        rows = [
            row for row in self.picked() if any(is_number(self.grid.cell(row, at)) for at in across)
        ]
        records = [
            Record(self.headings[at], (self.header, at), {name: (row, at)})
            for name, named in self._rows_of(columns, rows, labels).items()
            for row in named
            for at in across
        ]
        corner = self.headings[across[0] - 1] if across[0] else ""
        heading = (
            corner if is_time_heading(corner) else next(iter(_time_names(self.data["time"])), "")
        )
        times = [self.headings[at] for at in across]
        layout = Layout(self.grid, self.header, heading, records, times, labels)
        return layout if heading else replace(layout, heading="time")

    def _rows_of(
        self, columns: Mapping[str, Place], rows: list[int], labels: list[int]
    ) -> dict[str, list[int]]:
        """The rows that each observed name labels. A lone name that labels none takes them all."""
        cells = [(row, self.grid.cell(row, at)) for row in rows for at in labels]
        texts = [cell_text(cell) for _, cell in cells]
        is_one_kind = len({group_of(name)[0] for name in columns}) == 1

        def labelled(label: str) -> set[int]:
            return {cells[at][0] for at in _matching(label, texts)}

        def rows_of(name: str) -> set[int]:
            kind, group = group_of(name)
            if not group or labelled(name):
                return labelled(name)
            return labelled(group) & (labelled(kind) or set(rows if is_one_kind else ()))

        found = {name: sorted(rows_of(name)) for name in columns}
        for name, named in found.items():
            if not named and len(columns) > 1:
                raise columns[name].error(
                    f'the data have a column for each date, and no row labelled "{name}"',
                    suggest(name, texts, "Under [observe], name each row by its label."),
                )
        return {name: named or rows for name, named in found.items()}
