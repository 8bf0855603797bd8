"""Whether any run of a design has an R0."""

from collections.abc import Mapping

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import Unavailable
from sweep.designs.base import Design
from sweep.designs.grid import Grid
from sweep.designs.listed import ListedRuns
from sweep.designs.morris import Morris
from sweep.equilibria.probes import POINTS
from sweep.model.model import Model
from sweep.reproduction.next_generation import NextGeneration
from sweep.reproduction.swept import SweptR0

_MOST_SEARCHED = 1_000_000  # values of inputs


def r0_of_most_runs(
    r0: SweptR0, model: Model, design: Design, probe_inputs: Mapping[str, Floats]
) -> NextGeneration | Unavailable:
    """R0 as it is derived for most of the runs that have one, or the reason why none has."""
    if not (isinstance(r0.usual, Unavailable) and model.infected and design.inputs):
        return r0.usual
    # A few runs may have one all the same, such as those with no imported cases.
    has_levels = any(np.unique(points).size < POINTS for points in probe_inputs.values())
    if not (has_levels or isinstance(design, Grid | ListedRuns | Morris)):
        return r0.usual  # random draws meet no exact zero or tie
    count = min(design.runs, _MOST_SEARCHED // len(design.inputs))
    runs = np.sort(np.random.default_rng(0).choice(design.runs, count, replace=False))
    return r0.of_any({**model.values, **design.draw(runs)}, count)
