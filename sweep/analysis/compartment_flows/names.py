"""The names that stay closed in a flow, as lambda and N do, and what lies inside each.

Besides the model's definitions, a total of states and a sum over an index get a name of their own.
So mu*(S + I + R) stays one birth, and does not undo three deaths.
"""

import math
from collections.abc import Mapping, Sequence

from episweep_kernels.symbolic.expression import (
    ONE,
    ZERO,
    Expr,
    fold,
    rebuilt,
    substitute,
    symbol,
    walk,
)
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.analysis.compartment_flows.index_sums import TypedSum, index_sums
from sweep.language.names import initial_name, state_of
from sweep.model.model import Model


class Names:
    """A model's equations and definitions, in terms of closed names."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.set_by_events = {name for event in model.events for name, _ in event.changes}
        self.compartments = tuple(filter(self._is_compartment, model.states))
        self._unit_volumes = _unit_volumes(model, self.set_by_events)
        self.totals: dict[Expr, frozenset[str]] = {}  # with the compartments that each adds up
        self.inside: dict[Expr, Expr] = {}
        self.typed_sums: dict[str, list[TypedSum]] = {}
        self._meanings: dict[str, Expr] = {}  # of the names that are not the model's
        self._total_names: dict[frozenset[str], Expr] = {}
        self._index_sums = index_sums(model)
        divided = (node for node in walk(model.system.rhs) if node.op == "div")
        self.divisors = {node.args[1].name for node in divided} & {*self.compartments}
        self._members = {symbol(state): frozenset([state]) for state in self.compartments}
        for name, definition in model.definitions.items():
            if state_of(name) not in model.equations:
                self._define(symbol(name), self._closed([definition])[0])
        right_sides = self._closed([model.equations[state] for state in self.compartments])
        self.equations = dict(zip(self.compartments, right_sides, strict=True))
        self.moving = set(self.compartments)  # and every name that holds one
        for name_node, inside in self.inside.items():
            if not self.moving.isdisjoint(inside.symbols):
                self.moving.add(name_node.name)

    def _is_compartment(self, state: str) -> bool:
        """A state that never changes is a constant, unless it looks forgotten."""
        model = self.model
        if model.equations[state] is not ZERO or state in model.infected:
            return True
        return state not in self.set_by_events and self.starts_empty(state)

    def starts_empty(self, state: str) -> bool:
        return self.value(symbol(initial_name(state))) == 0

    def value(self, expression: Expr) -> float:
        """The value at the start, of an expression in the model's own names."""
        model = self.model
        (expanded,) = model.at_start([expression])
        states = [name for name in expanded.symbols if name in model.equations]
        start = {state: self.value(symbol(initial_name(state))) for state in states}
        unknown = dict.fromkeys(expanded.symbols, math.nan)  # such as an endemic level
        return float(evaluate([expanded], {**unknown, **model.values, **start})[0])

    def restored(self, expression: Expr) -> Expr:
        """An expression in the model's own names."""
        return substitute([expression], self._meanings)[0]

    def _define(self, name: Expr, inside: Expr) -> None:
        self.inside[name] = inside
        if members := self._members_of(inside):
            self.totals[name] = self._members[name] = members
            self._total_names.setdefault(members, name)

    def _members_of(self, node: Expr) -> frozenset[str]:
        """The compartments of a plain total, in which each stands once. Anything else has none."""
        members: set[str] = set()
        waiting = [node]
        while waiting:
            part = waiting.pop()
            if part.op == "add":
                waiting += part.args
            elif part in self._members and members.isdisjoint(self._members[part]):
                members |= self._members[part]
            else:
                return frozenset()
        return frozenset(members)

    def _closed(self, roots: Sequence[Expr]) -> list[Expr]:
        ones = dict.fromkeys(self._unit_volumes, ONE)

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.op in ("mul", "div"):
                args = [self._total_named(arg) for arg in args]
            closed = ones.get(node.name) or rebuilt(node, args)
            if node not in self._index_sums:
                return closed
            name = self._new_name(closed)
            self.typed_sums[name.name] = self._index_sums[node]
            return name

        return fold(roots, visit)

    def _total_named(self, node: Expr) -> Expr:
        first = node
        while first.op == "sub":
            first = first.args[0]
        if first is not node and first.name in self.divisors:  # N - I - R, where N has an equation
            return self._new_name(node)
        members = self._members_of(node) if node.op == "add" else frozenset()
        if not members:
            return node
        return self._total_names.get(members) or self._new_name(node)

    def _new_name(self, inside: Expr) -> Expr:
        name = symbol(f"sum {id(inside)}")  # no one can type it, and `inside` is kept alive
        if name not in self.inside:
            self._meanings[name.name] = self.restored(inside)
            self._define(name, inside)
        return name

    def shown(self, expression: Expr, positions: Mapping[str, int]) -> Expr:
        """In the model's own names, with each sum as typed if it holds at these positions."""

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.name not in self._meanings:
                return rebuilt(node, args)
            for typed in self.typed_sums.get(node.name, ()):
                if all(positions.get(index) == at for index, at in typed.positions.items()):
                    return typed.expression
            return self.shown(self.inside[node], positions)

        return fold([expression], visit)[0]


def _unit_volumes(model: Model, changed: set[str]) -> tuple[str, ...]:
    """SBML divides each right side by a volume. One of size 1 would only clutter the labels."""
    divisors = [rhs.args[1].name for rhs in model.equations.values() if rhs.op == "div"]
    is_everywhere = len(divisors) == sum(rhs is not ZERO for rhs in model.equations.values())
    ones = (name for name in divisors if model.values.get(name) == 1 and name not in changed)
    return tuple(dict.fromkeys(ones)) if is_everywhere and len(divisors) > 1 else ()
