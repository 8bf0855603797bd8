"""Read the time column, and leave out the rows that are titles, notes or totals."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import InputError, Place
from sweep.language.fields import Field
from sweep.language.grids import as_cell, cell_text
from sweep.language.numerals import plain_signs, read_number
from sweep.language.toml_writing import toml_value
from sweep.observations.clocks import Clock, Days, Numbers, calendar_clock, days_of
from sweep.observations.dates import (
    ISO,
    MMWR,
    ORDERS,
    WEEKS,
    DateStyle,
    from_serial,
    is_date,
    is_week,
    shape_of,
)
from sweep.observations.layout import Layout, Record, is_number, is_numeral, is_summary, loosely
from sweep.observations.units import YEAR, days_in, unit_of_heading
from sweep.observations.values import missing_marks, read_values

_OPEN_ORDER = ("nnY", "nnn")  # the shapes of dates in which day and month can be confused
_CALENDAR_YEARS = (1000, 2200)
_NAMES_OF_WEEKS = {ISO: r"\biso", MMWR: "mmwr|cdc"}  # in a heading


@dataclass(frozen=True)
class Times:
    """The records that have a time, and that time on their clock."""

    records: Sequence[Record]
    ticks: Floats
    clock: Clock
    style: DateStyle
    notes: tuple[str, ...]

    @property
    def are_years(self) -> bool:
        """Whether the numbers are years of the calendar, and so not the model's own time."""
        return (
            isinstance(self.clock, Numbers) and _are_years(self.ticks) and self.clock.days == YEAR
        )

    @property
    def name_periods(self) -> bool:
        """Whether the times are like 2020-W12 or Mar 2020, and so say what each row covers."""
        text = self.records[0].time
        return len({replace(self.style, begins=each).read(text) for each in (True, False)}) > 1

    def tick_of(self, field: Field) -> float:
        """The tick of a date or number under [data]."""
        if not isinstance(self.clock, Days):
            if holds_date(field):
                raise field.error("the time column holds numbers, not dates", "Give a number.")
            return field.number()
        return self.clock.tick_on(read_date(field, self.style))


def holds_date(field: Field) -> bool:
    return is_date(cell_text(as_cell(field.value)))


def read_date(field: Field, style: DateStyle) -> datetime:
    text = cell_text(as_cell(field.value))
    readings = {replace(style, order=order).read(text) for order in ORDERS[:2]} - {None}
    date = readings.pop() if len(readings) == 1 else None
    if date is None:
        problem = "may be day first or month first" if readings else "is not a date"
        raise field.error(f"{text} {problem}", f"Write it as in {field.path[-1]} = 2020-03-22.")
    return date


def read_times(layout: Layout, data: Field, time_unit: str, *, begins: bool) -> Times:
    """`begins` says that each time begins its reporting period."""
    texts = list(dict.fromkeys(filter(None, layout.all_times)))
    dated = [text for text in texts if is_date(text)]
    if 2 * len(dated) > sum(is_number(text) and not is_date(text) for text in texts):
        return _read_dates(layout, dated, DateStyle(begins=begins), data, time_unit)
    records, notes = _timed(layout, [is_numeral(r.time) for r in layout.records], data)
    ticks = read_values(layout.grid, [record.time_at for record in records], layout.heading, data)
    if np.isnan(ticks).any():
        raise _no_time(layout, records[int(np.isnan(ticks).argmax())])
    serial = [date for tick in ticks if (date := from_serial(tick))]
    if "date" in loosely(layout.heading).split() and len(serial) == len(ticks):
        notes.append(f"The dates are a spreadsheet's day numbers, from {min(serial):%Y-%m-%d}.")
        return _on_calendar(records, serial, DateStyle(), notes, data, time_unit)
    _check_no_new_year(layout, records, ticks)
    clock = _number_clock(layout.heading, ticks, time_unit)
    if clock.days != clock.unit:
        notes.append(
            f'The column "{layout.heading}" counts {unit_of_heading(layout.heading) or "year"}s, '
            f"and is converted to the model's unit ({time_unit})."
        )
    return Times(records, ticks, clock, DateStyle(), tuple(notes))


def _check_no_new_year(layout: Layout, records: Sequence[Record], ticks: Floats) -> None:
    """Sorting would put the weeks 1 and 2 before the 51 and 52 that they follow."""
    unit, steps = unit_of_heading(layout.heading), np.diff(ticks)
    if not unit or (steps < 0).sum() != 1 or (steps > 0).sum() < 2:
        return
    at, in_a_year = int(steps.argmin()), YEAR / (days_in(unit) or YEAR)
    if ticks[at + 1] == 1 and abs(ticks[at] - in_a_year) < 1 and ticks[-1] < ticks[0]:
        raise layout.grid.place(*records[at + 1].time_at).error(
            f"the {unit}s seem to start again here, in a new year",
            f'Count on from {ticks[at]:g}, or give the years too, as in time = ["year", "week"].',
        )


def _are_years(ticks: Floats) -> bool:
    return bool(_CALENDAR_YEARS[0] <= ticks.min() and ticks.max() <= _CALENDAR_YEARS[1])


def _number_clock(heading: str, ticks: Floats, time_unit: str) -> Numbers:
    unit, counted = days_in(time_unit), days_in(unit_of_heading(heading) or "")
    if not counted and not unit and _are_years(ticks):
        counted = YEAR
    return Numbers(unit or counted or 1.0, heading, counted or unit or 1.0)


def _read_dates(
    layout: Layout, dated: list[str], style: DateStyle, data: Field, time_unit: str
) -> Times:
    style = replace(style, part=_part_of_year(layout, dated), near=_year_given(data))
    style = replace(style, order=_order(layout, dated, style, data["order"]))
    numbered = [text for text in dated if is_week(text, style)]
    weeks, how_counted = _weeks(layout, numbered, style, data)
    style = replace(style, weeks=weeks)
    dates = {text: date for text in dated if (date := style.read(text))}
    records, notes = _timed(layout, [record.time in dates for record in layout.records], data)
    first = records[0].time
    if shape_of(first) not in ("Ynn", "naY", "anY"):
        notes.append(f'The date "{first}" is read as {dates[first]:%Y-%m-%d}{how_counted}.')
    return _on_calendar(records, [dates[r.time] for r in records], style, notes, data, time_unit)


def _on_calendar(
    records: Sequence[Record],
    dates: Sequence[datetime],
    style: DateStyle,
    notes: list[str],
    data: Field,
    time_unit: str,
) -> Times:
    unit = days_in(time_unit or "day")
    if unit is None:
        raise data["time"].error(
            f'the data have dates, and the length of the model\'s unit "{time_unit}" is not known',
            'In the model, write time_unit = "day", "week", "month", "year" or one like "5 days".',
        )
    days = days_of(dates)
    # The hour at which a daily report came out is no part of its period.
    if unit >= 1 and np.unique(np.floor(days)).size == np.unique(days).size:
        days = np.floor(days)
    clock = calendar_clock(days, unit)
    return Times(records, clock.ticks(days), clock, style, tuple(notes))


def _year_given(data: Field) -> int | None:
    texts = [cell_text(as_cell(data[key].value)) for key in ("start", "from", "to")]
    return next((int(text[:4]) for text in texts if shape_of(text) == "Ynn"), None)


def _part_of_year(layout: Layout, dated: list[str]) -> str:
    """What the 05 of 2020-05 counts."""
    named = unit_of_heading(layout.heading)
    pairs = [text for text in dated if shape_of(text) in ("Yn", "nY")]
    if named in ("week", "month", "quarter"):
        return named
    seasons = [re.fullmatch(r"\d\d(\d\d)\D(\d\d)", text) for text in pairs]
    if len(pairs) > 1 and all(s and (int(s[1]) + 1) % 100 == int(s[2]) for s in seasons):
        raise _record_with(layout, pairs[0]).error(
            "these seem to be seasons, and not months", "Give only the year in which each ends."
        )
    beyond = [text for text in pairs if not DateStyle().read(text)]
    if not beyond and pairs and pairs[0].isdecimal():
        raise _record_with(layout, pairs[0]).error(
            f"{pairs[0]} may be a week or a month", 'Put "week" or "month" in the heading.'
        )
    # One such date may be a slip of the hand, which the error for its row will show.
    return "week" if len(beyond) > 1 else "month"


def _weeks(layout: Layout, numbered: list[str], style: DateStyle, data: Field) -> tuple[str, str]:
    """How these weeks are counted, and the end of a sentence that says so."""
    day = "first" if style.begins else "last"
    said = {weeks: f", the {day} day of that {weeks.upper()} week" for weeks in WEEKS}
    stated, heading = data["weeks"].choice(WEEKS, ISO), loosely(layout.heading)
    if not numbered:
        return stated, ""
    if data["weeks"].given:
        return stated, said[stated]
    ends = {k: [replace(style, weeks=k).read(text) for text in numbered] for k in WEEKS}
    named = [weeks for weeks in WEEKS if re.search(_NAMES_OF_WEEKS[weeks], heading)]
    possible = [weeks for weeks in WEEKS if all(ends[weeks])]  # the years with 53 weeks differ
    for shown in (named, possible):
        if len(shown) == 1:
            return shown[0], said[shown[0]]
    if re.search(r"\d-?W\d", numbered[0]) and "epi" not in heading:
        return ISO, said[ISO]
    shifts = {a - b for a, b in zip(ends[ISO], ends[MMWR], strict=True) if a and b}
    if len(shifts) > 1 or data["start"].given or "epi" in heading:
        raise _record_with(layout, numbered[0]).error(
            "these may be ISO weeks or MMWR (CDC) weeks, which fall on other dates",
            f'Under [data], write weeks = "{ISO}" if they end on a Sunday, or weeks = "{MMWR}" if '
            "they end on a Saturday.",
        )
    # All rows would move together, which changes their dates and no estimate.
    return ISO, f'{said[ISO]}. For MMWR (CDC) weeks, write weeks = "{MMWR}" under [data]'


def _order(layout: Layout, dated: list[str], style: DateStyle, order: Field) -> str:
    open_ = [text for text in dated if shape_of(text) in _OPEN_ORDER]
    if order.given:
        return order.choice(ORDERS)
    if not open_:
        return ORDERS[0]
    readings = {name: [replace(style, order=name).read(text) for text in open_] for name in ORDERS}
    failures = {name: dates.count(None) for name, dates in readings.items()}
    # Few put a year of two digits first, so that reading must also bring the dates closer together.
    if _span(readings["year-first"]) > min(_span(readings[name]) for name in ORDERS[:2]):
        del failures["year-first"]
    best, *rivals = [name for name in failures if failures[name] == min(failures.values())]
    for rival in rivals if not failures[best] else ():
        for text, one, other in zip(open_, readings[best], readings[rival], strict=True):
            if one != other:
                raise _record_with(layout, text).error(
                    f"{text} may be {_spelled(one)} or {_spelled(other)}, and no date says which",
                    f'Under [data], write order = "{best}" or order = "{rival}".',
                )
    _check_not_half_converted(layout, dated, open_[0])
    return best


def _span(dates: Sequence[datetime | None]) -> float:
    valid = [date for date in dates if date]
    return (max(valid) - min(valid)).days if len(valid) == len(dates) else math.inf


def _spelled(date: datetime | None) -> str:
    return f"{date.day} {date:%B %Y}" if date else ""


def _record_with(layout: Layout, text: str) -> Place:
    found = next((record for record in layout.records if record.time == text), layout.records[0])
    return layout.grid.place(*found.time_at)


def _check_not_half_converted(layout: Layout, dated: list[str], example: str) -> None:
    """A spreadsheet of another country swaps day and month where it can, and leaves the rest."""
    converted = [DateStyle().read(text) for text in dated if shape_of(text) == "Ynn"]
    if len(converted) > 1 and all(date and date.day <= 12 for date in converted):
        raise _record_with(layout, example).error(
            "some dates are written like this one and some year first, so a spreadsheet may have "
            "swapped the day and month of those",
            "Check them against the source, and write all dates in one way.",
        )


def _timed(layout: Layout, has_time: Sequence[bool], data: Field) -> tuple[list[Record], list[str]]:
    """The records with a time. Any other must be a note or a total."""
    grid = layout.grid
    kept = [record for record, timed in zip(layout.records, has_time, strict=True) if timed]
    notes = []
    for record, timed in zip(layout.records, has_time, strict=True):
        numbers = [at for at in record.cells_at.values() if is_number(grid.cell(*at))]
        if timed or not numbers:
            continue
        row = numbers[0][0]
        if record.time.lower() in missing_marks(data):
            notes.append(f"{grid.place(row).label} has no time, and is left out.")
            continue
        if not (any(map(is_summary, grid.rows[row])) or _is_bare_total(layout, record, kept)):
            raise _no_time(layout, record)
        notes.append(f"{grid.place(row).label} is taken for a total, and is left out.")
    if not kept:
        raise _no_time(layout, layout.records[0])
    return kept, notes


def _is_bare_total(layout: Layout, record: Record, others: Sequence[Record]) -> bool:
    def value(of: Record, name: str) -> float:
        text = plain_signs(cell_text(layout.grid.cell(*of.cells_at[name])))
        return read_number(text, ".") or 0.0

    return not any(map(str.isdigit, record.time)) and all(
        math.isclose(value(record, name), sum(value(o, name) for o in others if name in o.cells_at))
        for name in record.cells_at
    )


def _no_time(layout: Layout, record: Record) -> InputError:
    place = layout.grid.place(*record.time_at)
    if not record.time:
        return place.error("this row has a value but no time", "Fill it in, or remove the row.")
    if is_date(record.time):
        return place.error(
            f"{record.time} is not written like the other times", "Write them all in one way."
        )
    if not any(map(str.isdigit, record.time)):
        return place.error(
            f'this row has "{record.time[:40]}" for its time',
            f"Leave it out with missing = [{toml_value(record.time[:40])}] under [data].",
        )
    return place.error(
        f'"{record.time[:40]}" is neither a date of the calendar nor a number',
        "Write dates with their year, as in 2020-03-22, 22/3/2020, 22 Mar 2020 or 2020-W12.",
    )
