"""The registry of designs."""

from sweep.designs.base import Design, Inputs
from sweep.designs.grid import Grid
from sweep.designs.latin import Latin
from sweep.designs.sobol import Sobol
from sweep.language.fields import Field

DESIGNS: dict[str, type[Design]] = {design.kind: design for design in (Latin, Sobol, Grid)}


def read_design(field: Field, inputs: Inputs) -> Design:
    return DESIGNS[field["kind"].choice(DESIGNS, Latin.kind)].read(field, inputs)
