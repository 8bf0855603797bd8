"""Designs whose runs come in blocks that mean something only as a whole."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import SAMPLE_DIM
from sweep.designs.base import Design, RunIndices


class BlockDesign(Design):
    """A design of `n` blocks, one after the other."""

    @property
    def dimensions(self) -> dict[str, int]:
        return {SAMPLE_DIM: self.n * self.block}

    @abstractmethod
    def draw_blocks(self, blocks: RunIndices) -> Iterator[Floats]:
        """For each input in turn, its values, of shape (blocks, runs in a block)."""

    def draw(self, indices: RunIndices) -> dict[str, Floats]:
        wanted: slice | RunIndices
        if indices.size and np.all(np.diff(indices) == 1):  # a chunk: no sorting or gathering
            first, skipped = divmod(int(indices[0]), self.block)
            blocks = np.arange(first, indices[-1] // self.block + 1)
            wanted = slice(skipped, skipped + indices.size)
        else:
            blocks, which = np.unique(indices // self.block, return_inverse=True)
            wanted = which * self.block + indices % self.block
        pairs = zip(self.inputs, self.draw_blocks(blocks), strict=True)
        return {name: values.ravel()[wanted] for name, values in pairs}
