"""Estimate the error of the outputs, by solving a small sample of the runs again, more finely."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.ode.methods.registry import FIXED_STEP
from episweep_kernels.ode.status import Status
from sweep.designs.base import Design, Indices
from sweep.common.errors import listed
from sweep.experiment.experiment import Experiment
from sweep.evaluation.statuses import STATUS
from sweep.evaluation.runner import Job
from sweep.experiment.solver_options import TIGHTEST_RTOL, Solver

if TYPE_CHECKING:  # workers do without it
    import xarray as xr

TOLERATED = 0.01
_SHARE = 256  # each sampled run costs three, so this adds 1.2%
_FEWEST, _MOST = 16, 1024
_MOST_NUMBERS = 4_000_000
# A value this far below an output's largest is judged against that level, not against itself.
_NEGLIGIBLE = 1e-6


def estimate_errors(experiment: Experiment, job: Job, most: int = _MOST) -> dict[str, float]:
    """The largest relative error in the sample, for each output of a trajectory."""
    solver = experiment.solver
    solved = [name for name, output in experiment.outputs.items() if output.reductions]
    if solver is None or not solved:
        return {}
    most = min(most, 8 * _MOST_NUMBERS // experiment.bytes_per_run)
    indices = _sample(experiment.design, most)
    coarse = job(indices)
    finer, richardson = _refined(solver, experiment.model.depends_on_time)
    fine = job.with_solver(finer)(indices)
    # A run that fails only with shorter steps was wrong with the longer ones.
    broken = np.isin(fine[STATUS], (Status.OVERFLOW, Status.NEGATIVE))
    hidden_failure = np.any((coarse[STATUS] == 0) & broken)
    return {
        name: np.inf if hidden_failure else richardson * _relative_gap(coarse[name], fine[name])
        for name in solved
    }


def _refined(solver: Solver, forced: bool) -> tuple[Solver, float]:
    """Finer settings, and the factor from the change that they make to the error."""
    if solver.dt:
        halved = replace(solver, dt=min(solver.dt, solver.t_end) / 2)
        return halved, 1 / (1 - 0.5 ** FIXED_STEP[solver.method].order)
    # With rates that depend on time, other steps may meet a pulse that the first ones missed.
    max_dt = solver.max_dt / 2 if solver.max_dt else solver.t_end / 499 if forced else None
    finer = replace(
        solver,
        rtol=max((solver.rtol or 0) / 30, TIGHTEST_RTOL),
        atol=solver.atol and solver.atol / 1000,
        max_dt=max_dt,
        max_steps=4 * (solver.max_steps or 0),
    )
    return finer, 1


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


def inaccuracies(runs: "xr.Dataset") -> list[str]:
    errors = {name: variable.attrs.get("estimated_error", 0) for name, variable in runs.items()}
    return describe_errors(errors, json.loads(runs.attrs["experiment"]))


def describe_errors(errors: Mapping[Any, float], experiment: Mapping[str, Any]) -> list[str]:
    poor = [
        f"{100 * error:.3g}% in {name}" if np.isfinite(error) else f"unbounded in {name}"
        for name, error in errors.items()
        if error > TOLERATED
    ]
    advice = "the steps are too long. Lower rtol, and atol or max_dt if you gave them."
    if "dt" in experiment.get("solver", {}):
        advice = 'the step is too long. Lower dt, or remove it and use method = "auto".'
    return [f"the estimated error is {listed(poor)}: {advice}"] if poor else []
