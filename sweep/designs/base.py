"""What every design is: a pure function from run indices to inputs."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.common import limits
from sweep.common.dimensions import SAMPLE_DIM
from sweep.designs.distributions import Distribution
from sweep.language.fields import Field

RunIndices: TypeAlias = NDArray[np.int64]
VariedInputs: TypeAlias = Mapping[str, Distribution]

DEFAULT_RUNS = 1024


@dataclass(frozen=True)
class Design(ABC):
    """The runs of a sweep. What `n` counts depends on the design: runs, blocks or levels."""

    extends: ClassVar[bool] = False  # whether it begins with the runs of every lower n
    is_ordered: ClassVar[bool] = False  # whether runs that follow each other may be alike
    inputs: VariedInputs
    n: int
    seed: int
    kind: str = dataclasses.field(default="", kw_only=True)  # its key in the table of designs

    @classmethod
    def read(cls, field: Field, inputs: VariedInputs) -> Self:
        """Make the design from its [design] table."""
        field.table("kind", "n", "seed")
        return cls(inputs, field["n"].integer(1, limits.RUNS, DEFAULT_RUNS), read_seed(field))

    @property
    def dimensions(self) -> dict[str, int]:
        """The shape that the runs take in a dataset."""
        return {SAMPLE_DIM: self.n}

    @property
    def runs(self) -> int:
        return math.prod(self.dimensions.values())

    @property
    def block(self) -> int:
        """How many runs in a row are analysed together, or dropped together."""
        return 1

    @property
    def factors(self) -> dict[str, tuple[str, ...]]:
        """What gets a sensitivity index, with the inputs that each stands for."""
        return {name: (name,) for name in self.inputs}

    @abstractmethod
    def draw(self, indices: RunIndices) -> dict[str, Floats]:
        """Each input's value in each of these runs."""

    def from_unit_cube(self, points: Iterable[Floats]) -> dict[str, Floats]:
        """Map one array of coordinates for each input through that input's quantile function."""
        pairs = zip(self.inputs.items(), points, strict=True)
        return {name: distribution.quantile(u) for (name, distribution), u in pairs}

    def to_mapping(self) -> dict[str, Any]:
        return {"kind": self.kind, "n": self.n, "seed": self.seed}


def read_seed(field: Field) -> int:
    return field["seed"].integer(0, 2**63 - 1, 0)
