"""Dates in a fit file outside [data], where the model wants a time."""

import datetime as dt
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

from sweep.common.errors import InputError, listed
from sweep.language.fields import Field
from sweep.observations.dates import DateStyle
from sweep.observations.rows import Observations
from sweep.observations.times import holds_date, read_date


def read_t_end(field: Field, data: Observations, latest_first: float) -> float | None:
    """A time of the model, or a date."""
    if isinstance(field.value, Real) or not holds_date(field):
        return field.positive() if field.given else None
    offset = data.offset_of(read_date(field, DateStyle()))
    if offset is None:
        raise field.error(
            "the data have no dates, so this date is no time of the model",
            f"Give a number: the data end at t = {latest_first + data.end:g}.",
        )
    if isinstance(data.first, str):
        raise field.error(
            f"{data.first} is estimated, so a date is no fixed time of the model",
            f"Write t_end = {latest_first + max(offset, data.end):.12g}, which reaches this date "
            f"even if {data.first} is {latest_first:.12g}.",
        )
    if data.first + offset <= 0:
        problem = f"this is not after {data.cell_at(-data.first)}, when the model starts"
        raise field.error(problem, f"Give a date from {data.cell_at(data.end)} on.")
    return data.first + offset


def dates_in(field: Field) -> Iterator[Field]:
    if isinstance(field.value, dt.date):
        yield field
    elif isinstance(field.value, Mapping):
        for key in field.value:
            yield from dates_in(field[key])
    elif isinstance(field.value, list):
        for item in field.items():
            yield from dates_in(item)


def with_numbers_for_dates(value: Any) -> Any:
    """Stand-ins in the same order, with which the rest of the file can be read."""
    if isinstance(value, Mapping):
        return {key: with_numbers_for_dates(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(with_numbers_for_dates, value))
    return value.toordinal() if isinstance(value, dt.date) else value


def dates_error(fields: list[Field], data: Observations) -> InputError:
    """Gives the number to write for each date."""
    offsets = {field.value: data.offset_of(read_date(field, DateStyle())) for field in fields}
    remedy = "Give the model's time, which counts from t = 0."
    if not isinstance(data.first, str) and data.dates is not None:
        times = (f"{data.first + (offset or 0):.12g} for {day}" for day, offset in offsets.items())
        remedy = f"Write {listed(times)}, since t = 0 is {data.cell_at(-data.first)}."
    return fields[0].error("the model's values are numbers, and not dates", remedy)
