"""What may be wrong with data that can be read."""

from collections.abc import Collection, Iterator

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.language.fields import Field
from sweep.language.toml_writing import toml_key
from sweep.observations.clocks import Clock, Days
from sweep.observations.rows import Observations
from sweep.observations.series import Table

_FEWEST_TO_LOOK_CUMULATIVE = 8  # rises
_FALLS_IN_A_TOTAL = 0.03  # for each rise, since published totals are now and then revised
_LONG_WAIT = 10  # times the span of the data, before its first row


def data_cautions(
    rows: Observations, data: Field, time_unit: str, unsaid: Collection[str]
) -> tuple[str, ...]:
    """Of the columns in `unsaid`, [data] does not say whether they are running totals."""
    cautions = []
    for name in unsaid:
        if looks_cumulative(rows.values[name]):
            is_alone, key = len(rows.values) == 1, toml_key(name)
            yes, no = (flag if is_alone else f"{{ {key} = {flag} }}" for flag in ("true", "false"))
            how = "" if name in rows.period_starts else ", and compare them with new(...) of a flow"
            cautions.append(
                f"{name} hardly ever falls, so it may be cumulative. Cumulative counts are not "
                "independent, and a fit that treats them so gives intervals that are far too "
                f"narrow. Write cumulative = {yes} under [data] to fit the increases{how}. If it "
                f"is no running total, write cumulative = {no}."
            )
    if (
        isinstance(rows.clock, Days)
        and not time_unit
        and rows.clock.length(rows.spacing) != "1 day"
    ):
        cautions.append(
            f"The rows are {rows.clock.length(rows.spacing)} apart, and the model has no "
            "time_unit, so its rates are taken to be per day. Give the model a time_unit."
        )
    is_own_time = not (data["first"].given or data["start"].given)
    span = rows.offsets[-1] + rows.period
    if is_own_time and isinstance(rows.first, float) and rows.first > _LONG_WAIT * span:
        cautions.append(
            f"The first row is at t = {rows.first:g}, long after the model starts at t = 0. If "
            "the time column is not the model's own time, give first under [data]."
        )
    return tuple(cautions)


def incomplete_sums(table: Table, clock: Clock) -> Iterator[str]:
    """A region with no row may have had no cases, or may not have reported."""
    for name, series in table.columns.items():
        short = np.flatnonzero(~np.isnan(series.values) & (series.parts > 0))
        short = short[series.parts[short] < series.parts.max()]
        if short.size:
            yield (
                f"{name} is the sum of up to {series.parts.max():,} rows, but of fewer at "
                f"{short.size:,} of its times, first at {clock.label(table.ticks[short[0]])}. An "
                "absent row counts as 0. If its value is unknown, add the row with NA."
            )


def looks_cumulative(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    rises, falls = (np.diff(known) > 0).sum(), (np.diff(known) < 0).sum()
    return bool(rises >= _FEWEST_TO_LOOK_CUMULATIVE and falls <= _FALLS_IN_A_TOTAL * rises)
