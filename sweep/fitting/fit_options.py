"""The [fit] table."""

from dataclasses import dataclass

import numpy as np

from sweep.common import limits
from sweep.designs.base import read_seed
from sweep.language.fields import Field
from sweep.observations.rows import Observations

MLE, POSTERIOR = "mle", "posterior"
_FEWEST_DRAWS, _USUAL_DRAWS, _MOST_DRAWS = 4_000, 32_000, 1_000_000
_USUAL_NUMBERS, _MOST_NUMBERS = 2_000_000, 200_000_000  # draws times rows times columns
_LEAST_BUDGET, _USUAL_BUDGET = 100_000, 10_000_000  # runs
_MOST_STARTS = 10_000


@dataclass(frozen=True)
class FitOptions:
    method: str
    seed: int
    holdout: int
    starts: int | None  # None for a number that suits the method and the estimated names
    draws: int | None = None
    max_runs: int | None = None


def read_fit_options(
    table: Field, data: Observations, columns: list[str], forecast_rows: int
) -> FitOptions:
    table.table("method", "seed", "holdout", "starts", "draws", "max_runs")
    method = table["method"].choice((POSTERIOR, MLE), POSTERIOR)
    rows = len(data.offsets)
    holdout = table["holdout"].integer(0, rows - 1, 0)
    for column in columns:
        if np.isnan(data.values[column][: rows - holdout]).all():
            problem = f"this leaves no value of {column} to fit"
            raise table["holdout"].error(problem, "Hold out fewer rows.")
    cells = (rows + forecast_rows) * len(columns)
    if cells > _MOST_NUMBERS // _FEWEST_DRAWS:
        raise table.error(
            f"the rows of the data and the forecast, times the columns, make {cells:,} values, "
            f"over the limit of {_MOST_NUMBERS // _FEWEST_DRAWS:,}",
            "Sum the rows by week or month, observe fewer columns, or lower t_end.",
        )
    starts = table["starts"].integer(1, _MOST_STARTS) if table["starts"].given else None
    usual = max(_FEWEST_DRAWS, min(_USUAL_DRAWS, _USUAL_NUMBERS // cells))
    draws = table["draws"].integer(_FEWEST_DRAWS, min(_MOST_DRAWS, _MOST_NUMBERS // cells), usual)
    max_runs = table["max_runs"].integer(_LEAST_BUDGET, limits.RUNS, _USUAL_BUDGET)
    if method == MLE:  # the sampler's keys may stay, so that one word switches the method
        return FitOptions(method, read_seed(table), holdout, starts)
    return FitOptions(method, read_seed(table), holdout, starts, draws, max_runs)
