"""The round-off in each equation, which no step size reduces, and so is not counted as error."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from episweep_kernels.ode.program import Program
from episweep_kernels.symbolic.expression import ZERO, Expr, call, symbol, total, walk

# A sum of more states than this, as a factor, hardly changes when one of them is left out.
_FEW_STATES = 32


class _StatesIn:
    """The states that an expression holds, as the bits of a number: sets would take gigabytes."""

    def __init__(self, states: Sequence[str]) -> None:
        self._bits = {symbol(state): 1 << at for at, state in enumerate(states)}

    def __call__(self, root: Expr) -> int:
        bits = self._bits
        if root not in bits:
            for node in walk([root], stop=bits.__contains__):
                if node not in bits:
                    bits[node] = reduce(or_, (bits[arg] for arg in node.args), 0)
        return bits[root]


def cancelling_terms(program: Program) -> list[Expr]:
    """For each state, the size of the terms that cancel in its equation however small it gets."""
    states_in = _StatesIn(program.states)
    sizes: dict[Expr, tuple[Expr, bool]] = {}  # each with whether something in it cancels

    def size_of(node: Expr) -> tuple[Expr, bool]:
        if not node.args or not states_in(node):
            return call("abs", node), False
        parts, flags = zip(*(sizes[arg] for arg in node.args), strict=True)
        if node.op in ("add", "sub", "neg"):
            signed = node.op == "sub" or (node.op == "add" and not program.system.nonnegative)
            return total(parts), any(flags) or signed or "neg" in (arg.op for arg in node.args)
        if node.op in ("mul", "div"):
            other = parts[1] if node.op == "mul" else call("abs", node.args[1])
            return call(node.op, parts[0], other), any(flags)
        if node.op == "where":
            return call("where", node.args[0], *parts[1:]), any(flags[1:])
        if node.op in ("min", "max", "abs"):
            return total(parts), any(flags)
        return call("abs", node), False

    factors = {a for n in walk(program.rhs.values()) if n.op in ("mul", "div") for a in n.args}
    wide = {n for n in factors if n.op == "add" and states_in(n).bit_count() > _FEW_STATES}
    found = []
    for state in program.states:
        emptied = _at_zero(program.rhs[state], symbol(state), wide, states_in)
        for node in walk([emptied], stop=sizes.__contains__):
            sizes[node] = sizes.get(node) or size_of(node)
        size, cancels = sizes[emptied]
        found.append(size if cancels else ZERO)
    return found


def _at_zero(rhs: Expr, state: Expr, kept: set[Expr], states_in: _StatesIn) -> Expr:
    """An equation's right-hand side with its own state at zero, except inside what is `kept`."""

    def is_unchanged(node: Expr) -> bool:
        return node in kept or not states_in(node) & states_in(state)

    new = {state: ZERO}
    for node in walk([rhs], stop=is_unchanged):
        if node.args and not is_unchanged(node):
            new[node] = call(node.op, *(new.get(arg, arg) for arg in node.args))
    return new.get(rhs, rhs)
