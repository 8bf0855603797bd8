"""Which state a run failed in, and when: read from the memory that its kernel left."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from episweep_kernels.ode.status import Status
from episweep_kernels.ode.templates import layout
from episweep_kernels.simd.sizes import Size, value_of
from episweep_kernels.symbolic.arrays import Floats

_SMALL_SHARE = 1e-9  # of the largest state: a smaller one's rate is judged against this


class Failure(NamedTuple):
    state: str  # or a running integral; empty if none is to blame
    time: float


@np.errstate(all="ignore")
def locate_failure(
    memory: Floats, sizes: Mapping[str, float], states: Sequence[str], status: int
) -> Failure:
    """`memory` holds each row's number in the lane of a run that was the only one."""

    def rows(first: Size | int) -> Floats:
        return memory[value_of(first, sizes) :][: len(states)]

    y, time = rows(layout.Y), float(memory[layout.T])
    size = np.abs(y) + _SMALL_SHARE * memory[layout.SCALE]
    now, soon = rows(layout.SPARE), rows(layout.KZ)
    if status == Status.STEP_BUDGET:  # the rate that changes fastest keeps the steps short
        blame = np.nan_to_num(np.abs(soon - now) / size)
        return Failure(states[int(blame.argmax())] if blame.any() else "", time)
    if not np.isfinite(y).all():
        blame = ~np.isfinite(y)
    elif status == Status.OVERFLOW:
        # An undefined value spreads to every state within a step, so look where it arises.
        undefined = [~np.isfinite(rhs) for rhs in (now, soon) if not np.isfinite(rhs).all()]
        blame = undefined[0] if undefined else np.abs(now) / size
    else:
        floor = rows(layout.FLOOR)[: int(sizes["STATES"])]
        blame = floor - y[: floor.size]
        if "STRIDE" in sizes and status == Status.NEGATIVE and blame.max() <= 0:
            # A fixed step that failed is not taken.
            blame, time = floor - rows(layout.Y1)[: floor.size], float(memory[layout.T1])
        if blame.max() <= 0:
            return Failure("", time)
    return Failure(states[int(blame.argmax())], time)
