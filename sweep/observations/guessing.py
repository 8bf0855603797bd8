"""A first [data] table for a file, with a remark on each choice that its user should check."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from sweep.common.errors import InputError, Place, listed
from sweep.language.fields import Field
from sweep.language.grids import Grid, cell_text, read_grids
from sweep.language.indices import Labels
from sweep.language.names import canonical
from sweep.observations.cautions import looks_cumulative
from sweep.observations.clocks import Months
from sweep.observations.dates import ORDERS, WEEKS, is_date
from sweep.observations.dating import END, START
from sweep.observations.layout import (
    as_label,
    find_header,
    group_of,
    in_group,
    is_number,
    is_numeral,
    is_summary,
    is_time_heading,
    times_across,
)
from sweep.observations.origin import has_long_periods
from sweep.observations.periods import GAPS
from sweep.observations.reading import read_observations
from sweep.observations.rows import Observations
from sweep.observations.units import unit_of_heading

_COUNTS = re.compile(r"case|caso|kasus|fälle|report|confirm|incid|notif|positiv", re.IGNORECASE)
_SAMPLED = 1000  # cells of a column, which show its kind
_LEVELS = re.compile(r"bed|preval|active|current|hospitali[sz]ed|infected|sick", re.IGNORECASE)


@dataclass
class Guess:
    """The keys of [data], and the columns to observe."""

    path: Path
    time_unit: str
    keys: dict[str, Any] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)
    open_keys: list[str] = field(default_factory=list)  # which only the user can give
    columns: list[str] = field(default_factory=list)
    other_columns: list[str] = field(default_factory=list)
    counted: list[str] = field(default_factory=list)
    index: str = ""  # of the model, if the columns are split by its labels

    def read(self, counted: Collection[str], **more: Any) -> Observations:
        data = Field({"path": self.path, **self.keys, **more}, ("data",))
        columns = dict.fromkeys(self.columns, Place(str(self.path)))
        return read_observations(data, Path(), columns, counted, self.time_unit)

    def can_read(self, counted: Collection[str], **more: Any) -> bool:
        try:
            self.read(counted, **more)
        except InputError:
            return False
        return True

    def choose(self, key: str, value: Any, remark: str = "") -> None:
        self.keys[key], self.remarks[key] = value, remark


def guess_data(
    path: Path, states: Collection[str], time_unit: str, indices: Mapping[str, Labels]
) -> Guess:
    """Columns that are named after `states` are observed, or else the likeliest one.

    Groups with the labels of one of the `indices` are all observed. Of other groups, one is.
    """
    guess = Guess(path, time_unit)
    grids = read_grids(path)
    grid = max(grids, key=lambda sheet: sum(is_number(c) for row in sheet.rows for c in row))
    if len(grids) > 1:
        guess.choose("sheet", grid.name)
    header, _ = find_header(grid, [])
    body = [row for row in range(header + 1, len(grid.rows)) if any(map(is_number, grid.rows[row]))]
    if not body:
        raise Place(str(path)).error("there are no numbers below a header", "Is it the right file?")
    if across := times_across(grid.rows[header]):
        guess.columns = ["cases"]
        totals = [sum(float(_is_positive(grid, row, at)) for at in across) for row in body]
        chosen = body[int(np.argmax(totals))]
        numeric = [at for at, cell in enumerate(grid.rows[chosen]) if is_numeral(cell)]
        _choose_group(guess, grid, header, body, [*across, *numeric], chosen)
    else:
        _choose_columns(guess, grid, header, body, states, indices)
    for key, (one, other) in {"order": ORDERS[:2], "weeks": WEEKS}.items():
        if not guess.can_read([]) and all(guess.can_read([], **{key: k}) for k in (one, other)):
            guess.choose(key, one, f'or "{other}": the dates do not show which')
            guess.open_keys.append(key)
    guess.counted = [
        name
        for name in guess.columns
        if canonical(group_of(name)[0]) not in states and not _LEVELS.search(name)
    ]
    _choose_periods(guess)
    _choose_dating(guess)
    return guess


def _is_positive(grid: Grid, row: int, at: int) -> bool:
    return is_number(grid.cell(row, at)) and bool(cell_text(grid.cell(row, at)).strip("0.,"))


def _choose_columns(
    guess: Guess,
    grid: Grid,
    header: int,
    body: Sequence[int],
    states: Collection[str],
    indices: Mapping[str, Labels],
) -> None:
    headings = [cell_text(cell) for cell in grid.rows[header]]
    cells = {at: [grid.cell(row, at) for row in body] for at, name in enumerate(headings) if name}
    numeric = [
        at
        for at in cells
        if _mostly([is_numeral(c) for c in cells[at][:_SAMPLED] if c not in ("", "NA")])
    ]
    dated = [
        at for at in cells if _mostly([is_date(cell_text(cell)) for cell in cells[at][:_SAMPLED]])
    ]
    timed = [
        at for at in numeric if is_time_heading(headings[at]) and not _COUNTS.search(headings[at])
    ]
    parts = {unit_of_heading(headings[at]): at for at in timed}
    times = (dated or timed or numeric or [0])[:1]
    for units in (("year", "week"), ("year", "month"), ("year", "month", "day")):
        if not dated and parts.keys() >= set(units):
            times = [parts[unit] for unit in units]
    names = [headings[at] for at in times]
    guess.choose("time", names[0] if len(names) == 1 else names)
    by_time = defaultdict(list)
    for row in body:
        by_time[tuple(grid.cell(row, at) for at in times)].append(row)
    numeric = [at for at in numeric if not _numbers_groups(grid, at, list(by_time.values()))]
    values = [headings[at] for at in numeric if at not in (*times, *timed, *dated)]
    if not values:
        raise grid.place(header).error(
            "there is no column of numbers beside the time", "Is this line the header?"
        )
    likely = [name for name in values if _COUNTS.search(name) or _LEVELS.search(name)]
    guess.columns = [name for name in values if canonical(name) in states] or (likely or values)[:1]
    guess.other_columns = [name for name in values if name not in guess.columns]
    alike, skipped = next(iter(by_time.values())), [*times, *numeric, *dated]
    for at, (index, labels) in product(sorted(cells.keys() - skipped), indices.items()):
        if {as_label(str(label)) for label in labels} <= set(map(as_label, set(cells[at]))):
            guess.choose("split", headings[at], f"a series for each {index} of the model")
            guess.columns = [in_group(k, str(label)) for k in guess.columns for label in labels]
            guess.index = index
            alike = [row for row in alike if grid.cell(row, at) == grid.cell(body[0], at)]
            break
    _choose_group(guess, grid, header, alike, skipped, body[0])


def _numbers_groups(grid: Grid, at: int, rows_by_time: Sequence[Sequence[int]]) -> bool:
    """Whether a column has the same few numbers at each time, as ages or codes of regions do."""
    first, *later = ({grid.cell(row, at) for row in rows} for rows in rows_by_time)
    return len(first) > 1 and _mostly([numbers == first for numbers in later])


def _mostly(flags: Sequence[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def _choose_group(
    guess: Guess, grid: Grid, header: int, rows: Sequence[int], skipped: Sequence[int], chosen: int
) -> None:
    """Pick one of several rows that hold the same time, by as few of its labels as will do."""
    count, where = len(rows), {}
    labels = [at for at, name in enumerate(grid.rows[header]) if name and at not in skipped]
    for at in sorted(labels, key=lambda at: grid.cell(chosen, at) == ""):
        alike = [row for row in rows if grid.cell(row, at) == grid.cell(chosen, at)]
        if len(alike) < len(rows) and not all(
            is_summary(grid.cell(r, at)) for r in {*rows} - {*alike}
        ):
            where[cell_text(grid.rows[header][at])], rows = cell_text(grid.cell(chosen, at)), alike
    if where:
        guess.choose("where", where, f"one of {count:,} groups: choose yours, or write sum = true")


def _choose_dating(guess: Guess) -> None:
    rows = guess.read(guess.counted)
    if rows.begins or (rows.period_ends and isinstance(rows.clock, Months) and rows.clock.day == 1):
        guess.choose("dated_by", START, f'or "{END}", if each date ends its reporting period')
    elif has_long_periods(rows):
        guess.choose("dated_by", END, f'or "{START}", if each date begins its reporting period')


def _choose_periods(guess: Guess) -> None:
    values = guess.read([], cumulative=False).values
    if totals := [name for name in guess.counted if looks_cumulative(values[name])]:
        kinds = [group_of(name)[0] if guess.index else name for name in totals]
        guess.choose(
            "cumulative",
            list(dict.fromkeys(kinds)),
            "it hardly ever falls, so it is taken for a running total",
        )
        if not guess.can_read(guess.counted):
            guess.choose("falls", "missing", "leaves out the counts around each fall")
    elif not guess.can_read(guess.counted):
        usable = [gaps for gaps in GAPS if guess.can_read(guess.counted, gaps=gaps)]
        others = listed((f'"{gaps}"' for gaps in usable[1:]), "or")
        if usable:
            guess.choose(
                "gaps", usable[0], "the rows are uneven" + f"; or {others}" * (len(usable) > 1)
            )
    if not guess.can_read(guess.counted):
        # Times that begin at 0 leave no room for the first reporting period.
        rows = guess.read(guess.counted, first="unknown")
        guess.choose("first", -min(float(starts.min()) for starts in rows.period_starts.values()))
