"""The [data] table that a stored fit holds."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from sweep.language.fields import Field
from sweep.language.grids import as_cell
from sweep.observations.dating import END, START, says_start
from sweep.observations.series import Table
from sweep.observations.times import Times, holds_date, read_date

KEYS_OF_ROWS = ("first", "start", "from", "to", "skip", "gaps", "period", "cumulative", "falls")


def stored_table(
    data: Field, table: Table, heading: str, times: Times, skipped: Collection[float], begins: bool
) -> dict[str, Any]:
    """The [data] table with the picked rows in place of the file."""
    clock = times.clock
    if not heading or heading in table.columns:
        heading = f"{heading} time".strip()
    cells: dict[str, list[Any]] = {heading: [clock.cell(tick) for tick in table.ticks]}
    for name, series in table.columns.items():
        pairs = zip(series.values.tolist(), series.is_blank, strict=True)
        cells[name] = [
            "" if blank else "NA" if math.isnan(value) else value for value, blank in pairs
        ]
    kept = {key: _plain(data[key].value) for key in KEYS_OF_ROWS if data[key].given}
    kept.pop("to", None)
    if begins or says_start(heading):
        kept["dated_by"] = START if begins else END
    if data["skip"].given:
        kept["skip"] = [clock.cell(tick) for tick in skipped if tick in table.ticks]
    if data["from"].given:
        kept["from"] = clock.cell(table.ticks[table.lead_in])
    if holds_date(data["start"]):
        kept["start"] = read_date(data["start"], times.style).isoformat().removesuffix("T00:00:00")
    return {"time": heading, **kept, "table": cells}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return bool(value) if isinstance(value, bool | np.bool_) else as_cell(value)
