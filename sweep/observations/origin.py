"""Where the rows lie on the model's time axis, and the notes that say so."""

import re
from collections.abc import Iterator
from dataclasses import replace

from sweep.language.fields import Field
from sweep.language.names import NAME_PATTERN, canonical
from sweep.observations.clocks import Days, Numbers
from sweep.observations.dating import says_end
from sweep.observations.rows import Observations
from sweep.observations.times import Times, holds_date

_ROUND_OFF = 1e-9


def anchored(rows: Observations, data: Field, times: Times) -> Observations:
    """The rows with their `first`."""
    first, start, clock = data["first"], data["start"], rows.clock
    has_zero = isinstance(clock, Numbers) and clock.zero is not None
    if first.given and start.given:
        raise start.error("first and start say the same thing", "Keep one.")
    if isinstance(first.value, str) and re.fullmatch(NAME_PATTERN, first.value.strip()):
        return replace(rows, first=canonical(first.value), first_place=first.place)
    needed = max([0.0, *(-float(begins.min()) for begins in rows.period_starts.values())])
    if holds_date(first) and not isinstance(first.value, int | float):
        raise first.error("first is the model's time at the first row", "For a date, use start.")
    if first.given:
        time = first.number()
    elif start.given and not has_zero:
        time = float(clock.between(times.tick_of(start), rows.ticks[:1])[0])
    elif isinstance(clock, Days) or times.are_years:
        one_period = -float(rows.offsets_at(rows.ticks[:1] - rows.spacing)[0])
        time = needed if rows.begins else needed or one_period
    else:
        time = float(clock.time(rows.ticks[:1])[0])
    given = start if start.given else first
    if time < needed - _ROUND_OFF * rows.period:
        what = "the reporting period of the first row would begin" if needed else "the first row is"
        mended = f"first = {needed:.12g}"
        if start.given:
            mended = (
                f"{mended} in place of start" if has_zero else f"start = {rows.cell_at(-needed)}"
            )
        remedy = f"Under [data], put {rows.label(0)} later in the model, with {mended}."
        if time >= 0 and not (rows.begins or times.name_periods):
            remedy += ' Or, if each row gives the start of its period, add dated_by = "start".'
        raise given.error(
            f"{what} at t = {time - needed:g}, before the model starts at t = 0",
            remedy,
        )
    return replace(rows, first=max(time, needed), first_place=given.place)


def origin_notes(rows: Observations, dated_by: Field, heading: str, times: Times) -> Iterator[str]:
    yield _span_note(rows)
    if rows.begins:
        why = "" if dated_by.given else f', as the heading "{heading}" says'
        yield f"Each row gives the start of its reporting period{why}."
    elif has_long_periods(rows) and not (dated_by.given or times.name_periods or says_end(heading)):
        yield (
            "Each date is taken for the end of its reporting period. If it is the start, write "
            'dated_by = "start" under [data].'
        )


def has_long_periods(rows: Observations) -> bool:
    """Whether counts with dates cover over a day, so that it matters which end a date is."""
    day = rows.clock.ticks_in(1)
    return isinstance(rows.clock, Days) and any(rows.periods[k] > day for k in rows.period_ends)


def _span_note(rows: Observations) -> str:
    first = rows.first if isinstance(rows.first, str) else f"{rows.first:g}"
    if rows.ticks.size == 1:
        return f"The one row, {rows.label(0)}, is at t = {first}."
    return (
        f"The {rows.ticks.size:,} rows run from {rows.label(0)}, which is t = {first}, "
        f"to {rows.label(-1)}."
    )
