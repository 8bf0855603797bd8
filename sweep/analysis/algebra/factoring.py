"""Factor formulas as a paper would print them."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from episweep_kernels.symbolic.expression import Expr, replace, substitute, symbol, symbols_in, walk
from sweep.analysis.algebra.convert import exact, from_sympy, is_negative, to_sympy

_LONGEST_FACTORED = 60  # multiplying out more takes seconds, and gives nothing shorter


def factorise(expressions: Sequence[Expr], values: Mapping[str, float]) -> list[Expr]:
    """Factorise formulas. The results hold while values and factors keep their present signs."""
    # As fractions, long decimals would multiply into integers of forty digits.
    long = [node for node in walk(expressions) if len(repr(node.value)) > 8]
    hidden = {f"#{at}": node for at, node in enumerate(long)}
    expressions = replace(expressions, {node: symbol(name) for name, node in hidden.items()})
    values = {**values, **{name: node.value for name, node in hidden.items()}}
    symbols = {
        name: sympy.Symbol(name, **{"positive" if values[name] >= 0 else "negative": True})
        for name in symbols_in(expressions)
    }
    point = {own: exact(values[name]) for name, own in symbols.items()}
    factorised = [from_sympy(_shortest(e, point), point) for e in to_sympy(expressions, symbols)]
    return substitute(factorised, hidden)


def _shortest(value: Any, point: Mapping[Any, Any]) -> Any:
    """Factorise each part, from the inside out, where that does not make it longer."""
    if value.is_Atom:
        return value
    value = value.func(*(_shortest(part, point) for part in value.args))
    value = value.replace(sympy.Abs, lambda inner: -inner if is_negative(inner, point) else inner)
    if not (value.is_Add or value.is_Mul):
        return value
    options = [sympy.factor_terms(value), value]
    if _length(value) <= _LONGEST_FACTORED:
        options.insert(0, _factored(value))
    return min(options, key=_length)


def _length(value: Any) -> int:
    """A formula's length: each name and number counts 1, and each nested fraction 3 more."""
    nested = sum(
        sympy.denom(term) != 1
        for part in sympy.preorder_traversal(value)
        if part.is_Add
        for term in part.args
    )
    leaves = sum(part.is_Atom and part != -1 for part in sympy.preorder_traversal(value))
    return int(leaves + 3 * nested)


def _factored(value: Any) -> Any:
    return sympy.Mul(*map(_gathered, sympy.Mul.make_args(sympy.factor(value))))


def _gathered(value: Any) -> Any:
    """a*x + a*y + z as a*(x + y) + z, taking the commonest name first."""
    if value.is_Pow:
        return _gathered(value.base) ** value.exp
    if not value.is_Add:
        return value
    factors = [set(term.as_powers_dict()) for term in value.args]
    names = sorted(value.free_symbols, key=str)
    name = max(names, key=lambda n: sum(n in own for own in factors), default=None)
    sharing = [term for term, own in zip(value.args, factors, strict=True) if name in own]
    if len(sharing) < 2 or len(sharing) == len(value.args) or not value.is_polynomial():
        return value
    shared = sympy.Add(*sharing)
    return _factored(shared) + _factored(value - shared)
