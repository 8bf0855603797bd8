"""SciPy's scrambled Sobol sequence, at any indices."""

from functools import cached_property

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.designs.base import Design, RunIndices

_BITS = 30  # SciPy's default, which allows as many points as a sweep may have runs


class SobolPoints:
    """The first `n` points of `scipy.stats.qmc.Sobol(dimensions, rng=seed)`.

    SciPy only goes forward, at a cost for each point skipped. A point is the first one XORed with
    a direction number for each bit of its index's Gray code, so one pass learns them all.
    """

    def __init__(self, dimensions: int, n: int, seed: int | np.random.Generator) -> None:
        from scipy.stats import qmc

        engine = qmc.Sobol(dimensions, bits=_BITS, rng=seed)
        first = (engine.random(1)[0] * 2**_BITS).astype(np.uint32)
        directions: list[np.ndarray] = []
        for bit in range((n - 1).bit_length()):
            if skipped := 2**bit - engine.num_generated:
                engine.fast_forward(skipped)
            point = (engine.random(1)[0] * 2**_BITS).astype(np.uint32)
            # The Gray code of 2^bit has this bit and the one below it.
            directions.append(point ^ first ^ (directions[-1] if directions else 0))
        self._split = len(directions) // 2
        self._low = _combinations(first, directions[: self._split])
        self._high = _combinations(np.zeros_like(first), directions[self._split :])

    def at(self, indices: RunIndices) -> list[Floats]:
        """The points with these indices, as one array for each dimension."""
        gray = indices ^ (indices >> 1)
        low, high = gray & ((1 << self._split) - 1), gray >> self._split
        tables = zip(self._low, self._high, strict=True)
        return [(a.take(low) ^ b.take(high)) * 2.0**-_BITS for a, b in tables]


def _combinations(first: np.ndarray, directions: list[np.ndarray]) -> np.ndarray:
    """`first` XORed with each subset of the direction numbers, in the order of binary counting."""
    table = first[:, None]
    for direction in directions:
        table = np.hstack([table, table ^ direction[:, None]])
    return table


class SobolSequence(Design):
    extends = True

    @cached_property
    def _points(self) -> SobolPoints:
        return SobolPoints(len(self.inputs), self.n, self.seed)

    def draw(self, indices: RunIndices) -> dict[str, Floats]:
        return self.from_unit_cube(self._points.at(indices))
