"""Which columns of an output can have indices, and why the others cannot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import listed
from sweep.common.messages import CONSTANT
from sweep.designs.base import Design, RunIndices
from sweep.results.slices import row_slices
from sweep.sensitivity_analysis.response import Flags, Response

ROUND_OFF = "it varies only by round-off"

_ROUND_OFF = 1e-13  # of an output's size
_RESIDUE = 1e-6  # a larger output with few bits, such as a count, is not taken for round-off
_LOW_BITS = np.uint64(2**32 - 1)  # of the mantissa, which cancellation leaves at zero
# The solver's error is the worst of a sample: a small one gets a margin, a large one needs none.
_ERROR_MARGIN, _SMALL_ERROR = 4, 0.05
_LOCATED_RUNS = 4096  # a sample that is enough to say where failures lie
_BULK = 0.05, 0.95  # quantiles of the failed runs, so that a few strays do not widen their range
_LEAST_LEAN = 0.05  # a smaller shift of their mean rank is not worth a mention
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")
_NARROW = 0.8  # a range that holds less than this share of all runs tells where failures lie


@dataclass(frozen=True)
class Screened:
    response: Response
    reasons: list[str]  # for each column; empty where it can be analysed
    lacking: str = ""  # how many runs lack a value and where, and what was done about it

    @property
    def usable(self) -> Flags:
        return np.array([not reason for reason in self.reasons])


def screen(response: Response, fewest_blocks: int, *, drop_failed: bool) -> Screened:
    """Find the columns that can have indices, after dropping failed blocks if that is allowed."""
    missing, lacking = response.moments.missing, ""
    # A time at which no run has a value, such as 0/0 at the start, is held against no run.
    if (partly := (missing > 0) & (missing < response.runs)).any():
        count = sum(indices.size for indices in _failed_runs(response, partly))
        where = _whereabouts(response.design, _failed_runs(response, partly), count)
        lacking = (
            f"{count:,} of {response.design.runs:,} runs have no value (they failed, or it "
            f"never happens or is undefined), {where}"
        )
        if drop_failed:
            spoiled = np.zeros(response.blocks, bool)
            for indices in _failed_runs(response, partly):
                spoiled[indices // response.design.block] = True
            response = replace(response, kept=~spoiled)
    if response.blocks < fewest_blocks:
        needed = fewest_blocks * response.design.block
        reason = f"the method needs {needed:,} runs, but has {response.runs:,}"
        return Screened(response, [reason] * response.width, lacking)
    with np.errstate(all="ignore"):
        reasons = _flat_reasons(response)
    for column in np.flatnonzero(response.moments.missing):
        reasons[column] = lacking if partly[column] else "no run has a value"
    return Screened(response, reasons, lacking)


def _failed_runs(response: Response, columns: Flags) -> Iterator[RunIndices]:
    for first, rows in row_slices(response.variable):
        yield first + np.flatnonzero(~np.isfinite(rows[:, columns]).all(axis=1))


def _flat_reasons(response: Response) -> list[str]:
    """For each column, why it varies too little to be analysed. Empty if it varies enough."""
    moments = response.moments
    size = np.nan_to_num(np.hypot(moments.mean, moments.sd), posinf=0)
    error = float(np.nan_to_num(response.variable.attrs.get("estimated_error", 0), posinf=np.inf))
    noise = min(_ERROR_MARGIN * error, max(error, _SMALL_ERROR))
    # A series carries the error of its largest values so far.
    is_noise = moments.sd <= noise * np.maximum.accumulate(size)
    is_round_off = (moments.sd <= _ROUND_OFF * size) | _is_residue(response, size)
    solver = f"it varies no more than the solver's error, estimated at {error:.2g} of its size"
    conditions = [moments.low == moments.high, is_round_off, is_noise]
    return list(map(str, np.select(conditions, [CONSTANT, ROUND_OFF, solver], "")))


def _is_residue(response: Response, size: Floats) -> Flags:
    """Which columns are like (a + b) - a - b: wildly varying, but tiny and with only a few bits."""
    found = size < _RESIDUE
    if not found.any():
        return found
    for values in response.pieces():
        found &= ~(np.ascontiguousarray(values).view(np.uint64) & _LOW_BITS).any(axis=0)
        if not found.any():
            break
    return found


def _whereabouts(design: Design, failed: Iterator[RunIndices], failures: int) -> str:
    """Say in words where in the inputs' ranges the failed runs lie."""
    random = np.random.default_rng(0)

    def some(count: int) -> RunIndices:
        return random.choice(count, min(count, _LOCATED_RUNS), replace=False)

    places, chosen = some(failures), []
    for indices in failed:
        chosen.append(indices[places[(places >= 0) & (places < indices.size)]])
        places -= indices.size
    among_failed, among_all = design.draw(np.concatenate(chosen)), design.draw(some(design.runs))
    found = []
    for name, values in among_failed.items():
        low, high = np.quantile(values, _BULK, method="nearest")
        share = np.mean((low <= among_all[name]) & (among_all[name] <= high))
        span = f"{low:.3g}" if f"{low:.3g}" == f"{high:.3g}" else f"{low:.3g} to {high:.3g}"
        found.append((share, f"{name} is {span}"))
    narrow = [text for share, text in sorted(found)[:3] if share < _NARROW]
    if narrow:
        return f"mostly where {listed(narrow)}"
    # How far the failed runs lie, on average, from the middle rank of each input.
    leans = {
        name: np.mean([np.searchsorted(np.sort(among_all[name]), values, side) for side in _SIDES])
        / among_all[name].size
        - 0.5
        for name, values in among_failed.items()
    }
    name = max(leans, key=lambda name: abs(leans[name]))
    if abs(leans[name]) > max(_LEAST_LEAN, 1 / np.sqrt(among_failed[name].size)):
        return f"more often where {name} is {'high' if leans[name] > 0 else 'low'}"
    return "spread over the whole range of each input"
