"""The design for Sobol indices, on several independent scrambles of the Sobol sequence.

A block has SALib's rows: A, then A with each input in turn from B, (the reverse,) then B.
The inputs of a group are taken from B together.
Blocks take the scrambles in rotation, so a design begins with every smaller one.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common import limits
from sweep.designs.base import DEFAULT_RUNS, RunIndices, VariedInputs, read_seed
from sweep.designs.blocks import BlockDesign
from sweep.designs.groups import Groups, read_groups
from sweep.designs.sobol import SobolPoints
from sweep.language.fields import Field

SCRAMBLES = 8  # independent replicates, whose spread gives the confidence intervals
DEFAULT_MAX_RUNS = 10_000_000


@dataclass(frozen=True)
class Saltelli(BlockDesign):
    extends = True
    second_order: bool = False
    tolerance: float | None = None
    max_runs: int | None = None
    groups: Groups = dataclasses.field(default_factory=dict)

    @classmethod
    def read(cls, field: Field, inputs: VariedInputs) -> Self:
        field.table("kind", "n", "seed", "second_order", "tolerance", "max_runs", "groups")
        fixed = (
            inputs,
            _read_n(field["n"]),
            read_seed(field),
            field["second_order"].flag(default=False),
        )
        design = cls(*fixed, groups=read_groups(field["groups"], inputs))
        if field["tolerance"].given:
            most = _read_max_runs(field["max_runs"], design.runs)
            return cls(*fixed, _read_tolerance(field["tolerance"]), most, design.groups)
        if field["max_runs"].given:
            raise field["max_runs"].error(
                "max_runs has no effect without tolerance", "Add tolerance = 0.01, or remove it."
            )
        return design

    @property
    def factors(self) -> dict[str, tuple[str, ...]]:
        owners = {name: group for group, names in self.groups.items() for name in names}
        in_order = (owners.get(name, name) for name in self.inputs)
        return {factor: self.groups.get(factor, (factor,)) for factor in in_order}

    @cached_property
    def block(self) -> int:
        mixed_matrices = 2 if self.second_order else 1
        return len(self.factors) * mixed_matrices + 2

    @cached_property
    def _scrambles(self) -> list[SobolPoints]:
        randoms = np.random.default_rng(self.seed).spawn(SCRAMBLES)
        return [SobolPoints(2 * len(self.inputs), self.n // SCRAMBLES, each) for each in randoms]

    def draw_blocks(self, blocks: RunIndices) -> Iterator[Floats]:
        rows = {name: row for row, names in enumerate(self.factors.values()) for name in names}
        count = len(self.factors)
        points = np.empty((2 * len(self.inputs), blocks.size))
        positions, scrambles = np.divmod(blocks, SCRAMBLES)
        for number, scramble in enumerate(self._scrambles):
            (members,) = np.nonzero(scrambles == number)
            points[:, members] = scramble.at(positions[members])
        for column, (name, distribution) in enumerate(self.inputs.items()):
            # Neighbouring dimensions, so that the first inputs get the sequence's best ones.
            a, b = (distribution.quantile(points[2 * column + side]) for side in (0, 1))
            values = np.repeat(a, self.block).reshape(-1, self.block)
            values[:, 1 + rows[name]] = b
            values[:, 1 + count :] = b[:, None]
            if self.second_order:
                values[:, 1 + count + rows[name]] = a
            yield values

    def to_mapping(self) -> dict[str, Any]:
        growth = {"tolerance": self.tolerance, "max_runs": self.max_runs} if self.tolerance else {}
        groups = {group: list(names) for group, names in self.groups.items()}
        mapping = super().to_mapping() | {"second_order": self.second_order} | growth
        return mapping | {"groups": groups} if groups else mapping


def _read_n(field: Field) -> int:
    n = field.integer(1, limits.RUNS, DEFAULT_RUNS)
    if n < SCRAMBLES or n.bit_count() > 1:
        below = 1 << (n.bit_length() - 1)
        nearest = max(SCRAMBLES, below if n - below < 2 * below - n else 2 * below)
        raise field.error(
            f"a saltelli design needs n to be a power of two from {SCRAMBLES} up, not {n}",
            f"The nearest is n = {nearest}.",
        )
    return n


def _read_tolerance(field: Field) -> float:
    tolerance = field.positive()
    if tolerance >= 1:
        raise field.error(
            "an index lies between 0 and 1, so this asks for nothing", "For ±1%, write 0.01."
        )
    return tolerance


def _read_max_runs(field: Field, first: int) -> int:
    most = field.integer(1, limits.RUNS, min(max(DEFAULT_MAX_RUNS, first), limits.RUNS))
    if field.given and most < first:
        raise field.error(
            f"max_runs is below the {first:,} runs that this design starts with",
            "Raise max_runs, or lower n.",
        )
    return most
