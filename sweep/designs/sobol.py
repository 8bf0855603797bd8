"""SciPy's scrambled Sobol sequence, at any indices."""

from functools import cached_property

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.designs.base import Design, RunIndices
from sweep.designs.direction_numbers import BITS, scrambled_directions


class SobolPoints:
    """The first `n` points of `scipy.stats.qmc.Sobol(dimensions, rng=seed)`.

    A point is the first one XORed with a direction number for each bit of its index's Gray code.
    """

    def __init__(self, dimensions: int, n: int, seed: int | np.random.Generator) -> None:
        first, directions = scrambled_directions(dimensions, seed)
        directions = directions[: (n - 1).bit_length()]
        self._split = len(directions) // 2
        self._low = _combinations(first, directions[: self._split])
        self._high = _combinations(np.zeros_like(first), directions[self._split :])

    def at(self, indices: RunIndices) -> list[Floats]:
        """The points with these indices, as one array for each dimension."""
        gray = indices ^ (indices >> 1)
        low, high = gray & ((1 << self._split) - 1), gray >> self._split
        tables = zip(self._low, self._high, strict=True)
        return [(a.take(low) ^ b.take(high)) * 2.0**-BITS for a, b in tables]


def _combinations(first: np.ndarray, directions: np.ndarray) -> np.ndarray:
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
