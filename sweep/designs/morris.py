"""Morris's paths: each starts on a grid of levels, and moves every input once, in random order."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common import limits
from sweep.designs.base import RunIndices, VariedInputs, read_seed
from sweep.designs.blocks import BlockDesign
from sweep.designs.distributions import Distribution
from sweep.language.fields import Field

DEFAULT_PATHS = 100
DEFAULT_LEVELS = 4
_MOST_LEVELS = 1000


@dataclass(frozen=True)
class Morris(BlockDesign):
    levels: int = DEFAULT_LEVELS

    @classmethod
    def read(cls, field: Field, inputs: VariedInputs) -> Self:
        field.table("kind", "n", "seed", "levels")
        levels = field["levels"].integer(2, _MOST_LEVELS, DEFAULT_LEVELS)
        if levels % 2:
            raise field["levels"].error(
                "an odd number of levels is visited unevenly", f"Write levels = {levels + 1}."
            )
        n = field["n"].integer(2, limits.RUNS, DEFAULT_PATHS)
        return cls(inputs, n, read_seed(field), levels)

    @property
    def block(self) -> int:
        return len(self.inputs) + 1

    @cached_property
    def _keys(self) -> list[Any]:
        from episweep_kernels.numerics.latin_hypercube import column_keys

        return [column_keys(self.seed, column) for column in range(2 * len(self.inputs))]

    def paths(self, blocks: RunIndices) -> Iterator[RunIndices]:
        """For each input in turn, the level it is at, of shape (blocks, runs in a block)."""
        from episweep_kernels.numerics.latin_hypercube import latin_column

        count = len(self.inputs)
        points = np.array([latin_column(blocks, self.n, keys) for keys in self._keys])
        starts = (points[:count] * self.levels).astype(np.int64)
        turns = points[count:].argsort(axis=0, kind="stable").argsort(axis=0)
        for start, turn in zip(starts, turns, strict=True):
            has_moved = np.arange(self.block) > turn[:, None]
            yield (start[:, None] + has_moved * (self.levels // 2)) % self.levels

    def quantiles(self, distribution: Distribution) -> Floats:
        """The levels' probabilities: from 0 to 1, or if unbounded, the middles of equal strata."""
        if distribution.is_bounded:
            return np.linspace(0, 1, self.levels)
        return (np.arange(self.levels) + 0.5) / self.levels

    def draw_blocks(self, blocks: RunIndices) -> Iterator[Floats]:
        for distribution, path in zip(self.inputs.values(), self.paths(blocks), strict=True):
            # Listed values may be in any order, and the sign of an effect must follow the value.
            yield np.sort(distribution.quantile(self.quantiles(distribution)))[path]

    def to_mapping(self) -> dict[str, Any]:
        return super().to_mapping() | {"levels": self.levels}
