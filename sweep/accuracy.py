"""Estimate the error of a fixed step, by running a small sample again at half the step."""

from dataclasses import replace

import numpy as np
import xarray as xr

from kernels.expression import Floats
from kernels.tableaus import FIXED_STEP
from sweep.designs.base import Design, Indices
from sweep.errors import listed
from sweep.experiment import Experiment
from sweep.job import STATUS, Job

TOLERATED = 0.01
_SHARE = 128  # each sampled run costs three, so this adds 2.3%
_FEWEST, _MOST = 16, 1024
_MOST_NUMBERS = 4_000_000
# A value this far below an output's largest is judged against that level, not against itself.
_NEGLIGIBLE = 1e-6


def estimate_errors(experiment: Experiment, job: Job) -> dict[str, float]:
    """The largest relative error in the sample, for each output of a trajectory."""
    solver = experiment.solver
    solved = [name for name, output in experiment.outputs.items() if output.reductions]
    if solver is None or not solved:
        return {}
    most = min(_MOST, 8 * _MOST_NUMBERS // experiment.bytes_per_run)
    indices = _sample(experiment.design, most)
    coarse = job(indices)
    fine = job.with_solver(replace(solver, dt=min(solver.dt, solver.t_end) / 2))(indices)
    richardson = 1 / (1 - 0.5 ** FIXED_STEP[solver.method].order)
    # A run that fails only with the shorter step was wrong with the longer one.
    hidden_failure = np.any((coarse[STATUS] == 0) & (fine[STATUS] != 0))
    return {
        name: np.inf if hidden_failure else richardson * _relative_gap(coarse[name], fine[name])
        for name in solved
    }


def _sample(design: Design, most: int) -> Indices:
    """Runs from all over the design, with some where an input is extreme: errors peak there."""
    wanted = min(max(design.runs // _SHARE // _FEWEST * _FEWEST, _FEWEST), max(most, 1))
    random = np.random.default_rng(0)
    pool = random.choice(design.runs, min(design.runs, 16 * wanted), replace=False)
    columns = design.draw(pool).values()
    extremes = [int(at) for column in columns for at in (column.argmax(), column.argmin())]
    chosen = dict.fromkeys([*extremes[: wanted // 2], *range(pool.size)])
    return pool[list(chosen)[:wanted]]


def _relative_gap(coarse: Floats, fine: Floats) -> float:
    both = np.isfinite(coarse) & np.isfinite(fine)
    if not both.any():
        return np.nan
    gap = np.abs(np.where(both, coarse, 0) - np.where(both, fine, 0)).reshape(len(fine), -1)
    size = np.abs(np.where(both, fine, 0)).reshape(gap.shape).max(axis=1)  # a series: its largest
    return float(np.max(gap.max(axis=1) / np.maximum(size, max(_NEGLIGIBLE * size.max(), 1e-300))))


def inaccuracies(runs: xr.Dataset) -> list[str]:
    errors = {name: variable.attrs.get("estimated_error", 0) for name, variable in runs.items()}
    poor = [
        f"{100 * error:.3g}% in {name}" if np.isfinite(error) else f"unbounded in {name}"
        for name, error in errors.items()
        if error > TOLERATED
    ]
    advice = "the step is too long. Lower dt, or use a method of higher order."
    return [f"the estimated error is {listed(poor)}: {advice}"] if poor else []
