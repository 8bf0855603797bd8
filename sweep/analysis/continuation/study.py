"""A whole bifurcation diagram: its branches, its special points and the direction at R0 = 1."""

from collections.abc import Sequence

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.analysis.continuation.curve import Axis, Space
from sweep.analysis.continuation.diagram import Diagram
from sweep.analysis.continuation.result import Bifurcation, Branch, Point
from sweep.analysis.continuation.special_points import Mark
from sweep.common.errors import Place, Unavailable
from sweep.equilibria.linearisation import Linearisation, crossing_direction
from sweep.equilibria.probes import POINTS
from sweep.equilibria.reduced import ReducedSystem
from sweep.model.model import Model
from sweep.reproduction.critical import critical_values
from sweep.reproduction.next_generation import NextGeneration


def follow_equilibria(model: Model, axis: Axis) -> Bifurcation:
    """The branches of non-negative equilibria along a parameter, with their special points."""
    model = model.with_inputs([axis.name])
    varied = {axis.name: np.array([axis.value((at + 0.5) / POINTS) for at in range(POINTS)])}
    try:
        linearisation = Linearisation(ReducedSystem(model, varied))
    except Unavailable as reason:
        raise Place(model.name).error(
            f"there are no equilibria: {reason.problem}", reason.remedy
        ) from None
    diagram = Diagram(linearisation, axis)
    space, notes = diagram.space, list(dict.fromkeys(diagram.notes))
    points = _points(space, [mark for branch in diagram.branches for mark in branch if mark.kind])
    branches = [_branch(space, branch) for branch in diagram.branches]
    direction = None
    try:
        r0 = NextGeneration(model, varied)
    except Unavailable as reason:
        notes.append(f"There is no R0, so no direction: {reason}")
    else:
        critical = _critical(r0, model, axis, points)
        if critical is not None:
            direction = crossing_direction(linearisation, {**model.values, axis.name: critical})
        if linearisation.system.disease_free_laws:
            _add_line(linearisation, r0, axis, critical, branches, points)
        notes += _crossing_notes(linearisation, axis, critical)
        if direction == "backward" or _persists(r0, model, axis, branches):
            notes.append(
                "Endemic states exist below the threshold: R0 < 1 is not enough to end the disease."
            )
    return Bifurcation(model, axis.name, axis.low, axis.high, direction, points, branches, notes)


def _points(space: Space, marks: Sequence[Mark]) -> list[Point]:
    """Where two branches cross, both have a mark."""
    kept: list[Mark] = []
    for mark in sorted(marks, key=lambda mark: mark.kind == "branch"):
        same = (m for m in kept if mark.kind in (m.kind, "branch"))
        if not any(np.abs(mark.u - other.u).max() < 1e-5 for other in same):
            kept.append(mark)
    return [
        Point(
            mark.kind,
            space.axis.value(mark.u[-1]),
            space.linearisation.state(*space.point(mark.u)),
            2 * np.pi / mark.frequency if mark.frequency else None,
        )
        for mark in sorted(kept, key=lambda mark: mark.u[-1])
    ]


def _branch(space: Space, marks: Sequence[Mark]) -> Branch:
    marks = marks if marks[0].u[-1] <= marks[-1].u[-1] else marks[::-1]
    states = [space.linearisation.state(*space.point(mark.u)) for mark in marks]
    infected = space.linearisation.system.model.infected
    return Branch(
        any(state.get(name) for state in states for name in infected) if infected else None,
        [space.axis.value(mark.u[-1]) for mark in marks],
        [mark.stable for mark in marks],
        {name: [state[name] for state in states] for name in states[0]},
    )


def _critical(
    r0: NextGeneration, model: Model, axis: Axis, points: Sequence[Point]
) -> float | None:
    """Where R0 = 1: inside the range if it can be, and otherwise near it."""

    def r0_at(trial: Floats, runs: Floats) -> Floats:
        return r0.interpret({**model.values, axis.name: trial}, runs.size)

    crossings = [point.value for point in points if point.kind == "transcritical"]
    initial = np.array([*crossings, *map(axis.value, (0.5, 0, 1))])
    roots = [x for x in critical_values(r0_at, initial)[0].tolist() if np.isfinite(x)]  # type: ignore[arg-type]
    return min(roots, key=lambda root: not axis.low <= root <= axis.high, default=None)


def _add_line(
    linearisation: Linearisation,
    r0: NextGeneration,
    axis: Axis,
    critical: float | None,
    branches: list[Branch],
    points: list[Point],
) -> None:
    """A line of disease-free states is no curve to follow, so take the point that R0 refers to."""
    inside = [critical] if critical is not None and axis.low <= critical <= axis.high else []
    levels, stable, states = [], [], []
    for level in sorted([*map(axis.value, np.linspace(0, 1, 51).tolist()), *inside]):
        values = {**linearisation.system.model.values, axis.name: level}
        if (y := linearisation.disease_free(values)) is not None:
            levels.append(level)
            stable.append(bool(level in inside or r0.interpret(values, 1)[0] <= 1))
            states.append(linearisation.state(y, values))
            points += [Point("transcritical", level, states[-1])] * (level in inside)
    if states:
        branches.insert(
            0, Branch(False, levels, stable, {k: [s[k] for s in states] for k in states[0]})
        )


def _persists(r0: NextGeneration, model: Model, axis: Axis, branches: Sequence[Branch]) -> bool:
    levels = np.array([value for branch in branches if branch.endemic for value in branch.value])
    return bool(
        levels.size
        and (r0.interpret({**model.values, axis.name: levels}, levels.size) < 1 - 1e-6).any()
    )


def _crossing_notes(linearisation: Linearisation, axis: Axis, critical: float | None) -> list[str]:
    notes = []
    if critical is None:
        notes.append(f"No value of {axis.name} makes R0 = 1.")
    elif not axis.low <= critical <= axis.high:
        notes.append(f"R0 = 1 at {axis.name} = {critical:.7g}, outside this range.")
    if linearisation.system.disease_free_laws:
        notes.append(
            "The disease-free states form a line. The branch is its point at the model's start."
        )
    return notes
