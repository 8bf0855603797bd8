"""One value for each time and column: the records in order, cut to a window, and summed."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import InputError, Place
from sweep.language.fields import Field
from sweep.language.grids import Grid, cell_text
from sweep.language.spreadsheets import TOTAL
from sweep.language.toml_writing import toml_key, toml_value
from sweep.observations.layout import Layout, Record, is_number, is_numeral
from sweep.observations.times import Times
from sweep.observations.values import read_values

MOST_ROWS = 10_000  # 27 years of days. Each row is read out of every run of a fit.
_TOO_MANY_FOR_CHANCE = 20  # counted at the times when one row is half of the sum
_NEARLY_ALL = 0.8


@dataclass(frozen=True)
class Series:
    """A column over all the times of the table."""

    name: str
    values: Floats
    is_blank: NDArray[np.bool_]  # where the cell is empty, rather than marked NA
    parts: NDArray[np.intp]  # how many cells were added; none where only other groups have a row
    grid: Grid
    cells_at: Sequence[tuple[int, int]]

    @property
    def is_absent(self) -> NDArray[np.bool_]:
        return np.equal(self.parts, 0)

    def place(self, row: int) -> Place:
        return self.grid.place(*self.cells_at[row])


@dataclass(frozen=True)
class Table:
    ticks: Floats
    lead_in: int  # rows before the window, from which its first counts may run
    columns: Mapping[str, Series]


def read_table(
    layout: Layout, times: Times, data: Field, names: Sequence[str], looking_back: Collection[str]
) -> Table:
    """The rows from `from` to `to`. The columns in `looking_back` need one value before those."""
    low = times.tick_of(data["from"]) if data["from"].given else -np.inf
    high = times.tick_of(data["to"]) if data["to"].given else np.inf
    by_tick = defaultdict(list)
    for record, tick in zip(times.records, times.ticks.tolist(), strict=True):
        by_tick[tick].append(record)
    inside = sorted(tick for tick in by_tick if low <= tick <= high)
    if not inside:
        first, last = times.clock.label(min(by_tick)), times.clock.label(max(by_tick))
        raise data["from" if data["from"].given else "to"].error(
            "no row lies between from and to", f"The data run from {first} to {last}."
        )
    if len(inside) > MOST_ROWS:
        raise data.error(
            f"the data have {len(inside):,} rows, over the limit of {MOST_ROWS:,}",
            "Choose a part with from and to, or sum the counts over longer periods.",
        )
    earliest = min(
        (_last_value_before(inside[0], name, layout, by_tick) for name in looking_back),
        default=inside[0],
    )
    ticks = sorted(tick for tick in by_tick if earliest <= tick <= high)
    groups = [by_tick[tick] for tick in ticks]
    columns = {name: _series(name, groups, layout, data) for name in names}
    return Table(np.array(ticks), len(ticks) - len(inside), columns)


def _last_value_before(
    limit: float, name: str, layout: Layout, by_tick: Mapping[float, list[Record]]
) -> float:
    filled = (
        tick
        for tick, records in by_tick.items()
        for record in records
        if tick < limit and name in record.cells_at
        if is_number(layout.grid.cell(*record.cells_at[name]))
    )
    return max(filled, default=limit)


def _series(name: str, groups: Sequence[Sequence[Record]], layout: Layout, data: Field) -> Series:
    grid = layout.grid
    parts = [_parts(name, records, layout, data["sum"]) for records in groups]
    cells, sizes = [at for part in parts for at in part], np.array(list(map(len, parts)))
    rows = np.repeat(np.arange(len(parts)), sizes)
    values = read_values(grid, cells, name, data)
    sums = np.bincount(rows, values, len(parts)).astype(float)
    _check_no_total_is_added(grid, cells, values, rows, sums)
    is_blank = np.array([all(grid.cell(*at) == "" for at in part) for part in parts])
    places = [part[0] if part else its[0].time_at for part, its in zip(parts, groups, strict=True)]
    return Series(name, np.where(sizes, sums, np.nan), is_blank, sizes, grid, places)


def _check_no_total_is_added(
    grid: Grid,
    cells: Sequence[tuple[int, int]],
    values: Floats,
    rows: NDArray[np.intp],
    sums: Floats,
) -> None:
    """A row such as "All ages" or "World" would double the sum. `rows` has each cell's time."""
    is_half = np.isclose(2 * values, sums[rows]) & (values > 0)
    halved = sums[np.unique(rows[is_half])]
    if halved.size > 1 and halved.sum() >= max(_TOO_MANY_FOR_CHANCE, _NEARLY_ALL * np.nansum(sums)):
        raise grid.place(*cells[int(np.where(is_half, values, 0).argmax())]).error(
            "this equals the sum of the other rows of its time, so it seems to be their total",
            "Under [data], pick either these rows or the others with where.",
        )


def _parts(
    name: str, records: Sequence[Record], layout: Layout, sums: Field
) -> list[tuple[int, int]]:
    """The cells whose sum is the value at one time."""
    records = [record for record in records if name in record.cells_at]
    cells = [record.cells_at[name] for record in records]
    if len(cells) <= 1:
        return cells
    if not sums.flag(default=False):
        raise _repeated(records[0].time, cells, layout)

    def is_total(row: int) -> bool:
        labels = (cell_text(layout.grid.cell(row, at)) for at in layout.label_columns)
        return any(TOTAL.fullmatch(label) for label in labels)

    return [at for at in cells if not is_total(at[0])] or cells


def _repeated(time: str, cells: Sequence[tuple[int, int]], layout: Layout) -> InputError:
    grid, headings = layout.grid, layout.headings()
    labels = {at: [grid.cell(row, at) for row, _ in cells] for at in layout.label_columns}
    differing = [at for at in labels if headings[at] and len(set(labels[at])) > 1]
    # Words tell groups apart more likely than numbers do, and so does a column with no gaps.
    differing.sort(key=lambda at: (any(map(is_numeral, labels[at])), "" in labels[at]))
    remedy = "Correct the time, or add up such rows with sum = true under [data]."
    if differing and not all(map(is_numeral, labels[differing[0]])):
        key, label = (
            toml_key(headings[differing[0]]),
            toml_value(cell_text(labels[differing[0]][0])),
        )
        remedy = (
            f"Under [data], pick rows as in where = {{ {key} = {label} }}, "
            "add them up with sum = true, or observe each group with "
            f"split = {toml_value(headings[differing[0]])}."
        )
    return grid.place(*cells[1]).error(
        f"there are {len(cells):,} values for {time}, the first at {grid.place(cells[0][0]).label}",
        remedy,
    )
