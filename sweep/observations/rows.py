"""The rows that a model is fitted to."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import Place
from sweep.observations.clocks import Clock, Dates

_ROUND_OFF = 1e-6  # of a period, in times that were divided by the length of a unit


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows in order of time, each with a value in at least one column.

    An *offset* is a time in the model's unit, counted from the first row. The model's time is
    `first` plus the offset.
    """

    values: Mapping[str, Floats]  # NaN where a column was not observed
    period_starts: Mapping[str, Floats]  # the offset at which new(x) begins, for counted columns
    period_ends: Mapping[str, Floats]
    begins: bool  # whether a row's time begins the period of its counts, or else ends it
    first: float | str  # a number, or an estimated name
    first_place: Place
    notes: tuple[str, ...]  # on how the table was read
    cautions: tuple[str, ...]
    clock: Clock
    ticks: Floats
    spacing: float  # the usual one of the rows, in ticks
    periods: Mapping[str, float]  # the usual one of each column, in ticks
    place: Callable[[str, int], Place]  # of a column's value in a row
    mapping: Mapping[str, Any] = field(default_factory=dict)

    def offsets_at(self, ticks: Floats) -> Floats:
        return self.clock.between(self.ticks[0], ticks)

    @property
    def offsets(self) -> Floats:
        return self.offsets_at(self.ticks)

    @property
    def end(self) -> float:
        """The last offset that the data cover."""
        return float(max(its.max() for its in (self.offsets, *self.period_ends.values())))

    @property
    def period(self) -> float:
        """The usual spacing of the rows, in the model's unit."""
        return self.spacing / self.clock.ticks_in(self.clock.unit)

    @property
    def dates(self) -> Dates | None:
        return self.dates_at(self.offsets)

    def dates_at(self, offsets: Floats) -> Dates | None:
        return self.clock.dates(self.clock.time(self.ticks[:1]) + offsets)

    def labels_at(self, offsets: Floats) -> Floats | Dates:
        """Dates if the rows have them, or else the numbers that the time column would hold."""
        dates = self.dates_at(offsets)
        ticks_in_unit = self.clock.ticks_in(self.clock.unit)
        return self.ticks[0] + offsets * ticks_in_unit if dates is None else dates

    def offset_of(self, date: datetime) -> float | None:
        """None if the rows have no dates."""
        tick = self.clock.tick_on(date)
        return None if tick is None else float(self.offsets_at(np.array([tick]))[0])

    def cell_at(self, offset: float) -> str:
        """The date or the number that [data] would give for an offset."""
        (label,) = self.labels_at(np.array([offset]))
        return f"{label:.12g}" if self.dates is None else str(label).removesuffix("T00:00:00")

    def label(self, row: int) -> str:
        """The row's time as its table gives it, such as "1978-01-25" or "week 7"."""
        return self.clock.label(self.ticks[row])

    def later_rows(self, last_offset: float, column: str) -> tuple[Floats, Floats, Floats]:
        """The offsets of rows that continue the data, and the starts and ends of their periods.

        A column that is no count has periods of no length.
        """
        # One more than the usual period gives, since months differ in length.
        count = max(0, math.ceil((last_offset - self.offsets[-1]) / self.period) + 1)
        ticks = self.ticks[-1] + self.spacing * np.arange(1, count + 1)
        reach = max(self.periods[name] for name in self.period_ends) if self.begins else 0
        ticks = ticks[self.offsets_at(ticks + reach) <= last_offset + _ROUND_OFF * self.period]
        period = self.periods[column] if column in self.period_ends else 0
        ends = ticks + period if self.begins else ticks

        def offsets(of: Floats) -> Floats:
            return np.minimum(self.offsets_at(of), last_offset)

        return offsets(ticks), offsets(ends - period), offsets(ends)

    def to_mapping(self) -> dict[str, Any]:
        """A [data] table that holds the rows, and so needs no file."""
        return dict(self.mapping)
