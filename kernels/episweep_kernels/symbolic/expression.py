"""Immutable expression graphs, and the passes that every layer shares.

Equal expressions are one object, so a definition used twice is stored and computed once. Passes
are loops, not recursion: a sum of a thousand terms is a graph a thousand deep.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, TypeAlias, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from episweep_kernels.symbolic.operations import COMPARISONS, LOGICAL, OPERATIONS

Operand: TypeAlias = "Expr | float"
Result = TypeVar("Result")

TIME = "t"


class Expr:
    """A node: a "number" with `value`, a "symbol" with `name`, or an operation on `args`.

    Make one with `number`, `symbol`, `call` or the arithmetic operators.
    """

    __slots__ = ("__weakref__", "_symbols", "args", "name", "op", "value")
    op: str
    args: tuple[Expr, ...]
    name: str
    value: float
    _symbols: frozenset[str] | None

    @property
    def symbols(self) -> frozenset[str]:
        """The names in this expression, found when first asked for.

        Asking every node of a long sum takes quadratic time and memory: use `depending_on` then.
        """
        if self._symbols is None:
            self._symbols = symbols_in([self])
        return self._symbols

    def __add__(self, other: Operand) -> Expr:
        return call("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return call("add", other, self)

    def __sub__(self, other: Operand) -> Expr:
        return call("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return call("sub", other, self)

    def __mul__(self, other: Operand) -> Expr:
        return call("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return call("mul", other, self)

    def __truediv__(self, other: Operand) -> Expr:
        return call("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return call("div", other, self)

    def __pow__(self, other: Operand) -> Expr:
        return call("pow", self, other)

    def __neg__(self) -> Expr:
        return call("neg", self)

    def __repr__(self) -> str:
        if self.args:
            return f"<{self.op} of {', '.join(sorted(self.symbols))}>"
        return self.name or repr(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        nodes = walk([self])
        position = {node: index for index, node in enumerate(nodes)}
        rows = [(n.op, [position[arg] for arg in n.args], n.name, n.value) for n in nodes]
        return _unpickle, (rows,)


_nodes: WeakValueDictionary[tuple[object, ...], Expr] = WeakValueDictionary()
_nodes_lock = threading.Lock()


def _node(op: str, args: tuple[Expr, ...] = (), name: str = "", value: float = 0.0) -> Expr:
    key = (op, args) if args else (op, name, value.hex())
    with _nodes_lock:
        node = _nodes.get(key)
        if node is None:
            node = _nodes[key] = Expr()
            node.op, node.args, node.name, node.value = op, args, name, value
            node._symbols = None
        return node


def _unpickle(rows: list[tuple[str, list[int], str, float]]) -> Expr:
    nodes: list[Expr] = []
    for op, args, name, value in rows:
        nodes.append(_node(op, tuple(nodes[index] for index in args), name, value))
    return nodes[-1]


def number(value: float) -> Expr:
    return _node("number", value=float(value) + 0.0)  # adding 0.0 turns -0.0 into 0.0


def symbol(name: str) -> Expr:
    return _node("symbol", name=name)


ZERO, ONE, NAN = number(0), number(1), number(np.nan)


def call(op: str, *operands: Operand) -> Expr:
    """Apply an operation. Numbers are folded, and zeros and ones drop out."""
    args = tuple([arg if isinstance(arg, Expr) else number(arg) for arg in operands])
    if args[0].op == "number" and op in OPERATIONS and all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[op].numpy(*(np.float64(arg.value) for arg in args)))
    return _shortcut(op, args) or _node(op, args)


def _shortcut(op: str, args: tuple[Expr, ...]) -> Expr | None:
    first, last = args[0], args[-1]
    if op in ("add", "sub") and last is ZERO:
        return first
    if op in ("add", "sub") and first is ZERO:
        return last if op == "add" else -last
    if (op in ("mul", "div") and first is ZERO) or (op == "mul" and last is ZERO):
        return ZERO
    if op in ("mul", "div", "pow") and last is ONE:
        return first
    if op == "mul" and first is ONE:
        return last
    if op == "pow" and last is ZERO:
        return ONE
    if op == "neg" and first.op == "neg":
        return first.args[0]
    if op == "where" and (first.op == "number" or args[1] is last):
        return last if first is ZERO else args[1]
    return None


def chained(op: str, operands: Iterable[Expr]) -> Expr:
    """Apply an operation of two arguments to one or more operands, from the left."""
    return reduce(partial(call, op), operands)


def total(terms: Iterable[Expr]) -> Expr:
    return sum(terms, ZERO)


def product(factors: Iterable[Expr]) -> Expr:
    result = ONE
    for factor in factors:
        result *= factor
    return result


def walk(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Every distinct node, each after its arguments. It does not look inside `stop` nodes."""
    done: dict[Expr, None] = {}
    stack: list[Expr | None] = [*reversed([*roots])]  # a None lies on each node that is opened
    while stack:
        node = stack.pop()
        if node is None:
            done[stack.pop()] = None  # type: ignore[index]
        elif node in done:
            continue
        elif not node.args or (stop is not None and stop(node)):
            done[node] = None
        else:
            stack += (node, None, *node.args[::-1])
    return list(done)


def depending_on(roots: Iterable[Expr], names: Container[str]) -> set[Expr]:
    """The nodes of these expressions that hold any of the names."""
    found: set[Expr] = set()
    for node in walk(roots):
        if not found.isdisjoint(node.args) or (node.op == "symbol" and node.name in names):
            found.add(node)
    return found


def fold(roots: Sequence[Expr], visit: Callable[[Expr, list[Result]], Result]) -> list[Result]:
    """Give each node, with its arguments' results, to `visit`. Returns the roots' results."""
    results: dict[Expr, Result] = {}
    for node in walk(roots):
        results[node] = visit(node, [results[arg] for arg in node.args])
    return [results[root] for root in roots]


def rebuilt(node: Expr, args: Sequence[Expr]) -> Expr:
    """The node with these arguments, which mostly are the ones that it has."""
    return node if tuple(args) == node.args else call(node.op, *args)


def replace(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """Swap whole subexpressions, once: the replacements are not searched in turn."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node in replacements:
            return replacements[node]
        return rebuilt(node, args)

    return fold(roots, visit)


def substitute(roots: Sequence[Expr], by_name: Mapping[str, Expr]) -> list[Expr]:
    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "symbol":
            return by_name.get(node.name, node)
        return rebuilt(node, args)

    return fold(roots, visit)


def as_of_now(roots: Sequence[Expr], now: Mapping[str, Expr]) -> list[Expr]:
    """Like `substitute`, but what is marked "start" stays as it is, and loses the mark."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "start":
            return node.args[0]
        if not args:
            return now.get(node.name, node)
        return rebuilt(node, args)

    return fold(roots, visit)


def as_tests(roots: Sequence[Expr]) -> list[Expr]:
    """The roots as truth values. Wherever a number x is used as one, it becomes x != 0."""

    def test(node: Expr) -> Expr:
        return node if node.op in COMPARISONS or node.op in LOGICAL else call("ne", node, 0)

    def visit(node: Expr, args: list[Expr]) -> Expr:
        tests = len(args) if node.op in LOGICAL else int(node.op == "where")
        return rebuilt(node, [*map(test, args[:tests]), *args[tests:]])

    return list(map(test, fold(roots, visit)))


def symbols_in(roots: Iterable[Expr]) -> frozenset[str]:
    """The names in any of these expressions."""
    names: set[str] = set()
    for node in walk(roots, stop=lambda node: node._symbols is not None):
        if node._symbols is not None:
            names |= node._symbols
        elif node.name:
            names.add(node.name)
    return frozenset(names)
