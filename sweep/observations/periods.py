"""The reporting period of each count, and what a gap between rows means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import InputError, listed
from sweep.language.fields import Field
from sweep.observations.clocks import Clock, Numbers
from sweep.observations.series import MOST_ROWS, Series, Table
from sweep.observations.units import days_in

GAPS = ("missing", "zero", "included")

# Weeks that are printed in years with three decimals are 0.019 or 0.020 apart.
_ROUNDING = 0.06
_FEWEST_FOR_A_RHYTHM = 3  # values
_MOST_NAMED = 8  # rows in one message


@dataclass(frozen=True)
class Counts:
    """The values of one column, with no gaps among them. All times are in ticks."""

    ticks: Floats
    values: Floats
    rows: Sequence[int]  # of the table; for a row that was absent, the next one
    starts: Floats
    ends: Floats
    period: float
    notes: tuple[str, ...] = ()


def usual_spacing(ticks: Floats) -> float | None:
    """The commonest distance between neighbours, or the shortest of the commonest."""
    steps = np.sort(np.diff(ticks))
    if not steps.size:
        return None
    alike = np.searchsorted(steps, steps * (1 + _ROUNDING)) - np.arange(steps.size)
    first = int(alike.argmax())
    near = steps[first : first + alike[first]]
    return float(np.median(near) if np.all(near % 1 == 0) else near.mean())


def read_period(field: Field, clock: Clock) -> float:
    """A length such as "1 week", or a number in the model's unit, in ticks."""
    days = days_in(field.value) if isinstance(field.value, str) else None
    return clock.ticks_in(days or field.positive() * clock.unit)


def named_rows(ticks: Floats, clock: Clock) -> str:
    rest = [f"{ticks.size - _MOST_NAMED} more"] if ticks.size > _MOST_NAMED else []
    return listed([clock.label(tick) for tick in ticks[:_MOST_NAMED]] + rest)


def _say_what_a_gap_is(begins: bool) -> str:
    return (
        'Under [data], write gaps = "missing" if nothing is known of such a time, "zero" if it had '
        f'no cases, or "included" if the {"count before" if begins else "next count"} includes it.'
    )


def fill_absent(table: Table, series: Series, gaps: Field, clock: Clock, begins: bool) -> None:
    """Where a group has no row although others have, its count may be 0 or not known."""
    absent = series.is_absent & (np.arange(table.ticks.size) >= table.lead_in)
    if absent.any() and not gaps.given:
        raise series.place(int(absent.argmax())).error(
            f"{series.name} has no row for {named_rows(table.ticks[absent], clock)}, where other "
            "groups have one",
            _say_what_a_gap_is(begins),
        )
    if gaps.value == "zero":
        series.values[absent], series.is_blank[absent] = 0, False


class Column:
    """Turns a column of the table into the values that are fitted.

    With `begins`, a row's time begins the period of its count. Otherwise it ends it.
    """

    def __init__(
        self,
        table: Table,
        series: Series,
        clock: Clock,
        period: Field,
        skipped: Sequence[float],
        begins: bool,
    ) -> None:
        self.table, self.series, self.clock, self.begins = table, series, clock, begins
        self.rows = np.flatnonzero(~np.isnan(series.values) & ~np.isin(table.ticks, skipped))
        self.ticks, self.values = table.ticks[self.rows], series.values[self.rows]
        self.period_field = period
        self.period = read_period(period, clock) if period.given else usual_spacing(table.ticks)
        self.rounding = _ROUNDING if isinstance(clock, Numbers) else 1e-6

    def _counts(self, starts: Floats, ends: Floats, period: float, *notes: str) -> Counts:
        return Counts(self.ticks, self.values, self.rows.tolist(), starts, ends, period, notes)

    def _known_period(self) -> float:
        if self.period is None:
            raise self.period_field.error(
                "one row does not show how long its reporting period is",
                'Under [data], give it as in period = "7 days".',
            )
        return self.period

    def _own_period(self) -> float:
        own = None if self.period_field.given else usual_spacing(self.ticks)
        return own or self._known_period()

    def levels(self) -> Counts:
        """Values at an instant, such as the number in bed, for which a gap is only a gap."""
        period = self.period or self.clock.ticks_in(self.clock.unit)
        return self._counts(self.ticks, self.ticks, period)

    def counts(self, gaps: Field) -> Counts:
        """Counts over a period."""
        meaning = gaps.choice(GAPS) if gaps.given else None
        if meaning == "included":
            return self._up_to_the_neighbours(self._own_period())
        period = self._known_period()
        self._check_overlap(period)
        if meaning == "zero":
            return self._with_zeros(period)
        if meaning is None:
            self._check_even(period)
        return self._counts(*self._periods(self.ticks, period), period)

    def _up_to_the_neighbours(self, period: float) -> Counts:
        ticks = self.ticks
        if not self.begins:
            return self._counts(np.append(ticks[0] - period, ticks[:-1]), ticks, period)
        note = (
            f"Each count of {self.series.name} runs up to the next, and the last covers "
            f"{self.clock.length(period)}."
        )
        return self._counts(ticks, np.append(ticks[1:], ticks[-1] + period), period, note)

    def _periods(self, ticks: Floats, period: float) -> tuple[Floats, Floats]:
        """The starts and the ends. Rows that are a period apart but for rounding leave no gap."""
        joins = np.abs(np.diff(ticks) - period) <= self.rounding * period
        if self.begins:
            ends = np.where(joins, ticks[1:], ticks[:-1] + period)
            return ticks, np.append(ends, ticks[-1:] + period)
        starts = np.where(joins, ticks[:-1], ticks[1:] - period)
        return np.append(ticks[:1] - period, starts), ticks

    def _step_error(self, row: int, before: int, problem: str, remedy: str) -> InputError:
        clock, ticks = self.clock, self.table.ticks
        return self.series.place(row).error(
            f"{clock.label(ticks[row])} comes {clock.length(ticks[row] - ticks[before])} after "
            f"{clock.label(ticks[before])}, {problem}",
            remedy,
        )

    def _check_overlap(self, period: float) -> None:
        reach = "up to the next row" if self.begins else "from the row before"
        for at in np.flatnonzero(np.diff(self.ticks) < period * (1 - self.rounding))[:1]:
            raise self._step_error(
                self.rows[at + 1],
                self.rows[at],
                f"which is less than the reporting period of {self.clock.length(period)}",
                f'Under [data], write gaps = "included" if each count runs {reach}, '
                'or give the true period, as in period = "1 day".',
            )

    def _check_even(self, period: float) -> None:
        steps = np.diff(self.table.ticks)
        is_needed = (self.rows[0] <= np.arange(steps.size)) & (
            np.arange(steps.size) < self.rows[-1]
        )
        for at in np.flatnonzero(is_needed & (steps > period * (1 + self.rounding)))[:1]:
            usual = f"where the reporting period is {self.clock.length(period)}"
            raise self._step_error(at + 1, at, usual, _say_what_a_gap_is(self.begins))
        own = usual_spacing(self.ticks) if self.ticks.size >= _FEWEST_FOR_A_RHYTHM else None
        if own and own > period * (1 + self.rounding) and not self.period_field.given:
            raise self.series.place(self.rows[1]).error(
                f"{self.series.name} has a count every {self.clock.length(own)}, and the rows come "
                f"every {self.clock.length(period)}",
                _say_what_a_gap_is(self.begins),
            )

    def _with_zeros(self, period: float) -> Counts:
        """Absent rows and empty cells between the first count and the last are 0. NA stays out."""
        ticks, values, rows = [self.ticks[0]], [self.values[0]], [int(self.rows[0])]
        for row in range(self.rows[0] + 1, self.rows[-1] + 1):
            before, tick = self.table.ticks[row - 1 : row + 1]
            periods = round((tick - before) / period)
            if abs((tick - before) / period - periods) > self.rounding * periods or not periods:
                problem = f"which is no whole number of periods of {self.clock.length(period)}"
                raise self._step_error(row, row - 1, problem, 'Check it, or use gaps = "included".')
            if len(ticks) + periods > MOST_ROWS:
                problem = f"and the zeros between would pass the limit of {MOST_ROWS:,} rows"
                raise self._step_error(row, row - 1, problem, "Check the time.")
            ticks += np.linspace(before, tick, periods + 1)[1:].tolist()
            values += [0.0] * (periods - 1)
            values.append(0.0 if self.series.is_blank[row] else self.series.values[row])
            rows += [row] * periods
        kept = np.flatnonzero(~np.isnan(values))
        at = np.array(ticks)[kept]
        added = np.setdiff1d(at, self.ticks)
        note = f"{self.series.name} counts as 0 at {named_rows(added, self.clock)}."
        return Counts(
            at,
            np.array(values)[kept],
            [rows[index] for index in kept],
            *self._periods(at, period),
            period,
            (note,) if added.size else (),
        )

    def increases(self, falls: Field) -> Counts:
        """The differences of a running total. Its first value only starts the first of them."""
        name = self.series.name
        if self.ticks.size < 2:
            raise self.series.place(0).error(
                f"{name} has too few running totals to show an increase", "Give at least two rows."
            )
        steps = np.diff(self.values)
        fell = steps < 0
        where = named_rows(self.ticks[1:][fell], self.clock)
        if fell.any() and falls.choice(("error", "missing"), "error") == "error":
            at = int(fell.argmax())
            raise self.series.place(self.rows[at + 1]).error(
                f"the running total {name} falls at {where}: here from {self.values[at]:.15g} to "
                f"{self.values[at + 1]:.15g}",
                'Under [data], list the wrong totals under skip, or write falls = "missing" to '
                "leave out each fall and the counts on either side of it.",
            )
        # Either the total before a fall or the one after it is wrong, and each enters two counts.
        kept = ~(fell | np.append(fell[1:], False) | np.append(False, fell[:-1]))
        notes = [f"{name} is a running total, so its increase from row to row is fitted."]
        if fell.any():
            notes.append(f"It falls at {where}, so {(~kept).sum()} counts are left out.")
        period, reached = self._own_period(), self.ticks
        if self.begins:  # a total includes the period that begins at its row
            reached = np.minimum(self._periods(reached, period)[1], np.append(reached[1:], np.inf))
        return Counts(
            self.ticks[1:][kept],
            steps[kept],
            self.rows[1:][kept].tolist(),
            reached[:-1][kept],
            reached[1:][kept],
            period,
            tuple(notes),
        )
