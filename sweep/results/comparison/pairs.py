"""Outputs of all scenarios side by side, in the runs in which every scenario has them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.dimensions import SCENARIO_DIM
from sweep.common.stopping import stop_if_asked
from sweep.designs.base import Design
from sweep.designs.grid import Grid
from sweep.designs.morris import Morris
from sweep.results.slices import SLICE_NUMBERS, flat_slice
from sweep.results.stored_design import is_sample

_MOST_KEPT = 4 * SLICE_NUMBERS  # numbers of one output, for its percentiles and chances
_ROUND_OFF = 1e-12  # relative
_MOST_NOISE = 1e-6  # a larger error of the solver is mostly shared by the scenarios of a run


@dataclass(frozen=True)
class Paired:
    """Each array has the outputs along its first axis, and the scenarios along its last.

    Attributes:
        means: Over all complete runs. They are NaN for a scenario that has no value in any run.
        values: In the complete runs, or in a random sample of them if they are millions.
        complete: How many runs have a value in every other scenario.
        runs: How many runs there are.
    """

    means: Floats
    values: Floats
    complete: int
    runs: int


def paired(variables: Sequence[xr.Variable]) -> Paired:
    """Read these outputs in bounded pieces. A run that lacks a value is left out as a whole."""
    count = variables[0].sizes[SCENARIO_DIM]
    has_values = np.zeros(count, bool)
    for piece in pieces(variables):
        has_values |= np.isfinite(piece).all(axis=0).any(axis=0)
        if has_values.all():
            break
    random, share = np.random.default_rng(0), _MOST_KEPT / variables[0].size
    sums, complete, kept = np.zeros((len(variables), count)), 0, []
    for piece in pieces(variables):
        whole = piece[:, is_complete(piece, has_values)]
        whole[..., ~has_values] = np.nan
        sums += whole.sum(axis=1)
        complete += whole.shape[1]
        kept.append(whole[:, random.random(whole.shape[1]) < share])
    means = sums / (complete or np.nan)
    return Paired(means, np.concatenate(kept, axis=1), complete, variables[0].size // count)


def pieces(variables: Sequence[xr.Variable]) -> Iterator[Floats]:
    """All runs in order, in arrays of the shape (outputs, some runs, scenarios)."""
    ordered = variables[0].transpose(..., SCENARIO_DIM).dims
    count, size = variables[0].sizes[SCENARIO_DIM], variables[0].size
    step = max(SLICE_NUMBERS // count, 1) * count
    for start in range(0, size, step):
        stop_if_asked()
        stop = min(start + step, size)
        flat = [flat_slice(variable.transpose(*ordered), start, stop) for variable in variables]
        yield np.array(flat, float).reshape(len(variables), -1, count)


def is_complete(piece: Floats, has_values: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(piece[..., has_values]).all(axis=(0, 2)) & has_values.any())


def noise(variable: xr.Variable) -> float:
    """The relative difference below which two values of an output count as equal."""
    error = np.nan_to_num(variable.attrs.get("estimated_error", 0.0))
    return float(np.clip(4 * error, _ROUND_OFF, _MOST_NOISE))


def gives_chances(design: Design) -> bool:
    """Whether the runs are draws from the inputs' distributions, and not chosen points."""
    return is_sample(design) and not isinstance(design, Grid | Morris)


def ends(values: Floats, *, are_draws: bool) -> Floats:
    """Along the first axis: the ends of the middle 95% of draws, or else the least and most."""
    if not len(values):
        return np.full((2, *values.shape[1:]), np.nan)
    return np.quantile(values, (0.025, 0.975) if are_draws else (0, 1), axis=0)
