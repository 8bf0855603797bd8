"""A model: its equations as they were typed, and the values of its parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from episweep_kernels.ode.system import Event, LookupTable, System
from episweep_kernels.symbolic.expression import (
    TIME,
    ZERO,
    Expr,
    as_of_now,
    call,
    depending_on,
    fold,
    number,
    rebuilt,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common.errors import Place, suggest
from sweep.language.indices import Indices, TypedEquation
from sweep.language.keys import select
from sweep.language.names import family_of, initial_name, state_of
from sweep.language.printing import equation_text, to_text
from sweep.language.typeset import ModelLine, lines_latex, model_lines
from sweep.model.indexed_equations import with_values_set

ENDEMIC = "endemic"  # the function that an initial condition may use


def level_name(state: str) -> str:
    """The name of a state's endemic level among a model's values. No one can type it."""
    return f"{ENDEMIC} {state}"


def uses_endemic(typed: Expr) -> bool:
    return any(node.op == ENDEMIC for node in walk([typed]))


def _with_named_levels(expression: Expr, typed: Expr, states: Iterable[str]) -> Expr:
    """Replace each endemic(x) by x, with the names of the states' levels in it."""
    if not uses_endemic(typed):
        return expression
    levels = {state: symbol(level_name(state)) for state in states}

    def visit(node: Expr, args: list[Expr]) -> Expr:
        return substitute(args, levels)[0] if node.op == ENDEMIC else rebuilt(node, args)

    return fold([expression], visit)[0]


@dataclass(frozen=True, repr=False)
class Model:
    """A system of differential equations, which a notebook typesets. Make one with `load_model`.

    Attributes:
        name: The name in the model's file, or else that of the file.
        states: The names of the states, in the order of their equations.
        infected: The states that carry the infection.
        parameters: The value of each parameter.
        time_unit: The unit of time, or "" if the model gives none.
    """

    name: str
    description: str
    time_unit: str
    infected: tuple[str, ...]
    nonnegative: bool
    equations: Mapping[str, Expr]
    # An initial condition, as I_initial, is among the values if it is a number, else a definition.
    definitions: Mapping[str, Expr]  # each after those that it uses
    values: Mapping[str, float]
    units: Mapping[str, str]
    descriptions: Mapping[str, str]
    disease_free: Mapping[str, Expr]
    new_infections: Mapping[str, Expr]
    tables: tuple[LookupTable, ...] = ()
    events: tuple[Event, ...] = ()
    show: tuple[str, ...] = ()  # what `simulate` reports, if not the states
    indices: Indices = field(default_factory=Indices)
    indexed_equations: tuple[TypedEquation, ...] = field(default=(), compare=False)
    places: Mapping[str, Place] = field(default_factory=dict, compare=False)
    unused: tuple[str, ...] = field(default=(), compare=False)  # parameters and tables, as typed
    # The model whose endemic state this one starts from, if that is another: a scenario's baseline.
    before: Model | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.states)}>"

    def _repr_latex_(self) -> str:
        return f"$$\n{lines_latex(self.typeset())}\n$$"

    def typeset(self) -> list[ModelLine]:
        """The model as lines of mathematics, for LaTeX, notebooks and the report."""
        return model_lines(self.typed_equations, self.tables, self.events)

    @cached_property
    def typed_equations(self) -> tuple[TypedEquation, ...]:
        """The definitions and derivatives as they were read, with any indices not written out."""
        if self.indices:
            return tuple(with_values_set(self.indexed_equations, self.values, self.indices))
        definitions = {
            k: e for k, e in self.definitions.items() if state_of(k) not in self.equations
        }
        return (
            *(TypedEquation(name, False, rhs) for name, rhs in definitions.items()),
            *(TypedEquation(state, True, rhs) for state, rhs in self.equations.items()),
        )

    def plain_names(self, typed: str, place: Place) -> list[str]:
        """The names that a key such as β, gamma["0-4"] or a whole family stands for."""
        return list(select(typed, self.indices, place).elements)

    def plain_name(self, typed: str, place: Place) -> str:
        """The name that a key stands for, where only one will do."""
        first, *others = self.plain_names(typed, place)
        if others:
            problem = f'"{typed}" has {len(others) + 1:,} elements'
            raise place.error(problem, f'Choose one, such as "{first}".')
        return first

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in the order of their equations."""
        return tuple(self.equations)

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter. Initial conditions are not among them."""
        of_states = {name(state) for state in self.states for name in (initial_name, level_name)}
        return {k: v for k, v in self.values.items() if k not in of_states}

    @cached_property
    def _expanded(self) -> dict[str, Expr]:
        changed = {name for event in self.events for name, _ in event.changes}
        expanded: dict[str, Expr] = {}
        for name, definition in self.definitions.items():
            (expanded[name],) = substitute([definition], expanded)
            if state_of(name) in self.equations:
                expanded[name] = _with_named_levels(expanded[name], definition, self.states)
                if changed and expanded[name].symbols & changed:
                    expanded[name] = call("start", expanded[name])
        return expanded

    def expand(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Replace the definitions, which leaves only states, values, tables and time."""
        return substitute(expressions, self._expanded)

    def at_start(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Expand the expressions, with time, tables and parameters as they are at t = 0."""
        now = {TIME: ZERO} | {table.name: number(table.value_at(0)) for table in self.tables}
        for time, event in self.system.timed_events:
            at_once = call("eq", as_of_now([time], now)[0], 0)
            now |= {
                name: call("where", at_once, *as_of_now([value, symbol(name)], now))
                for name, value in event.changes
                if name in self.values and value.symbols.isdisjoint(self.states)
            }
        return as_of_now(self.expand(expressions), now)

    @cached_property
    def moving(self) -> frozenset[str]:
        """The names whose values change along a trajectory."""
        sources = frozenset([TIME, *self.states, *(table.name for table in self.tables)])
        moving = depending_on(self._expanded.values(), sources)
        return sources | {name for name, e in self._expanded.items() if e in moving}

    @cached_property
    def constants(self) -> tuple[str, ...]:
        """The names that can be set or varied."""
        hidden = self.moving | set(map(level_name, self.states))
        return tuple(name for name in (*self.values, *self.definitions) if name not in hidden)

    @cached_property
    def endemic_start(self) -> tuple[str, ...]:
        """The states whose endemic levels the initial condition uses."""
        used = symbols_in(self.expand([symbol(initial_name(state)) for state in self.states]))
        return tuple(state for state in self.states if level_name(state) in used)

    def uses_endemic_levels(self, expression: Expr) -> bool:
        """Whether an expression has no value until a run's endemic start is found."""
        return not self.expand([expression])[0].symbols.isdisjoint(
            map(level_name, self.endemic_start)
        )

    @cached_property
    def system(self) -> System:
        """The model as the solvers take it, with every definition expanded."""
        initial = self.expand([symbol(initial_name(state)) for state in self.states])
        rhs = self.expand(list(self.equations.values()))
        events = tuple(event.mapped(lambda e: self.expand([e])[0]) for event in self.events)
        return System(
            self.states, tuple(initial), tuple(rhs), self.nonnegative, events, self.tables
        )

    @cached_property
    def depends_on_time(self) -> bool:
        """Whether the model has events, or a right-hand side that uses time or a table."""
        timed = [TIME, *(table.name for table in self.tables)]
        return bool(self.events) or not symbols_in(self.system.rhs).isdisjoint(timed)

    def unit_of(self, name: str) -> str:
        """The unit of a state, a parameter or time, or "" if the model gives none."""
        if name == TIME:
            return self.time_unit
        name = self.indices.first_element(name)
        return self.units.get(initial_name(name) if name in self.equations else name, "")

    def description_of(self, name: str) -> str:
        """The description of a state or a parameter, or "" if the model gives none."""
        name = self.indices.first_element(name)
        if state_of(name) in self.equations and name in self.descriptions:
            return f"{self.descriptions[name]}, at the start"
        return self.descriptions.get(initial_name(name) if name in self.equations else name, "")

    def value_of(self, name: str) -> float:
        """The value of a parameter, an initial condition or a constant definition."""
        if name in self.values:
            return float(self.values[name])
        return float(evaluate(self.expand([symbol(name)]), self.values)[0])

    def check_constant(self, name: str, place: Place) -> None:
        """Refuse a name that cannot be set or varied."""
        if name in self.indices.over:
            self.check_constant(self.indices.first_element(name), place)
            remedy = f'Choose one, such as "{self.indices.first_element(name)}".'
            raise place.error(f'"{name}" has an element for each group', remedy)
        if name in self.indices.sizes:
            remedy = "Change it in the model file."
            raise place.error(f'"{name}" decides which equations the model has', remedy)
        if name in self.equations:
            raise place.error(f'"{name}" is a state', f"For its start, write {initial_name(name)}.")
        if name in self.moving:
            raise place.error(f'"{name}" changes with time', "Choose a parameter that it uses.")
        if name not in self.values and name not in self.definitions:
            otherwise = f"Choose from {', '.join(self.constants[:30])}."
            raise place.error(
                f'the model has no parameter "{name}"', suggest(name, self.constants, otherwise)
            )

    def with_values(self, values: Mapping[str, float]) -> Model:
        """A copy with other values. A constant definition that gets one becomes a parameter."""
        definitions = {k: v for k, v in self.definitions.items() if k not in values}
        return replace(self, values={**self.values, **values}, definitions=definitions)

    def with_levels(self, levels: Mapping[str, float]) -> Model:
        """A copy whose start has these numbers in the place of its endemic levels."""
        numbers = {name: number(level) for name, level in levels.items()}
        definitions = dict(self.definitions)
        for name in filter(lambda name: uses_endemic(definitions[name]), self.definitions):
            (definitions[name],) = substitute([self._expanded[name]], numbers)
            (definitions[name],) = as_of_now([definitions[name]], {})
        return replace(self, definitions=definitions, values={**self.values, **levels}, before=None)

    def with_inputs(self, names: Iterable[str]) -> Model:
        """A copy with these constants among its values, so that they can be varied."""
        return self.with_values({name: self.value_of(name) for name in names})

    def to_mapping(self) -> dict[str, Any]:
        """The model shaped like its file. It needs no other file."""
        indices = self.indices
        defined = {equation.name for equation in self.typed_equations}
        parameters = [k for k in dict.fromkeys(map(family_of, self.parameters)) if k not in defined]
        states = dict.fromkeys(map(family_of, self.states))
        mapping = {
            "name": self.name,
            "description": self.description,
            "time_unit": self.time_unit,
            "infected": indices.as_families(self.infected),
            "show": indices.as_families(self.show) if self.show != self.states else [],
            "equations": "".join(f"{equation_text(line)}\n" for line in self.typed_equations),
            "indices": indices.to_mapping(),
            "parameters": {name: self._entry(name) for name in parameters},
            "initial": {state: self._entry(initial_name(state)) for state in states},
            "tables": {table.name: _table_mapping(table) for table in self.tables},
            "events": [_event_mapping(event) for event in self.events],
            "disease_free": {k: to_text(e) for k, e in self.disease_free.items()},
            "new_infections": {k: to_text(e) for k, e in self.new_infections.items()},
        }
        mapping = {key: value for key, value in mapping.items() if value}
        return mapping if self.nonnegative else {"nonnegative": False} | mapping

    def _entry(self, name: str) -> Any:
        """A parameter or an initial value, as a file has it."""
        elements, over = self.indices.elements(name), self.indices.over.get(name, ())
        values = [
            self.values[k] if k in self.values else to_text(self.definitions[k]) for k in elements
        ]
        shape = self.indices.shape(over)
        value = (
            np.array(values, object).reshape(shape).tolist() if len({*values}) > 1 else values[0]
        )
        notes: dict[str, Any] = {
            "over": list(over),
            "unit": self.units.get(elements[0]),
            "description": self.descriptions.get(elements[0]),
        }
        notes = {key: note for key, note in notes.items() if note}
        return {"value": value} | notes if notes else value


def _table_mapping(table: LookupTable) -> dict[str, Any]:
    mapping: dict[str, Any] = {"times": list(table.times), "values": list(table.values)}
    return mapping | {"interpolation": "step"} if table.stepwise else mapping


def _event_mapping(event: Event) -> dict[str, Any]:
    mapping: dict[str, Any] = {key: to_text(value) for key, value in event.timing.items()}
    if event.once:
        mapping["once"] = True
    if event.at_start is not None:
        mapping["at_start"] = event.at_start
    return mapping | {"set": {name: to_text(value) for name, value in event.changes}}
