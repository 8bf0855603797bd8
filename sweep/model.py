"""A model: its equations as they were typed, and the values of its parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from kernels.expression import TIME, ZERO, Expr, evaluate, substitute, symbol, symbols_in
from kernels.problem import System
from sweep.errors import Place, suggest
from sweep.language.names import initial_name, state_of
from sweep.language.printing import to_text


@dataclass(frozen=True, repr=False)
class Model:
    """A system of differential equations. Make one with `load_model`.

    The public attributes are `name`, `states`, `infected`, `parameters` and `time_unit`.
    """

    name: str
    description: str
    time_unit: str
    infected: tuple[str, ...]
    nonnegative: bool
    equations: Mapping[str, Expr]
    # Each initial value, as I_initial, is among the values if it is a number, else a definition.
    definitions: Mapping[str, Expr]  # each after those that it uses
    values: Mapping[str, float]
    units: Mapping[str, str]
    descriptions: Mapping[str, str]
    disease_free: Mapping[str, Expr]
    new_infections: Mapping[str, Expr]
    places: Mapping[str, Place] = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.states)}>"

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def parameters(self) -> dict[str, float]:
        return {k: v for k, v in self.values.items() if state_of(k) not in self.equations}

    @cached_property
    def _expanded(self) -> dict[str, Expr]:
        expanded: dict[str, Expr] = {}
        for name, definition in self.definitions.items():
            (expanded[name],) = substitute([definition], expanded)
        return expanded

    def expand(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Replace the definitions, which leaves only states, values and time."""
        return substitute(expressions, self._expanded)

    def at_start(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Expanded, with the rates that hold at t = 0."""
        return substitute(self.expand(expressions), {TIME: ZERO})

    @cached_property
    def moving(self) -> frozenset[str]:
        """The names whose values change along a trajectory."""
        sources = frozenset([TIME, *self.states])
        return sources | {name for name, e in self._expanded.items() if e.symbols & sources}

    @cached_property
    def constants(self) -> tuple[str, ...]:
        """The names that can be set or varied."""
        return (*self.values, *(name for name in self.definitions if name not in self.moving))

    @cached_property
    def system(self) -> System:
        initial = self.expand([symbol(initial_name(state)) for state in self.states])
        rates = self.expand(list(self.equations.values()))
        return System(self.states, tuple(initial), tuple(rates), self.nonnegative)

    @property
    def depends_on_time(self) -> bool:
        return TIME in symbols_in(self.system.rates)

    def is_autonomous(self, expanded: Sequence[Expr]) -> bool:
        """Whether neither these expressions nor the equations refer to time."""
        return not self.depends_on_time and TIME not in symbols_in(expanded)

    def unit_of(self, name: str) -> str:
        if name == TIME:
            return self.time_unit
        return self.units.get(initial_name(name) if name in self.equations else name, "")

    def description_of(self, name: str) -> str:
        if state_of(name) in self.equations and name in self.descriptions:
            return f"{self.descriptions[name]}, at the start"
        return self.descriptions.get(initial_name(name) if name in self.equations else name, "")

    def value_of(self, name: str) -> float:
        return float(evaluate(self.expand([symbol(name)]), self.values)[0])

    def check_constant(self, name: str, place: Place) -> None:
        """Refuse a name that cannot be set or varied."""
        if name in self.equations:
            raise place.error(f'"{name}" is a state', f"For its start, write {initial_name(name)}.")
        if name in self.moving:
            raise place.error(f'"{name}" changes with time', "Choose a parameter that it uses.")
        if name not in self.constants:
            otherwise = f"Choose from {', '.join(self.constants[:30])}."
            raise place.error(
                f'the model has no parameter "{name}"', suggest(name, self.constants, otherwise)
            )

    def with_values(self, values: Mapping[str, float]) -> Model:
        """A copy with other values. A constant definition that gets one becomes a parameter."""
        definitions = {k: v for k, v in self.definitions.items() if k not in values}
        return replace(self, values={**self.values, **values}, definitions=definitions)

    def with_inputs(self, names: Iterable[str]) -> Model:
        """The same model, with these constants among its values so that they can be varied."""
        return self.with_values({name: self.value_of(name) for name in names})

    def to_mapping(self) -> dict[str, Any]:
        """The model shaped like its file."""
        starts = {initial_name(state): state for state in self.states}
        lines = [f"{k} = {to_text(e)}" for k, e in self.definitions.items() if k not in starts]
        lines += [f"d{state}/dt = {to_text(rate)}" for state, rate in self.equations.items()]

        def entry(name: str) -> Any:
            value = self.values[name] if name in self.values else to_text(self.definitions[name])
            notes = {"unit": self.units.get(name), "description": self.descriptions.get(name)}
            notes = {key: text for key, text in notes.items() if text}
            return {"value": value} | notes if notes else value

        mapping = {
            "name": self.name,
            "description": self.description,
            "time_unit": self.time_unit,
            "infected": list(self.infected),
            "equations": "\n".join(lines) + "\n",
            "parameters": {name: entry(name) for name in self.parameters},
            "initial": {state: entry(name) for name, state in starts.items()},
            "disease_free": {k: to_text(e) for k, e in self.disease_free.items()},
            "new_infections": {k: to_text(e) for k, e in self.new_infections.items()},
        }
        mapping = {key: value for key, value in mapping.items() if value}
        return mapping if self.nonnegative else {"nonnegative": False} | mapping
