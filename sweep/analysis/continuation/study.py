"""A whole bifurcation diagram: its branches, its special points and the direction at R0 = 1."""

from collections.abc import Sequence

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.analysis.continuation.curve import Axis, ScaledSystem
from sweep.analysis.continuation.diagram import Diagram
from sweep.analysis.continuation.result import Bifurcation, Branch, Point
from sweep.analysis.continuation.special_points import ClassifiedPoint
from sweep.common.errors import Place, TooLarge, Unavailable
from sweep.equilibria.linearisation import Linearisation, crossing_direction
from sweep.equilibria.probes import POINTS
from sweep.equilibria.reduced import ReducedSystem
from sweep.model.model import Model
from sweep.reproduction.critical import RunPositions, critical_values
from sweep.reproduction.next_generation import NextGeneration

_SAME_POINT = 1e-5  # a scaled distance: more than the error in locating one point twice
_BELOW_THRESHOLD = 1e-6  # a forward branch ends at R0 = 1, which is known only to some digits


def follow_equilibria(model: Model, axis: Axis) -> Bifurcation:
    """The branches of non-negative equilibria along a parameter, with their special points."""
    model = model.with_inputs([axis.name])
    varied = {axis.name: np.array([axis.value((at + 0.5) / POINTS) for at in range(POINTS)])}
    try:
        linearisation = Linearisation(ReducedSystem(model, varied))
    except Unavailable as reason:
        verdict = (
            "there is no diagram" if isinstance(reason, TooLarge) else "there are no equilibria"
        )
        raise Place(model.name).error(f"{verdict}: {reason.problem}", reason.remedy) from None
    diagram = Diagram(linearisation, axis)
    scaled, notes = diagram.scaled, list(dict.fromkeys(diagram.notes))
    points = _points(
        scaled, [point for branch in diagram.branches for point in branch if point.kind]
    )
    branches = [_branch(scaled, branch) for branch in diagram.branches]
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


def _points(scaled: ScaledSystem, found: Sequence[ClassifiedPoint]) -> list[Point]:
    """The special points in order. One where two branches cross is listed once."""
    kept: list[ClassifiedPoint] = []
    for point in sorted(found, key=lambda point: point.kind == "branch"):
        same = (m for m in kept if point.kind in (m.kind, "branch"))
        if not any(np.abs(point.u - other.u).max() < _SAME_POINT for other in same):
            kept.append(point)
    return [
        Point(
            point.kind,
            scaled.axis.value(point.u[-1]),
            scaled.linearisation.state(*scaled.point(point.u)),
            2 * np.pi / point.frequency if point.frequency else None,
        )
        for point in sorted(kept, key=lambda point: point.u[-1])
    ]


def _branch(scaled: ScaledSystem, found: Sequence[ClassifiedPoint]) -> Branch:
    found = found if found[0].u[-1] <= found[-1].u[-1] else found[::-1]
    states = [scaled.linearisation.state(*scaled.point(point.u)) for point in found]
    infected = scaled.linearisation.system.model.infected
    return Branch(
        any(state.get(name) for state in states for name in infected) if infected else None,
        [scaled.axis.value(point.u[-1]) for point in found],
        [point.stable for point in found],
        {name: [state[name] for state in states] for name in states[0]},
    )


def _critical(
    r0: NextGeneration, model: Model, axis: Axis, points: Sequence[Point]
) -> float | None:
    """Where R0 = 1: inside the range if it can be, and otherwise near it."""

    def r0_at(trial: Floats, runs: RunPositions) -> Floats:
        return r0.interpret({**model.values, axis.name: trial}, runs.size)

    crossings = [point.value for point in points if point.kind == "transcritical"]
    guesses = np.array([*crossings, *map(axis.value, (0.5, 0, 1))])
    roots = [x for x in critical_values(r0_at, guesses)[0].tolist() if np.isfinite(x)]
    return min(roots, key=lambda root: not axis.low <= root <= axis.high, default=None)


def _add_line(
    linearisation: Linearisation,
    r0: NextGeneration,
    axis: Axis,
    critical: float | None,
    branches: list[Branch],
    points: list[Point],
) -> None:
    """Add a branch for a line of disease-free states: the point of it at which R0 is taken."""
    inside = [critical] if critical is not None and axis.low <= critical <= axis.high else []
    levels, stable, states = [], [], []
    for level in sorted([*map(axis.value, np.linspace(0, 1, 51).tolist()), *inside]):
        values = {**linearisation.system.model.values, axis.name: level}
        if (y := linearisation.disease_free(values)) is not None:
            levels.append(level)
            stable.append(bool(level in inside or r0.interpret(values, 1)[0] <= 1))
            states.append(linearisation.state(y, values))
            if level in inside:
                points.append(Point("transcritical", level, states[-1]))
    if states:
        branches.insert(
            0, Branch(False, levels, stable, {k: [s[k] for s in states] for k in states[0]})
        )


def _persists(r0: NextGeneration, model: Model, axis: Axis, branches: Sequence[Branch]) -> bool:
    """Whether an endemic branch reaches into R0 < 1."""
    levels = np.array([value for branch in branches if branch.endemic for value in branch.value])
    return bool(
        levels.size
        and (
            r0.interpret({**model.values, axis.name: levels}, levels.size) < 1 - _BELOW_THRESHOLD
        ).any()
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
