"""Make a `Model` of a model file, or of a mapping in its shape."""

import graphlib
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from episweep_kernels.symbolic.expression import TIME, Expr
from episweep_kernels.symbolic.garbage import without_garbage_collection
from sweep.common.errors import Mistakes, Place, suggest
from sweep.language.definitions import RightSides
from sweep.language.fields import Field
from sweep.language.indices import Indices, TypedEquation
from sweep.language.keys import select
from sweep.language.names import family_of, initial_name
from sweep.language.scope import Scope
from sweep.model.checks import check_initial, check_pi, unused_names
from sweep.model.declarations import DECLARE, Declarations, check_state
from sweep.model.endemic_start import allowing_endemic, check_fixed, with_stand_ins
from sweep.model.entries import Given, by_element, check_not_barred, notes_of
from sweep.model.events import read_table, with_events
from sweep.model.index_reading import with_sizes_in_use
from sweep.model.indexed_equations import written_out
from sweep.model.model import Model, uses_endemic

_KEYS = (
    "name",
    "description",
    "time_unit",
    "infected",
    "nonnegative",
    "show",
    "equations",
    "doubts",
    "indices",
    "parameters",
    "initial",
    "tables",
    "events",
    "disease_free",
    "new_infections",
)
_NOT_A_NUMBER = "A parameter is a number. Define one that follows from others in the equations."


@without_garbage_collection()
def read_model(file: Field, default_name: str, folder: Path = Path()) -> Model:
    """The model, or one error with all its mistakes. Its data files are relative to `folder`."""
    _refuse_misplaced_keys(file.table(*_KEYS))
    with Mistakes() as mistakes:
        declared = Declarations(file, folder, mistakes)
        right_sides = RightSides(declared.equations, declared.text, declared.scope)
        typed = parsed_equations(declared, right_sides, mistakes)
        scope = replace(right_sides.scope, indices=with_sizes_in_use(declared.indices, [*typed]))
        parameters = initial = dict[str, Given]()
        with mistakes.noted():
            barred = dict.fromkeys(scope.names, _NOT_A_NUMBER)
            numbers_only = Scope((), _NOT_A_NUMBER, barred=barred, indices=scope.indices)
            parameters = by_element(declared.parameters, numbers_only, folder)
        with mistakes.noted():
            initial = _initial_values(declared, allowing_endemic(scope), folder)
        with mistakes.noted():
            tables = tuple(read_table(name, table) for name, table in declared.tables.items())
        with mistakes.noted():
            infected = _infected(
                file["infected"], _all(declared.states, scope.indices), scope.indices
            )
    indices = scope.indices
    parsed = written_out([*typed], [*typed.values()], indices)
    states = _all(declared.states, indices)
    places = {k: place for name, place in declared.places.items() for k in indices.elements(name)}
    definitions = {name: e for name, e in parsed.items() if name not in states}
    definitions |= {name: value for name, (value, _) in initial.items() if value.op != "number"}
    numbers = {k: value for k, (value, _) in (parameters | initial).items() if k not in definitions}
    entries = declared.parameters | {initial_name(k): v for k, v in declared.initial.items()}
    model = Model(
        name=file["name"].text(default_name),
        description=file["description"].text(""),
        time_unit=file["time_unit"].text(""),
        infected=infected,
        nonnegative=file["nonnegative"].flag(default=True),
        equations={state: parsed[state] for state in states},
        definitions=_in_order(definitions, places),
        values={name: value.value for name, value in numbers.items()},
        units=notes_of(entries, "unit", indices),
        descriptions=notes_of(entries, "description", indices),
        disease_free={},
        new_infections={},
        tables=tables,
        indices=indices,
        indexed_equations=tuple(typed) if indices else (),
        places=declared.places | places | {"[infected]": _infected_place(file)},
    )
    return _completed(model, file, scope, initial)


def _all(names: Collection[str], indices: Indices) -> dict[str, None]:
    return dict.fromkeys(element for name in names for element in indices.elements(name))


def parsed_equations(
    declared: Declarations, right_sides: RightSides, mistakes: Mistakes
) -> dict[TypedEquation, Place]:
    """The equations, but for functions: these are written out where they are called."""
    typed: dict[TypedEquation, Place] = {}
    for side, equation in zip(declared.left_sides, declared.equations, strict=True):
        with mistakes.noted():
            parsed = side._replace(rhs=right_sides.of(equation))
            if parsed in typed and equation.is_indexed:
                problem = f"this equation stands twice: also at {typed[parsed].label}"
                raise equation.place.error(problem, "Keep one.")
            if equation.name in declared.scope.families:
                typed[parsed] = equation.place
    return typed


def _initial_values(declared: Declarations, scope: Scope, folder: Path) -> dict[str, Given]:
    entries = {k: v for k, v in declared.initial.items() if family_of(k) in declared.states}
    for key, entry in entries.items():
        if family_of(key) not in scope.indices.over:
            check_state(key, entry.key_place, declared.states)
    given = by_element(entries, scope, folder)
    started = {family_of(key): entry for key, entry in entries.items()}
    states = _all([state for state in declared.states if state in started], scope.indices)
    if missing := next((state for state in states if state not in given), None):
        remedy = f"Add {family_of(missing)} = ... for the elements that have no line of their own."
        raise started[family_of(missing)].error(f"{missing} has no initial value", remedy)
    return {initial_name(state): given[state] for state in states}


def _completed(model: Model, file: Field, scope: Scope, initial: Mapping[str, Given]) -> Model:
    """Add the parts that need to know which names are constant."""
    check_fixed(model, {k: field for k, (value, field) in initial.items() if uses_endemic(value)})
    model = with_stand_ins(model)
    constants = constant_scope(model)
    with Mistakes() as mistakes:
        for value, field in initial.values():
            if not uses_endemic(value) and not value.symbols.isdisjoint(model.moving):
                with mistakes.noted():
                    field.expression(constants)  # for an error that points at the name
                    check_not_barred(value, field, constants)
        with mistakes.noted():
            model = replace(model, show=_shown(file["show"], model))
        with mistakes.noted():
            model = with_events(model, file["events"], scope, constants)
        with mistakes.noted():
            model = _with_r0_tables(model, file, scope, constants)
        check_pi(model)
    check_initial(model)
    return replace(model, unused=unused_names(model))


def with_endemic_starts(model: Model, entries: Mapping[str, Field]) -> Model:
    """The model with entries such as S_initial = "endemic(S)" in the place of its own."""
    scope = Scope({*model.constants, *model.moving}, DECLARE, model.moving, indices=model.indices)
    given = by_element(entries, allowing_endemic(scope))
    places = {**model.places, **{name: field.place for name, (_, field) in given.items()}}
    definitions = {**model.definitions, **{name: value for name, (value, _) in given.items()}}
    values = {name: value for name, value in model.values.items() if name not in given}
    model = replace(model, definitions=_in_order(definitions, places), values=values, places=places)
    check_fixed(model, {name: field for name, (_, field) in given.items()})
    return with_stand_ins(model)


def with_infected(model: Model, field: Field) -> Model:
    if not field.given:
        return model
    infected = _infected(field, model.equations, model.indices)
    return replace(model, infected=infected, places={**model.places, "[infected]": field.place})


def _infected_place(file: Field) -> Place:
    return file["infected"].place if file["infected"].given else file["equations"].key_place


def _infected(field: Field, states: Collection[str], indices: Indices) -> tuple[str, ...]:
    infected: dict[str, None] = {}
    for item in field.items():
        for name in select(item.text(), indices, item.place).elements:
            if check_state(name, item.place, states) in infected:
                raise item.error(f'"{name}" is listed twice', "Keep one.")
            infected[name] = None
    return tuple(infected)


def _shown(field: Field, model: Model) -> tuple[str, ...]:
    shown: dict[str, None] = {}
    known = dict.fromkeys([*model.moving, *model.constants])
    for item in field.items():
        for name in model.plain_names(item.text(), item.place):
            if name not in known or name == TIME:
                remedy = suggest(name, known, "Define it in the equations.")
                raise item.error(f'unknown name "{name}"', remedy)
            shown[name] = None
    return tuple(shown)


def _with_r0_tables(model: Model, file: Field, scope: Scope, constants: Scope) -> Model:
    infected = set(model.infected)
    given = by_element(_of_states(file["disease_free"], model), constants)
    for name, (value, field) in given.items():
        if name in infected and (value.symbols or value.value):
            raise field.error(f'"{name}" is infected, so it is 0 here', "Remove this line.")
    new = by_element(_of_states(file["new_infections"], model), scope)
    for name, (_, field) in new.items():
        if name not in infected:
            raise field.key_place.error(f'"{name}" is not infected', "Add it to infected = [...].")
    places = {f"[{key}]": file[key].key_place for key in ("disease_free", "new_infections")}
    return replace(
        model,
        disease_free={name: value for name, (value, _) in given.items()},
        new_infections={name: value for name, (value, _) in new.items()},
        places={**model.places, **places},
    )


def _of_states(table: Field, model: Model) -> dict[str, Field]:
    for key, entry in table.named().items():
        for name in model.plain_names(key, entry.key_place):
            check_state(name, entry.key_place, model.equations)
    return table.named()


def constant_scope(model: Model) -> Scope:
    """The scope of expressions that are fixed before a run starts."""
    barred = dict.fromkeys(model.moving, "It changes with time. Use parameters and numbers.")
    barred |= {s: f"It changes with time. Its start is {initial_name(s)}." for s in model.states}
    return Scope(dict.fromkeys(model.constants), DECLARE, barred=barred, indices=model.indices)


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
