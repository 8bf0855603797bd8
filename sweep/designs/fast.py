"""The search curves of the extended Fourier amplitude sensitivity test (eFAST).

A block has SALib's rows: a curve of `n` runs for each input, on which that input
swings fastest. Blocks repeat the curves with other random phases, which gives the
confidence intervals.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common import limits
from sweep.common.dimensions import SAMPLE_DIM
from sweep.designs.base import Design, RunIndices, VariedInputs, read_seed
from sweep.language.fields import Field

HARMONICS = 4  # the interference factor M, at SALib's default
DEFAULT_REPEATS = 5
_DEFAULT_POINTS = 1025
_MOST_REPEATS = 1000


@dataclass(frozen=True)
class ExtendedFast(Design):
    repeats: int = DEFAULT_REPEATS

    @classmethod
    def read(cls, field: Field, inputs: VariedInputs) -> Self:
        field.table("kind", "n", "seed", "repeats")
        fewest = 4 * HARMONICS**2 * max(len(inputs) - 1, 1) + 1
        n = field["n"].integer(1, limits.RUNS, max(_DEFAULT_POINTS, fewest))
        if n < fewest:
            raise field["n"].error(
                f"n = {n} is too small for eFAST to give each input a frequency of its own",
                f"The nearest that will do is n = {fewest}.",
            )
        repeats = field["repeats"].integer(2, _MOST_REPEATS, DEFAULT_REPEATS)
        return cls(inputs, n, read_seed(field), repeats)

    @property
    def block(self) -> int:
        return self.n * len(self.inputs)

    @property
    def dimensions(self) -> dict[str, int]:
        return {SAMPLE_DIM: self.repeats * self.block}

    @property
    def highest_frequency(self) -> int:
        return (self.n - 1) // (2 * HARMONICS)

    @cached_property
    def _frequencies(self) -> RunIndices:
        """Each input's frequency on each curve, of shape (curves in a block, inputs)."""
        count = len(self.inputs)
        # SALib spreads the slow ones up to the highest allowed. Their overtones then count as the
        # fast input's, a bias that no n removes. Halfway there, on a log scale, it fades with n.
        highest = math.isqrt(self.highest_frequency // (2 * HARMONICS) * (count - 1))
        slow = np.linspace(1, highest, count - 1).round().astype(np.int64)
        return np.array([np.insert(slow, curve, self.highest_frequency) for curve in range(count)])

    @cached_property
    def _phases(self) -> Floats:
        """The random phase shifts in turns, of shape (all curves, inputs)."""
        count = len(self.inputs)
        return np.random.default_rng(self.seed).random((self.repeats * count, count))

    def draw(self, indices: RunIndices) -> dict[str, Floats]:
        curves, steps = np.divmod(indices, self.n)
        fast_inputs = curves % len(self.inputs)
        turns = (
            frequencies[fast_inputs] * steps % self.n / self.n + phases[curves]
            for frequencies, phases in zip(self._frequencies.T, self._phases.T, strict=True)
        )
        return self.from_unit_cube(np.abs(2 * (turn % 1) - 1) for turn in turns)

    def to_mapping(self) -> dict[str, Any]:
        return super().to_mapping() | {"repeats": self.repeats}
