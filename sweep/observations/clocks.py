"""From the rows' own scale, in which they are evenly spaced, to the model's time and to dates.

A place on that scale is a *tick*: the number in the time column, or a count of days or of months.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.language.printing import number_text
from sweep.observations.units import MONTH

Dates: TypeAlias = NDArray[np.datetime64]

_SECONDS = 86_400
_LAST_DAY = 31


def days_of(dates: Sequence[datetime] | Dates) -> Floats:
    """Days since 1970."""
    return np.array(dates, "datetime64[s]").astype(np.int64) / _SECONDS


def dates_of(days: Floats) -> Dates:
    return np.round(days * _SECONDS).astype(np.int64).astype("datetime64[s]")


@dataclass(frozen=True)
class Clock(ABC):
    unit: float  # the model's unit of time in days, or 1 if nothing depends on it

    @abstractmethod
    def time(self, ticks: Floats) -> Floats:
        """The model's time, but for a constant."""

    @abstractmethod
    def dates(self, time: Floats) -> Dates | None:
        """The dates at what `time` gave, if the rows have dates."""

    @abstractmethod
    def tick_on(self, date: datetime) -> float | None:
        """The tick of a date, if the rows have dates."""

    @abstractmethod
    def ticks_in(self, days: float) -> float:
        """A length of time, in ticks."""

    @abstractmethod
    def length(self, ticks: float) -> str:
        """A length of time, in words."""

    def between(self, origin: float, ticks: Floats) -> Floats:
        """The model's time that passes from one tick to others."""
        return self.time(ticks - origin)

    def cell(self, tick: float) -> str | float:
        """What a time column could hold for this tick."""
        dates = self.dates(self.time(np.array([tick])))
        return tick if dates is None else str(dates[0]).removesuffix("T00:00:00")

    def label(self, tick: float) -> str:
        return str(self.cell(tick))


@dataclass(frozen=True)
class Numbers(Clock):
    heading: str
    days: float  # in one tick
    zero: float | None = None  # the day at tick 0, if that is known

    def time(self, ticks: Floats) -> Floats:
        return ticks * (self.days / self.unit)

    def dates(self, time: Floats) -> Dates | None:
        return None if self.zero is None else dates_of(self.zero + time * self.unit)

    def tick_on(self, date: datetime) -> float | None:
        return None if self.zero is None else self.ticks_in(float(days_of([date])[0]) - self.zero)

    def ticks_in(self, days: float) -> float:
        return days / self.days

    def length(self, ticks: float) -> str:
        return f"{ticks:g}"

    def cell(self, tick: float) -> float:
        return float(tick)

    def label(self, tick: float) -> str:
        return f"{self.heading} {number_text(float(tick))}"


@dataclass(frozen=True)
class Days(Clock):
    def time(self, ticks: Floats) -> Floats:
        return ticks / self.unit

    def dates(self, time: Floats) -> Dates:
        return dates_of(time * self.unit)

    def tick_on(self, date: datetime) -> float:
        return float(self.ticks(days_of([date]))[0])

    def ticks_in(self, days: float) -> float:
        return days

    def length(self, ticks: float) -> str:
        return f"{ticks:g} day" + ("" if ticks == 1 else "s")

    def ticks(self, days: Floats) -> Floats:
        return days


@dataclass(frozen=True)
class Months(Days):
    """Rows on one day of each month. A model in months or years takes all months to be equal."""

    day: int = _LAST_DAY

    @property
    def _is_even(self) -> bool:
        return (self.unit / MONTH).is_integer()

    def _days(self, ticks: Floats) -> Floats:
        whole = np.floor(ticks)
        low, high = self._marked_day(whole), self._marked_day(whole + 1)
        return low + (ticks - whole) * (high - low)

    def _marked_day(self, months: Floats) -> Floats:
        month = months.astype(np.int64).astype("datetime64[M]")
        return np.minimum(days_of(month) + self.day, days_of(month + 1)) - 1

    def ticks(self, days: Floats) -> Floats:
        months = dates_of(days).astype("datetime64[M]").astype(np.int64).astype(float)
        months -= days < self._marked_day(months)
        low, high = self._marked_day(months), self._marked_day(months + 1)
        return np.asarray(months + (days - low) / (high - low))

    def time(self, ticks: Floats) -> Floats:
        return ticks / (self.unit / MONTH) if self._is_even else self._days(ticks) / self.unit

    def between(self, origin: float, ticks: Floats) -> Floats:
        if self._is_even:
            return super().between(origin, ticks)
        return (self._days(ticks) - float(self._days(np.array([origin]))[0])) / self.unit

    def dates(self, time: Floats) -> Dates:
        days = self._days(time * (self.unit / MONTH)) if self._is_even else time * self.unit
        return dates_of(days)

    def ticks_in(self, days: float) -> float:
        return days / MONTH

    def length(self, ticks: float) -> str:
        return f"{ticks:g} month" + ("" if ticks == 1 else "s")


def calendar_clock(days: Floats, unit: float) -> Days:
    """The clock of months if the dates all fall on one day of the month, or else that of days."""
    first = dates_of(days[:1])[0].item().day
    for day in (_LAST_DAY, first) if np.unique(days).size > 1 else ():
        clock = Months(unit, day)
        if not np.any(clock.ticks(days) % 1):
            return clock
    return Days(unit)
