"""One Latin hypercube over the whole design."""

from functools import cached_property
from typing import Any

from episweep_kernels.symbolic.arrays import Floats
from sweep.designs.base import Design, RunIndices


class LatinHypercube(Design):
    @cached_property
    def _keys(self) -> list[Any]:
        from episweep_kernels.numerics.latin_hypercube import column_keys

        return [column_keys(self.seed, column) for column in range(len(self.inputs))]

    def draw(self, indices: RunIndices) -> dict[str, Floats]:
        from episweep_kernels.numerics.latin_hypercube import latin_column

        return self.from_unit_cube(latin_column(indices, self.n, keys) for keys in self._keys)
