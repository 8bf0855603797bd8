"""The names that a model file declares, with their indices, before any right side is parsed."""

import contextlib
import textwrap
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from episweep_kernels.symbolic.expression import TIME, ZERO
from sweep.common.errors import InputError, Mistakes, Place, listed, suggest
from sweep.language.definitions import parser_for
from sweep.language.equations import Equation, equation_tokens, split_equations, statements
from sweep.language.fields import Field
from sweep.language.grammar import FUNCTIONS
from sweep.language.indices import TypedEquation
from sweep.language.names import check_new_name, family_of, initial_name, other_spellings, state_of
from sweep.language.scope import Scope
from sweep.language.tokens import loop_starts
from sweep.model.entries import model_entry
from sweep.model.index_reading import declared_over, read_indices, with_family
from sweep.model.indexed_equations import with_labels_as_positions

DECLARE = "Add it under [parameters]."
BLANK = "?"  # what `sweep convert` writes for a value that the equations do not give
SETTLE = (
    "Compare each doubt with the paper. If the other reading is right, write it in the equations, "
    "and list its names under [parameters]. Then delete the doubt's line."
)
_MOST_LISTED = 30


def check_state(name: str, place: Place, states: Collection[str]) -> str:
    if name not in states:
        otherwise = f"Choose from {listed(list(states)[:_MOST_LISTED])}."
        raise place.error(f'"{name}" is not a state', suggest(name, states, otherwise))
    return name


def _refuse_unfinished(file: Field) -> None:
    """One error has all that `sweep convert` left to do, however much it is."""
    with Mistakes() as mistakes:
        if doubts := file["doubts"].text("").strip():
            remedy = f"{SETTLE}\n{textwrap.indent(doubts, '  ')}"
            problem = "the equations have doubts that are not settled"
            mistakes.add(file["doubts"].key_place.error(problem, remedy))
        lists, first = [], None
        for table in ("indices", "parameters", "initial"):
            blanks = [entry for entry in file[table].named().values() if _is_blank(entry.value)]
            if blanks:
                lists.append(f"{listed(entry.path[-1] for entry in blanks)} under [{table}]")
                first = first or blanks[0]
        if first:
            problem = f"these values are not filled in: {'; '.join(lists)}"
            mistakes.add(first.error(problem, f'Replace each "{BLANK}" with a number.'))


def _is_blank(entry: object) -> bool:
    value = entry.get("value") if isinstance(entry, Mapping) else entry
    return isinstance(value, str) and value.strip() == BLANK


class Declarations:
    """Mistakes that leave the names clear go to `mistakes`. Any other is raised."""

    def __init__(self, file: Field, folder: Path, mistakes: Mistakes) -> None:
        self._mistakes = mistakes
        _refuse_unfinished(file)
        self.text = file["equations"].as_text()
        self.parameters, self.tables = file["parameters"].named(), file["tables"].named()
        self.initial = file["initial"].named()
        self.equations = self._split(file["equations"].key_place, file["indices"].named())
        self.states = dict.fromkeys(e.name for e in self.equations if e.is_derivative)
        self.places: dict[str, Place] = {}
        self._declare(file["indices"].named())
        self.indices = read_indices(file["indices"], self._plain_numbers(), folder)
        self.left_sides = self._indexed_left_sides()
        self._functions = {e.name for e in self.equations if self._is_only_a_function(e)}

    def _split(self, place: Place, indices: Collection[str]) -> list[Equation]:
        started = dict.fromkeys(map(family_of, self.initial))
        declared = [*map(family_of, self.parameters), *self.tables, *started]
        rows = statements(equation_tokens(self.text, declared, indices), place)
        equations = split_equations(rows, self.text, place, started, self._mistakes)
        states = {equation.name for equation in equations if equation.is_derivative}
        if not states:
            self._mistakes.stop_if_any()
            remedy = "Give one or more equations such as dS/dt = -beta*S*I."
            raise place.error("the model has 0 states", remedy)
        # The equations may print S_h where [initial] has Sh.
        spelled = {k: name for name in started if name not in states for k in other_spellings(name)}
        spelled = {k: name for k, name in spelled.items() if k in states and k not in started}
        return [replace(e, name=spelled.get(e.name, e.name)) for e in equations]

    def _declare(self, indices: Mapping[str, Field]) -> None:
        first: dict[str, Equation] = {}
        for equation in self.equations:
            other = first.setdefault(equation.name, equation)
            if {*equation.arguments} - {TIME} and equation.name in FUNCTIONS:
                problem = f"{equation.name} is a function already"
                self._mistakes.add(equation.place.error(problem, "Give this one another name."))
            is_alike = other.is_derivative == equation.is_derivative
            if other is equation or not (is_alike and other.is_indexed and equation.is_indexed):
                self._add(equation.name, equation.place)
        for name, entry in [*self.parameters.items(), *self.tables.items(), *indices.items()]:
            if family_of(name) == name or family_of(name) not in self.parameters:
                self._add(name, entry.key_place)
        for name, entry in self.initial.items():
            if family_of(name) not in self.states and not self._mistakes.has_any:
                with self._mistakes.noted():
                    check_state(family_of(name), entry.key_place, self.states)
        started = {family_of(name): entry for name, entry in reversed(self.initial.items())}
        for state in self.states:
            if state not in started:
                problem = f'the state "{state}" has no initial value'
                remedy = f"Add {state} = ... under [initial]."
                self._mistakes.add(first[state].place.error(problem, remedy))
            self.places[initial_name(state)] = (
                started[state].key_place if state in started else first[state].place
            )

    def _add(self, name: str, place: Place) -> None:
        with self._mistakes.noted():
            if name in self.places:
                problem = f'"{name}" is defined twice: also at {self.places[name].label}'
                raise place.error(problem, "Keep one, or rename one.")
            self.places[name] = place
            check_new_name(name, place)
            if state_of(name) in self.states:
                problem = f'"{name}" names an initial value'
                raise place.error(problem, "Give it under [initial] alone.")

    def _plain_numbers(self) -> dict[str, float]:
        """The parameters that are one number. The mistakes of the others are reported later."""
        numbers = {}
        for name, entry in self.parameters.items():
            with contextlib.suppress(InputError):
                if "over" not in (parts := model_entry(entry)):
                    numbers[name] = parts["value"].number()
        return numbers

    def _indexed_left_sides(self) -> list[TypedEquation]:
        """The left side of each equation. This settles the indices of every name."""
        declared = self.indices
        entries = self.parameters | {k: v for k, v in self.initial.items() if k in self.states}
        over = {name: declared_over(entry, declared) for name, entry in entries.items()}
        indices = replace(declared, over={name: its for name, its in over.items() if its})
        scope = Scope(declared.sizes, DECLARE, indices=declared)
        sides = [self._left_side(equation, scope) for equation in self.equations]
        families = defaultdict(list)
        for side, equation in zip(sides, self.equations, strict=True):
            families[side.name].append(side)
            wanted = len(indices.over.get(side.name) or families[side.name][0].subscripts)
            if len(side.subscripts) != wanted:
                problem = (
                    f"{side.name} has {len(side.subscripts)} indices here, and {wanted} elsewhere"
                )
                raise equation.place.error(problem, "Give it the same number everywhere.")
        for name in sorted(families, key=lambda name: name not in self.states):
            if families[name][0].subscripts and name not in indices.over:
                indices = with_family(indices, families[name], self.places[name], declared)
        if clash := min(self.places.keys() & (indices.labels.keys() - declared.labels), default=""):
            problem = f"{clash} is both a name of the model and the variable of a for"
            raise self.places[clash].error(problem, "Give the variable another name.")
        starts = {initial_name(k): its for k, its in indices.over.items() if k in self.states}
        self.indices = replace(indices, over={**indices.over, **starts})
        pairs = zip(sides, self.equations, strict=True)
        return [with_labels_as_positions(side, self.indices, e.place) for side, e in pairs]

    def _left_side(self, equation: Equation, scope: Scope) -> TypedEquation:
        side = TypedEquation(equation.name, equation.is_derivative, ZERO)
        if not equation.is_indexed:
            if loop_starts(equation.loops):
                remedy = "Put its variable on the left, as in E[k]. To add, write sum(... for ...)."
                raise equation.place.error(f"{equation.name} has a for, but no index", remedy)
            return side
        if {*equation.arguments} - {TIME}:
            remedy = "Remove the arguments, or define a function with no index, as in f(x)."
            raise equation.place.error("an indexed name cannot take arguments", remedy)
        left, right = (
            parser_for(k, equation, self.text, scope) for k in (equation.subscripts, equation.loops)
        )
        subscripts, loops = left.subscripts(), right.loops()
        left.expect_end()
        right.expect_end()
        return side._replace(subscripts=tuple(subscripts), loops=loops)

    def _is_only_a_function(self, equation: Equation) -> bool:
        shared = (TIME, *self._synonyms)
        return any(
            name not in shared and (name not in self.places or name in self.indices.over)
            for name in equation.arguments
        )

    @cached_property
    def _synonyms(self) -> dict[str, str]:
        """The name that the derivatives have for the time, if that is not t."""
        timed = [equation for equation in self.equations if equation.time]
        for equation in timed:
            if equation.time != timed[0].time or equation.time in self.places.keys() - {TIME}:
                problem = "tau is the time here, but not everywhere"
                self._mistakes.add(equation.place.error(problem, "Write every derivative as d/dt."))
                return {}
        return {equation.time: TIME for equation in timed if equation.time != TIME}

    @cached_property
    def scope(self) -> Scope:
        """The scope of the right sides."""
        hidden = {*self._functions, *self.indices.labels}
        words = dict.fromkeys(k.text for e in self.equations for k in e.rhs if k.kind == "name")
        return Scope(
            dict.fromkeys([TIME, *(name for name in self.places if name not in hidden)]),
            DECLARE,
            {TIME, *(equation.name for equation in self.equations), *self.tables},
            indices=self.indices,
            synonyms=self._synonyms,
            written=" ".join(words),
        )
