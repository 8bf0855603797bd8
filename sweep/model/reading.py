"""Read and check a model."""

import graphlib
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from episweep_kernels.symbolic.expression import TIME, Expr, depending_on, walk
from episweep_kernels.symbolic.garbage import without_garbage_collection
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common.errors import Place, listed, suggest, warn
from sweep.language.equations import Equation, split_equations
from sweep.language.fields import Field
from sweep.language.names import canonical, check_new_name, initial_name
from sweep.language.parser import Scope, parse_tokens
from sweep.model.builtin import builtin_models
from sweep.model.events import read_table, with_events
from sweep.model.model import Model
from sweep.model.sbml.reading import SBML_SUFFIXES, read_sbml

ModelSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Model

_KEYS = (
    "name",
    "description",
    "time_unit",
    "infected",
    "nonnegative",
    "show",
    "equations",
    "parameters",
    "initial",
    "tables",
    "events",
    "disease_free",
    "new_infections",
)
_ROUND_OFF = 1e-12  # an initial condition such as 1 - 0.9 - 0.1 may fall this far below zero
_NOT_A_NUMBER = "A parameter is a number. Define one that follows from others in the equations."
_ROUNDED_PI = 0.002  # so that 3.14 and 22/7 count as the number
_MOST_UNUSED_NAMED = 20
_DECLARE = "Add it under [parameters]."


def load_model(model: ModelSource, *, set: Mapping[str, float | str] | None = None) -> Model:  # noqa: A002
    """Read and check a model.

    Args:
        model: A built-in name, the path of a model or SBML file, a mapping shaped like a model
            file, or a `Model`.
        set: Other values for parameters and initial conditions, as in `{"I_initial": 5}`.

    Returns:
        The model. A mistake in it raises `InputError`, which names the place and the remedy.
    """
    loaded = apply_set(find_model(Field(model), Path()), Field(set, ("set",)))
    if not isinstance(model, Model):
        warn_of_unused(loaded)
    return loaded


def warn_of_unused(model: Model, outputs: Iterable[Expr] = ()) -> None:
    """A parameter that neither the model nor an output uses is often one that was misspelled."""
    used = {node.name for node in walk(outputs)}
    if unused := [name for name in model.unused if name not in used]:
        place = model.places.get(unused[0], Place())
        warn(
            f"{place.label}: nothing uses {listed(unused[:_MOST_UNUSED_NAMED], 'or')}. "
            "Check that the equations spell each name as it is declared.",
            depth=2,
        )


def find_model(field: Field, folder: Path) -> Model:
    """The model that a field names or holds. A path is relative to `folder`."""
    if isinstance(field.value, Model):
        return field.value
    if isinstance(field.value, Mapping):
        if "path" not in field.value:
            return read_model(field, "model")
        model = find_model(field.table("path", "infected")["path"], folder)
        return with_infected(model, field["infected"])
    if not isinstance(field.value, str | os.PathLike):
        raise field.error("no model is given", 'Write model = "a built-in name, or a file".')
    builtins = builtin_models()
    name = os.fspath(field.value).strip()
    path = builtins.get(name) or folder / Path(name).expanduser()
    if not os.path.isfile(path):
        neighbours = [str(Path(name).parent / other.name) for other in path.parent.glob("*.*")]
        otherwise = f"Give the path of a model file, or one of {listed(builtins, 'or')}."
        raise field.error(
            f'there is no model "{name}"', suggest(name, [*builtins, *neighbours], otherwise)
        )
    if path.suffix.lower() in SBML_SUFFIXES:
        model = read_model(Field(read_sbml(path), (), label=str(path)), path.stem)
        return replace(model, unused=())  # nobody typed these, and spare ones are usual
    content = Field.from_file(path)
    if "model" in content.value and "equations" not in content.value:
        raise content["model"].key_place.error(
            "this is an experiment, not a model", "Give the model's own file, or use sweep run."
        )
    return read_model(content, path.stem)


def apply_set(model: Model, field: Field) -> Model:
    """The model with the values of a [set] table."""
    entries = field.named()
    for name, entry in entries.items():
        model.check_constant(name, entry.key_place)
    if not entries:
        return model
    model = model.with_values({name: entry.number() for name, entry in entries.items()})
    places = {name: entry.place for name, entry in entries.items()}
    return _with_initial_checked(replace(model, places={**model.places, **places}))


def with_infected(model: Model, field: Field) -> Model:
    if not field.given:
        return model
    infected: dict[str, None] = {}
    for item in field.items():
        name = _state(canonical(item.text()), item.place, model.equations)
        if name in infected:
            raise item.error(f'"{name}" is listed twice', "Keep one.")
        infected[name] = None
    return replace(
        model, infected=tuple(infected), places={**model.places, "[infected]": field.place}
    )


@without_garbage_collection()
def read_model(field: Field, default_name: str) -> Model:
    _refuse_misplaced_keys(field.table(*_KEYS))
    text = field["equations"].as_text()
    equations = split_equations(text, field["equations"].key_place)
    states = {equation.name: None for equation in equations if equation.is_derivative}
    if not states:
        raise field["equations"].key_place.error(
            "the model has 0 states", "Give one or more equations such as dS/dt = -beta*S*I."
        )
    parameters = field["parameters"].named()
    _declare(equations, [], {})  # first, or a name with two equations would be blamed on [initial]
    initial = _initial_fields(field["initial"], [e for e in equations if e.is_derivative])
    tables = field["tables"].named()
    places = _declare(equations, [*parameters.items(), *tables.items()], initial)
    of_time = {*(equation.name for equation in equations), *parameters, *tables}
    scope = Scope({TIME, *places}, _DECLARE, of_time)
    parsed = {e.name: parse_tokens(e.rhs, text, scope) for e in equations}

    entries = {name: read_entry(entry) for name, entry in (parameters | initial).items()}
    numbers_only = Scope((), _NOT_A_NUMBER, barred=dict.fromkeys(scope.names, _NOT_A_NUMBER))
    values = {name: entries[name]["value"].expression(numbers_only).value for name in parameters}
    definitions = {name: e for name, e in parsed.items() if name not in states}
    for name in initial:
        value = entries[name]["value"].expression(scope)
        if value.op == "number":
            values[name] = value.value
        else:
            definitions[name] = value

    def notes(key: str) -> dict[str, str]:
        return {name: entry[key].text() for name, entry in entries.items() if key in entry}

    model = Model(
        name=field["name"].text(default_name),
        description=field["description"].text(""),
        time_unit=field["time_unit"].text(""),
        infected=(),
        nonnegative=field["nonnegative"].flag(default=True),
        equations={state: parsed[state] for state in states},
        definitions=_in_order(definitions, places),
        values=values,
        units=notes("unit"),
        descriptions=notes("description"),
        disease_free={},
        new_infections={},
        show=tuple(dict.fromkeys(_shown(item, places) for item in field["show"].items())),
        tables=tuple(read_table(name, table) for name, table in tables.items()),
        places=places | {"[infected]": field["equations"].key_place},
    )
    constants = constant_scope(model)
    for name in initial:  # only now is it known which names are constant
        entries[name]["value"].expression(constants)
    model = with_events(model, field["events"], scope, constants)
    model = with_infected(model, field["infected"])
    model = _with_r0_tables(model, field, scope, constants)
    _check_pi(model)
    return _with_initial_checked(replace(model, unused=_unused(model)))


def _check_pi(model: Model) -> None:
    """A paper may write π for a rate, and for the number in its seasonal forcing as well."""
    if "pi" not in model.places or abs(model.values.get("pi", 0) - np.pi) < _ROUNDED_PI:
        return
    holding = {"pi"}
    for name, expression in model.definitions.items():
        if not holding.isdisjoint(expression.symbols):
            holding.add(name)
    nodes = depending_on([*model.definitions.values(), *model.equations.values()], holding)
    if any(node.op in ("sin", "cos") for node in nodes):
        raise model.places["pi"].error(
            "pi is declared here, so a sine or cosine would use this value, and not 3.14159...",
            "Give this one another name, here and wherever it is meant. The other pi can stay.",
        )


def _unused(model: Model) -> tuple[str, ...]:
    tables = (model.equations, model.definitions, model.disease_free, model.new_infections)
    expressions = [expression for table in tables for expression in table.values()]
    for event in model.events:
        expressions += filter(None, (event.time, event.every, event.until))
        expressions += (value for _, value in event.changes)
    used = {node.name for node in walk(expressions)} | {*model.show}
    declared = [*model.parameters, *(table.name for table in model.tables)]
    return tuple(name for name in declared if name not in used)


def constant_scope(model: Model) -> Scope:
    """The scope of expressions that are fixed before a run starts."""
    barred = dict.fromkeys(model.moving, "It changes with time. Use parameters and numbers.")
    barred |= {s: f"It changes with time. Its start is {initial_name(s)}." for s in model.states}
    return Scope(dict.fromkeys(model.constants), _DECLARE, barred=barred)


def _refuse_misplaced_keys(field: Field) -> None:
    """In TOML, a key below a [table] belongs to that table, which surprises people."""
    for table in ("parameters", "initial", "disease_free", "new_infections"):
        for key in ("equations", "infected", "time_unit", "nonnegative"):
            entry = field[table][key]
            could_be_a_name = key in ("infected", "nonnegative")
            if isinstance(entry.value, list | bool) or (entry.given and not could_be_a_name):
                raise entry.key_place.error(
                    f'"{key}" is inside [{table}]', "Move it above the first [table] of the model."
                )


def _shown(item: Field, known: Mapping[str, Place]) -> str:
    name = canonical(item.text())
    if name not in known:
        raise item.error(
            f'unknown name "{name}"', suggest(name, known, "Define it in the equations.")
        )
    return name


def _state(name: str, place: Place, states: Collection[str]) -> str:
    if name not in states:
        otherwise = f"Choose from {listed(list(states)[:30])}."
        raise place.error(f'"{name}" is not a state', suggest(name, states, otherwise))
    return name


def _initial_fields(field: Field, derivatives: list[Equation]) -> dict[str, Field]:
    given = field.named()
    states = {equation.name: None for equation in derivatives}
    for name, entry in given.items():
        _state(name, entry.key_place, states)
    for equation in derivatives:
        if equation.name not in given:
            raise equation.place.error(
                f'the state "{equation.name}" has no initial value',
                f"Add {equation.name} = ... under [initial].",
            )
    return {initial_name(state): given[state] for state in states}


def _declare(
    equations: list[Equation], entries: list[tuple[str, Field]], initial: dict[str, Field]
) -> dict[str, Place]:
    """The place at which each name is declared. Refuses reserved and repeated names."""
    places = {name: entry.key_place for name, entry in initial.items()}
    declared = [(equation.name, equation.place) for equation in equations]
    for name, place in declared + [(name, entry.key_place) for name, entry in entries]:
        check_new_name(name, place)
        if name in initial:
            raise place.error(f'"{name}" names an initial value', "Give it under [initial] alone.")
        if name in places:
            raise place.error(
                f'"{name}" is defined twice: also at {places[name].label}',
                "Keep one, or rename one.",
            )
        places[name] = place
    return places


def read_entry(field: Field) -> dict[str, Field]:
    """The fields of an entry: a bare value, or one with a unit and a description."""
    if not isinstance(field.value, Mapping):
        return {"value": field}
    field.table("value", "unit", "description")
    return {key: field[key] for key in ("value", *field.value)}


def _in_order(definitions: dict[str, Expr], places: dict[str, Place]) -> dict[str, Expr]:
    """The definitions, each after those that it uses."""
    uses = {
        name: sorted(filter(definitions.__contains__, e.symbols)) for name, e in definitions.items()
    }
    try:
        return {name: definitions[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        raise places[cycle[0]].error(
            f"these definitions form a cycle: {' -> '.join(cycle)}",
            "Define one of them without the others. If X = X + change is meant as a step in time, "
            "write dX/dt = change, with that change for each unit of time.",
        ) from None


def _with_r0_tables(model: Model, field: Field, scope: Scope, constants: Scope) -> Model:
    infected = set(model.infected)
    given, new = field["disease_free"].named(), field["new_infections"].named()
    disease_free = {}
    for name, entry in given.items():
        _state(name, entry.key_place, model.equations)
        disease_free[name] = entry.expression(constants)
        if name in infected and (disease_free[name].symbols or disease_free[name].value):
            raise entry.error(f'"{name}" is infected, so it is 0 here', "Remove this line.")
    for name, entry in new.items():
        if _state(name, entry.key_place, model.equations) not in infected:
            raise entry.key_place.error(f'"{name}" is not infected', "Add it to infected = [...].")
    places = {f"[{key}]": field[key].key_place for key in ("disease_free", "new_infections")}
    return replace(
        model,
        disease_free=disease_free,
        new_infections={name: entry.expression(scope) for name, entry in new.items()},
        places={**model.places, **places},
    )


def _with_initial_checked(model: Model) -> Model:
    for state, value in zip(
        model.states, evaluate(model.system.initial, model.values), strict=True
    ):
        place = model.places.get(initial_name(state), Place())
        if not np.isfinite(value):
            raise place.error(f"{state} starts at {value}", "Check the parameters that it uses.")
        if value < -_ROUND_OFF and model.nonnegative:
            raise place.error(
                f"{state} starts at {value:g}, below zero",
                "Correct it, or write nonnegative = false if the states are not populations.",
            )
    return model
