"""Every combination of the inputs' levels."""

from functools import cached_property
from typing import Self

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common import limits
from sweep.designs.base import Design, RunIndices, VariedInputs, read_seed
from sweep.designs.distributions import Distribution
from sweep.language.fields import Field

DEFAULT_POINTS = 11


class Grid(Design):
    is_ordered = True

    @classmethod
    def read(cls, field: Field, inputs: VariedInputs) -> Self:
        field.table("kind", "n", "seed")
        grid = cls(inputs, field["n"].integer(1, limits.RUNS, DEFAULT_POINTS), read_seed(field))
        remedy = 'n counts the points on each axis. Lower it, or use kind = "lhs".'
        if len(inputs) > limits.GRID_AXES:
            raise field["kind"].error(
                f"a grid has at most {limits.GRID_AXES} axes", 'Use kind = "lhs".'
            )
        if grid.runs > limits.RUNS:
            problem = f"this grid has {grid.runs:.3g} runs, over the limit of {limits.RUNS:,}"
            raise field["n"].error(problem, remedy)
        return grid

    @property
    def dimensions(self) -> dict[str, int]:
        return {
            name: len(distribution.arguments.get("values", ())) or self.n
            for name, distribution in self.inputs.items()
        }

    @cached_property
    def axes(self) -> dict[str, Floats]:
        return {name: self._levels(distribution) for name, distribution in self.inputs.items()}

    def _levels(self, distribution: Distribution) -> Floats:
        """An axis's levels: a range from end to end, or another distribution's even quantiles."""
        if distribution.kind == "values":
            return np.array(distribution.arguments["values"])
        if distribution.kind in ("uniform", "loguniform") and self.n > 1:
            return distribution.axis(self.n)
        return distribution.quantile((np.arange(self.n) + 0.5) / self.n)

    def draw(self, indices: RunIndices) -> dict[str, Floats]:
        if not self.inputs:  # one run, at the model's values
            return {}
        positions = np.unravel_index(indices, tuple(self.dimensions.values()))
        return {
            name: axis[at] for (name, axis), at in zip(self.axes.items(), positions, strict=True)
        }
