"""The [control] table."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from episweep_kernels.ode.readouts import Reading
from episweep_kernels.ode.system import LookupTable
from episweep_kernels.symbolic.expression import symbols_in, walk
from sweep.common.dimensions import TIME_DIM
from sweep.common.errors import Mistakes, Place, listed
from sweep.experiment.output_functions import OUTPUT_FUNCTIONS
from sweep.experiment.outputs import (
    R0,
    Output,
    check_times,
    is_of_trajectory,
    readout_of,
)
from sweep.experiment.reading_outputs import read_formula
from sweep.experiment.solver_options import SolverOptions
from sweep.language.fields import Field
from sweep.language.names import family_of, state_of
from sweep.language.printing import to_text
from sweep.model.model import Model

OBJECTIVE = "objective"  # its variable in the dataset
DEFAULT_STARTS = 4
# A plan that holds a peak at its limit needs many nodes, and the optimiser for it is dense.
DEFAULT_TOLERANCE, TOLERANCE_WITH_PEAKS = 1e-6, 1e-5
# Below this the solver's own error would take over, and above that hardly a digit is known.
_TIGHTEST_TOLERANCE, LOOSEST_TOLERANCE = 1e-9, 1e-2
_MOST_STARTS = 1_000
_RELATIONS = {"le": "<=", "lt": "<=", "ge": ">=", "gt": ">=", "eq": "=="}
_USE_CONSTANT = "Add constant = true to seek one value for all times"


@dataclass(frozen=True)
class Constraint:
    """One comparison under subject_to. Its limit is on the right."""

    left: Output
    relation: str  # <=, >= or ==
    right: Output
    labels: str = ""  # of its element, where a comparison runs over an index: " for age 0-4"

    @property
    def typed(self) -> str:
        return f"{to_text(self.left.typed)} {self.relation} {to_text(self.right.typed)}"

    @property
    def text(self) -> str:
        return self.typed + self.labels


@dataclass(frozen=True)
class ControlOptions:
    """An optimal-control problem: what to minimise, by which controls, under which constraints."""

    objective: Output
    maximize: bool
    bounds: Mapping[str, tuple[float, float]]
    constraints: tuple[Constraint, ...]
    constant: bool
    asked_tolerance: float | None
    starts: int
    places: Mapping[str, Place] = field(default_factory=dict, compare=False)  # of each control

    @property
    def formulas(self) -> list[Output]:
        """The objective, and then the two sides of each constraint."""
        return [self.objective, *(side for c in self.constraints for side in (c.left, c.right))]

    @cached_property
    def tolerance(self) -> float:
        """The relative error of the objective and the constraints that the search aims at."""
        readings = {readout.reading for formula in self.formulas for readout in formula.readouts}
        is_dense = Reading.MAXIMUM in readings and not self.constant
        return self.asked_tolerance or (TOLERANCE_WITH_PEAKS if is_dense else DEFAULT_TOLERANCE)

    @property
    def uses_r0(self) -> bool:
        return any(R0.name in each.expression.symbols or each.parts for each in self.formulas)

    def to_mapping(self) -> dict[str, Any]:
        return {
            "maximize" if self.maximize else "minimize": to_text(self.objective.typed),
            "over": {name: list(ends) for name, ends in self.bounds.items()},
            "subject_to": list(dict.fromkeys(each.typed for each in self.constraints)),
            "constant": self.constant,
            "starts": self.starts,
        } | ({"tolerance": self.asked_tolerance} if self.asked_tolerance else {})


def with_controls(model: Model, tables: Sequence[LookupTable]) -> Model:
    """The model with these tables in the place of the parameters that they are named after."""
    names = {table.name for table in tables}
    values = {name: value for name, value in model.values.items() if name not in names}
    return replace(model, values=values, tables=(*model.tables, *tables))


def read_control_options(
    table: Field, model: Model, outputs: Mapping[str, Output], solver: SolverOptions | None
) -> ControlOptions:
    table.table("minimize", "maximize", "over", "subject_to", "constant", "tolerance", "starts")
    maximize = table["maximize"].given
    if maximize == table["minimize"].given:
        raise (table["maximize"] if maximize else table).key_place.error(
            "there are two objectives" if maximize else "there is no objective",
            'Give one of minimize and maximize, as in minimize = "integral(I + B*u^2/2)".',
        )
    entries = _read_controls(table["over"], model)
    listed_constraints = table["subject_to"]
    is_single = isinstance(listed_constraints.value, str)
    options = ControlOptions(
        objective=_read_number(table["maximize" if maximize else "minimize"], model, outputs),
        maximize=maximize,
        bounds={name: _read_bounds(entry) for name, entry in entries.items()},
        constraints=tuple(
            constraint
            for item in ([listed_constraints] if is_single else listed_constraints.items())
            for constraint in _read_constraints(item, model, outputs)
        ),
        constant=table["constant"].flag(default=False),
        asked_tolerance=_read_tolerance(table["tolerance"]),
        starts=table["starts"].integer(1, _MOST_STARTS, DEFAULT_STARTS),
        places={name: entry.key_place for name, entry in entries.items()},
    )
    _check_solver(options, model, solver)
    _check_use(options, model)
    if not options.constant:
        _check_time_varying(options, model)
    return options


def _read_tolerance(entry: Field) -> float | None:
    if entry.given and not _TIGHTEST_TOLERANCE <= entry.number() <= LOOSEST_TOLERANCE:
        remedy = f"Give a value from {_TIGHTEST_TOLERANCE:g} to {LOOSEST_TOLERANCE:g}."
        raise entry.error(f"tolerance cannot be {entry.number():g}", remedy)
    return entry.number() if entry.given else None


def _read_controls(table: Field, model: Model) -> dict[str, Field]:
    """Each control's entry. One for an element, such as "u[1]", overrides that for all of u."""
    if table.is_list or not table.named():
        raise table.error(
            "over must give each control its bounds", "Write over = { u = [0, 1] }, say."
        )
    entries: dict[str, Field] = {}
    with Mistakes() as mistakes:
        for key, entry in sorted(table.named().items(), key=lambda it: it[0] != family_of(it[0])):
            with mistakes.noted():
                for name in model.plain_names(key, entry.key_place):
                    _check_control(name, entry.key_place, model)
                    entries[name] = entry
                _read_bounds(entry)
    return entries


def _check_control(name: str, place: Place, model: Model) -> None:
    model.check_constant(name, place)
    if name not in model.values:
        raise place.error(
            f'"{name}" is given by a formula, so it cannot be a control',
            "Give it a number under [parameters], or control a parameter that it uses.",
        )


def _read_bounds(entry: Field) -> tuple[float, float]:
    if not entry.is_list or len(entry.items()) != 2:
        raise entry.error("a control needs its lowest and highest value", "Write [0, 1], say.")
    low, high = (item.number() for item in entry.items())
    if not low < high:
        raise entry.error(
            f"the lower bound {low:g} is not below the upper bound {high:g}",
            "Write the lower one first. To hold a control fixed, move it to [set].",
        )
    return low, high


def _read_number(entry: Field, model: Model, outputs: Mapping[str, Output]) -> Output:
    formula = read_formula(entry, model, outputs)
    if formula.dimensions:
        raise entry.error(
            f"this has a value for each {listed(formula.dimensions)}, and one number is needed",
            "Use integral, final, at or peak over time, and sum over an index.",
        )
    return formula


def _read_constraints(
    entry: Field, model: Model, outputs: Mapping[str, Output]
) -> list[Constraint]:
    """One for each comparison in the entry, and for each element if it runs over an index."""
    formula = read_formula(entry, model, outputs)
    if TIME_DIM in formula.dimensions:
        remedy = 'For a limit at all times, write "peak(I) <= 9000" or "trough(S) >= 100", say.'
        raise entry.error("a constraint cannot use a series", remedy)
    found = []
    combinations = itertools.product(*formula.axes.values())
    for element, labels in zip(formula.elements, combinations, strict=True):
        named = [f"{index} {label}" for index, label in zip(formula.axes, labels, strict=True)]
        comparisons = _comparisons(Output(formula.typed, element, place=formula.place))
        found += [replace(c, labels=f" for {listed(named)}" if named else "") for c in comparisons]
    return found


def _comparisons(formula: Output) -> list[Constraint]:
    """They may be joined by `and`, or chained as in a <= x <= b."""
    typed, expanded = formula.typed, formula.expression
    if typed.op != expanded.op or typed.op not in ("and", *_RELATIONS):
        raise formula.place.error(
            "a constraint compares two values by <=, >= or ==",
            'Write "peak(I) <= 9000" or "integral(u) <= 10", say.',
        )
    left, right = (
        Output(*side, place=formula.place) for side in zip(typed.args, expanded.args, strict=True)
    )
    if typed.op == "and":
        return _comparisons(left) + _comparisons(right)
    relation = _RELATIONS[typed.op]
    if not left.quantities and (right.quantities or left.expression.op == "number"):
        return [Constraint(right, relation.translate(str.maketrans("<>", "><")), left)]
    return [Constraint(left, relation, right)]


def _check_solver(options: ControlOptions, model: Model, solver: SolverOptions | None) -> None:
    if solver:
        formulas = {str(at): formula for at, formula in enumerate(options.formulas)}
        check_times(formulas, model.values, solver.t_end)
    elif solved := [formula for formula in options.formulas if formula.needs_trajectory]:
        raise solved[0].place.error("this needs a trajectory", "Add [solver] with t_end.")


def _check_use(options: ControlOptions, model: Model) -> None:
    system = model.system
    changes = [change for event in system.events for change in event.changes]
    used = symbols_in([*system.rhs, *system.initial, *(value for _, value in changes)])
    used |= symbols_in(part for event in system.events for part in event.timing.values())
    for name, place in options.places.items():
        if name not in used:
            raise place.error(
                f'the model never uses the control "{name}"',
                f"Put it in an equation, as in (1 - {name})*beta*S*I, or remove it from over.",
            )


def _check_time_varying(options: ControlOptions, model: Model) -> None:
    """Refuse what has no meaning for a control that changes with time."""
    system = model.system
    readouts = [readout for formula in options.formulas for readout in formula.readouts]
    times = [readout.time for readout in readouts if readout.time]
    times += [part for _, event in system.timed_events for part in event.timing.values()]
    changed = {name for event in system.events for name, _ in event.changes}
    conflicts = {
        "is used in an initial condition": symbols_in(system.initial),
        "is used as a time": symbols_in(times),
        "is set by an event": changed,
    }
    for problem, names in conflicts.items():
        for name, place in options.places.items():
            if name in names or state_of(name) in system.states:
                raise place.error(
                    f'"{name}" {problem}, so it cannot follow a plan over time',
                    f"{_USE_CONSTANT}, or make another parameter the control.",
                )
    for formula in options.formulas:
        _check_formula(formula, options)
    if not options.objective.needs_trajectory:
        raise options.objective.place.error(
            "this objective does not depend on the controls", "Use integral, final, at or peak."
        )


def _check_formula(formula: Output, options: ControlOptions) -> None:
    for node in walk([formula.expression], stop=lambda node: node.op in OUTPUT_FUNCTIONS):
        if node.name in options.bounds:
            raise formula.place.error(
                f"{node.name} changes with time, so it has no one value",
                f"Write integral({node.name}), or peak({node.name}) for a limit at all times. "
                f"Or {_USE_CONSTANT[0].lower()}{_USE_CONSTANT[1:]}.",
            )
        if node is R0 or (node in formula.quantities and not is_of_trajectory(node)):
            raise formula.place.error(
                f"{node.name or node.op} needs rates that do not change with time",
                f"{_USE_CONSTANT}, or use the trajectory, as in peak(Rt()) or final(I).",
            )
        if is_of_trajectory(node) and readout_of(node).reading is Reading.TIME_OF_MAXIMUM:
            raise formula.place.error(
                f"{node.op} can leap as a plan changes, so it cannot be optimised over time",
                f"{_USE_CONSTANT}, or use peak or first_above.",
            )
