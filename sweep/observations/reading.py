"""Read the [data] table of a fit."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import Place, listed, suggest
from sweep.language.fields import Field
from sweep.language.grids import Grid, cell_text, grid_of_table, read_grids
from sweep.observations.cautions import data_cautions, incomplete_sums
from sweep.observations.clocks import Numbers, days_of
from sweep.observations.dating import is_dated_by_start
from sweep.observations.layout import (
    find_header,
    find_layout,
    group_of,
    in_group,
    times_across,
    wanted_names,
)
from sweep.observations.origin import anchored, origin_notes
from sweep.observations.periods import Column, Counts, fill_absent
from sweep.observations.rows import Observations
from sweep.observations.series import Table, read_table
from sweep.observations.storing import KEYS_OF_ROWS, stored_table
from sweep.observations.times import Times, holds_date, read_date, read_times
from sweep.observations.units import days_in, unit_of_heading

_KEYS = ("path", "table", "sheet", "time", "order", "weeks", "dated_by", "decimal", "missing")
_KEYS_OF_GROUPS = ("where", "split", "sum")


def read_observations(
    data: Field,
    folder: Path,
    columns: Mapping[str, Place],
    counted: Collection[str],
    time_unit: str,
    given: Collection[str] = (),
) -> Observations:
    """The rows that [data] asks for.

    `columns` are the observed ones, each with the place that names it. Those in `counted` are
    compared with new(x), and so have reporting periods. `given` are other columns that the
    formulas use as numbers, such as the number tested.
    """
    observed, columns = list(columns), {**dict.fromkeys(given, data.place), **columns}
    data.table(*_KEYS, *_KEYS_OF_GROUPS, *KEYS_OF_ROWS)
    layout = find_layout(read_grid(data, folder, columns), data, columns)
    begins = is_dated_by_start(data["dated_by"], layout.heading) and bool(counted)
    times = read_times(layout, data, time_unit, begins=begins)
    times = _with_start_date(times, data["start"], time_unit)
    totals = _running_totals(data["cumulative"], columns, counted or observed[:1])
    for name, item in totals.items():
        if name not in counted and not given:
            raise item.error(
                f"this turns {name} into its increase in each period, which is not what [observe] "
                "compares it with",
                'Observe a flow over the period, as in "negbin(new(beta*S*I/N), k)".',
            )
    gaps, periods = _by_column(data["gaps"], columns), _by_column(data["period"], columns)
    looking_back = {*totals, *(name for name in counted if gaps[name].value == "included")}
    table = read_table(layout, times, data, list(columns), looking_back)
    skipped, counts = _skipped(data["skip"], times), {}
    for name, series in table.columns.items():
        if name not in looking_back:
            series.values[: table.lead_in], series.is_blank[: table.lead_in] = np.nan, True
        if name in counted and name not in totals:
            fill_absent(table, series, gaps[name], times.clock, begins)
        if np.isnan(series.values[table.lead_in :]).all():
            raise columns[name].error(f"{name} has no value in these rows", "Leave it out.")
        # Without a skipped total, the next increase runs from the total before.
        column = Column(
            table, series, times.clock, periods[name], skipped if name in totals else [], begins
        )
        if name in totals:
            found = column.increases(data["falls"])
        else:
            found = column.counts(gaps[name]) if name in counted else column.levels()
        counts[name] = _used(found, table.ticks[table.lead_in], skipped, columns[name])
    rows = _gather(table, {name: counts[name] for name in observed}, counted, times, begins)
    rows = anchored(rows, data, times)
    said = _by_column(data["cumulative"], columns)
    unsaid = [name for name in observed if name not in totals and not _is_false(said[name])]
    cautions = data_cautions(rows, data, time_unit, unsaid)
    return replace(
        rows,
        values={name: _on(rows.ticks, counts[name]) for name in (*observed, *given)},
        notes=(
            *layout.notes,
            *rows.notes,
            *origin_notes(rows, data["dated_by"], layout.heading, times),
        ),
        cautions=(*cautions, *incomplete_sums(table, times.clock)),
        mapping=stored_table(data, table, layout.heading, times, skipped, begins),
    )


def column_names(data: Field, folder: Path, columns: Collection[str] = ()) -> list[str]:
    """The headings of the table that holds these columns, and those that `split` makes."""
    grid = read_grid(data, folder, columns)
    header, _ = find_header(grid, wanted_names(data, columns))
    headings = [cell_text(cell) for cell in grid.rows[header]] if grid.rows else []
    groups = {group for name in columns if data["split"].given and (group := group_of(name)[1])}
    return [*headings, *(in_group(name, group) for name in headings for group in groups)]


def read_grid(data: Field, folder: Path, columns: Collection[str]) -> Grid:
    """The cells that [data] points at. Of a workbook, it is the one sheet with the columns."""
    if data["path"].given == data["table"].given:
        problem = "the data are given twice" if data["path"].given else "there are no data"
        raise data.error(problem, 'Under [data], give either path = "cases.csv" or a table.')
    if data["table"].given:
        return grid_of_table(data["table"])
    grids = read_grids(data["path"].file(folder))
    if data["sheet"].given:
        sheets = {grid.name: grid for grid in grids if grid.name}
        if not sheets:
            raise data["sheet"].error("only a workbook has sheets", "Remove this line.")
        return sheets[replace(data["sheet"], value=str(data["sheet"].value)).choice(sheets)]
    if len(grids) == 1:
        return grids[0]
    scores = [_likeness(grid, wanted_names(data, columns)) for grid in grids]
    best = [grid for grid, score in zip(grids, scores, strict=True) if score == max(scores)]
    if len(best) > 1:
        raise data["path"].error(
            f"the data may be in the sheet {listed((repr(grid.name) for grid in best), 'or')}",
            f'Choose one under [data], as in sheet = "{best[0].name}".',
        )
    return best[0]


def _likeness(grid: Grid, names: Collection[str]) -> int:
    if not any(cell != "" for row in grid.rows for cell in row):
        return -1
    header, held = find_header(grid, names)
    return len(names) if times_across(grid.rows[header]) else held


def _meant(key: str, place: Place, columns: Collection[str]) -> list[str]:
    """The observed column of this name, or else all its groups."""
    meant = [key] if key in columns else [name for name in columns if group_of(name)[0] == key]
    if not meant:
        otherwise = f"Choose from {listed(columns)}."
        raise place.error(f'"{key}" is not under [observe]', suggest(key, columns, otherwise))
    return meant


def _by_column(field: Field, columns: Collection[str]) -> dict[str, Field]:
    """A setting for each column, from one for all or from a table."""
    if not isinstance(field.value, Mapping):
        return dict.fromkeys(columns, field)
    keys = {name: key for key in field.value for name in _meant(key, field[key].key_place, columns)}
    return {name: field[keys.get(name, name)] for name in columns}


def _is_false(field: Field) -> bool:
    return isinstance(field.value, bool | np.bool_) and not field.value


def _running_totals(
    field: Field, columns: Collection[str], usual: Collection[str]
) -> dict[str, Field]:
    """The columns to difference, each with the field that asks for it. True means the `usual`."""
    if isinstance(field.value, Mapping):
        return {k: its for k, its in _by_column(field, columns).items() if its.flag(default=False)}
    if not field.is_list and not isinstance(field.value, str):
        return dict.fromkeys(usual, field) if field.flag(default=False) else {}
    items = field.items() if field.is_list else [field]
    return {name: item for item in items for name in _meant(item.text(), item.place, columns)}


def _with_start_date(times: Times, start: Field, time_unit: str) -> Times:
    """A column of numbers gets its dates from that of t = 0."""
    clock = times.clock
    if not isinstance(clock, Numbers) or not holds_date(start) or times.are_years:
        return times
    if not (days_in(time_unit) or unit_of_heading(clock.heading)):
        raise start.error(
            "the model has no unit of time, so its times cannot become dates",
            'In the model, write time_unit = "day" or the like.',
        )
    zero = float(days_of([read_date(start, times.style)])[0])
    return replace(times, clock=replace(clock, zero=zero))


def _skipped(field: Field, times: Times) -> list[float]:
    ticks = []
    for item in field.items() if field.is_list else [field] * field.given:
        ticks.append(times.tick_of(item))
        if ticks[-1] not in times.ticks:
            raise item.error("no row has this time", "Give the time of a row to leave out.")
    return ticks


def _used(counts: Counts, first: float, skipped: list[float], place: Place) -> Counts:
    at = np.flatnonzero((counts.ticks >= first) & ~np.isin(counts.ticks, skipped))
    if not at.size:
        raise place.error("no value of this column is left to fit", "Check from, to and skip.")
    return replace(
        counts,
        ticks=counts.ticks[at],
        values=counts.values[at],
        rows=[counts.rows[index] for index in at.tolist()],
        starts=counts.starts[at],
        ends=counts.ends[at],
    )


def _on(ticks: Floats, counts: Counts) -> Floats:
    values = np.full(ticks.size, np.nan)
    values[np.isin(ticks, counts.ticks)] = counts.values[np.isin(counts.ticks, ticks)]
    return values


def _gather(
    table: Table, counts: Mapping[str, Counts], counted: Collection[str], times: Times, begins: bool
) -> Observations:
    """All columns on the same rows."""
    ticks = np.unique(np.concatenate([column.ticks for column in counts.values()]))
    earliest = min((counts[name].starts[0] for name in counted), default=0.0)
    latest = max((counts[name].ends[-1] for name in counted), default=0.0)
    starts, ends = {}, {}
    for name, column in counts.items():
        if name in counted:
            # A row that this column lacks must not reach further than the observed ones.
            spans = ticks + column.period * np.array([[0], [1]] if begins else [[-1], [0]])
            spans = spans.clip(min(earliest, ticks[0]), max(latest, ticks[-1]))
            spans[:, np.searchsorted(ticks, column.ticks)] = column.starts, column.ends
            starts[name], ends[name] = (times.clock.between(ticks[0], each) for each in spans)

    def place(name: str, row: int) -> Place:
        column = counts[name]
        at = min(int(np.searchsorted(column.ticks, ticks[row])), len(column.rows) - 1)
        return table.columns[name].place(column.rows[at])

    return Observations(
        values={name: _on(ticks, column) for name, column in counts.items()},
        period_starts=starts,
        period_ends=ends,
        begins=begins,
        first=math.nan,
        first_place=Place(),
        notes=(*times.notes, *(note for column in counts.values() for note in column.notes)),
        cautions=(),
        clock=times.clock,
        ticks=ticks,
        spacing=min(column.period for column in counts.values()),
        periods={name: column.period for name, column in counts.items()},
        place=place,
    )
