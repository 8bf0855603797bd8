"""R0(I) for many runs, in some of which a rate of zero may cut I's group from others."""

import numpy as np

from episweep_kernels.symbolic.arrays import Floats, Values, select
from episweep_kernels.symbolic.interpreter import Interpreter
from episweep_kernels.symbolic.matrices import non_zeros
from sweep.common.errors import Unavailable
from sweep.reproduction.next_generation import NextGeneration, ReproductionNumber

_BATCH_NUMBERS = 2**21  # entries times runs: bounds the memory of the search for zeros


class PartByRun:
    """The reproduction number of the group that holds a compartment, in each run."""

    def __init__(self, r0: NextGeneration, state: str) -> None:
        self._r0, self._state = r0, state
        self._numbers: dict[bytes | None, ReproductionNumber | None] = {}
        f, v = r0.matrices
        # A group that new infections enter at one place alone holds only one cycle.
        may_be_cut = any(sum(bool(f[i]) for i in group.linked) > 1 for group in r0.groups)
        self._entries = Interpreter(non_zeros(f + v)) if may_be_cut else None

    def __call__(self, values: Values, count: int) -> Floats:
        if self._entries is None:
            return self._of(None, values, count)
        found, step = np.empty(count), max(_BATCH_NUMBERS // self._r0.size, 1)
        for start in range(0, count, step):
            runs = np.arange(start, min(start + step, count))
            completed = self._r0.disease_free.complete(select(values, runs), runs.size)
            is_live = self._entries(completed, runs.size) != 0
            changing = is_live[is_live.any(axis=1) & ~is_live.all(axis=1)]
            kinds = np.zeros(runs.size, int)
            if changing.size:
                kinds = np.unique(changing, axis=1, return_inverse=True)[1].ravel()
            for kind in range(kinds.max() + 1):
                (alike,) = np.nonzero(kinds == kind)
                pattern = is_live[:, alike[0]].tobytes()
                found[runs[alike]] = self._of(pattern, select(values, runs[alike]), alike.size)
        return found

    def _of(self, is_live: bytes | None, values: Values, count: int) -> Floats:
        if is_live not in self._numbers:
            try:
                self._numbers[is_live] = self._r0.part_with(self._state, is_live)
            except Unavailable:
                self._numbers[is_live] = None
        number = self._numbers[is_live]
        return number(values, count) if number else np.full(count, np.nan)
