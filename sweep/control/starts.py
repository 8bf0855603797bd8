"""The plans from which a search starts, and what they show of the problem's scales."""

import numpy as np

from episweep_kernels.ode.adjoint.solver import RunFailed
from episweep_kernels.symbolic.arrays import Floats
from sweep.control import grids
from sweep.control.finite import Iterate, Scales
from sweep.control.optimizers import FIRST_PENALTY
from sweep.control.problem import Candidate, Scaling
from sweep.control.transcription import Run, Transcription

_EVEN_LEVELS = (0.5, 0.0, 1.0)  # the first starts: the middle of the bounds, and each end
_CORNERS = 5  # of each later one, which is random


def starting_points(
    transcription: Transcription, hint: Candidate | None
) -> tuple[list[Iterate], Scaling]:
    """The starts under which the model can be solved. A `hint` takes the place of them all."""
    problem = transcription.problem
    nodes = hint.nodes if hint else grids.first_nodes(problem.t_end, transcription.jumps)
    grid = transcription.grid_for_peaks(nodes, np.empty(0))
    plans = _plans(len(problem.controls), nodes, problem.options.starts)
    tried: list[tuple[Floats, Run, Floats, Floats]] = []
    failures = []
    for levels in [hint.levels, *plans] if hint else plans:
        try:
            run = transcription.run(grid, levels)
            tried.append((levels, run, *transcription.formulas(run.quantities)))
        except RunFailed as failure:
            failures.append(failure)
    if not tried:
        raise failures[0]
    formulas, slopes = (np.array([each[part] for each in tried]) for part in (2, 3))
    goals = formulas @ transcription.goal_matrix.T
    scaling = Scaling(goals)
    goal_scales = scaling.at_start(formulas[np.abs(goals[:, 0]).argmin()])
    effects = (
        transcription.goal_matrix @ slopes / goal_scales[:, None]
    )  # (plans, goals, quantities)

    # A peak that some goal may want higher has no ceiling, and is simply its highest sample.
    of_equalities = effects[:, 1:][:, problem.is_equality]
    pulls = np.concatenate([effects, -of_equalities], axis=1)[..., transcription.peaks]
    capped = transcription.peaks[(pulls.min(axis=(0, 1)) >= 0) & (pulls.max(axis=(0, 1)) > 0)]
    scales = Scales(goal_scales, capped, 1 / effects.max(axis=(0, 1))[capped])
    starts = []
    for at, (levels, run, _, _) in enumerate(tried[: 1 if hint else problem.options.starts]):
        violations = problem.violations(goals[at] / goal_scales)
        at_stops = np.zeros((len(run.samples), capped.size))
        at_stops[run.rows[capped], np.arange(capped.size)] = (
            effects[at, 0, capped] * scales.ceilings
        )
        multipliers = np.append(np.zeros(violations.size), at_stops)
        penalty = FIRST_PENALTY / max(1.0, float(violations @ violations))
        ceilings = run.quantities[capped] / scales.ceilings
        starts.append(Iterate(grid, scales, levels, ceilings, multipliers, penalty))
    return starts, scaling


def _plans(controls: int, nodes: Floats, count: int) -> list[Floats]:
    """At least `count` plans. The even ones are always there, since the scales need them."""
    random, corners = np.random.default_rng(0), np.linspace(0, nodes[-1], _CORNERS)
    plans = [np.full((controls, nodes.size), level) for level in _EVEN_LEVELS]
    while len(plans) < count:
        plans.append(grids.interpolated(random.random((controls, _CORNERS)), corners, nodes))
    return plans
