"""The registry of designs."""

from sweep.common import limits
from sweep.designs.base import Design, Inputs
from sweep.designs.fast import Fast
from sweep.designs.grid import Grid
from sweep.designs.latin import Latin
from sweep.designs.morris import Morris
from sweep.designs.saltelli import Saltelli
from sweep.designs.sobol import Sobol
from sweep.designs.listed import Table
from sweep.language.fields import Field

DESIGNS: dict[str, type[Design]] = {
    design.kind: design for design in (Latin, Sobol, Grid, Saltelli, Morris, Fast, Table)
}


def read_design(field: Field, inputs: Inputs) -> Design:
    design = DESIGNS[field["kind"].choice(DESIGNS, Latin.kind)].read(field, inputs)
    if design.runs > limits.RUNS:
        raise field["n"].error(
            f"this design has {design.runs:,} runs, over the limit of {limits.RUNS:,}", "Lower n."
        )
    return design
