"""Factor formulas as a paper would print them."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from kernels.expression import Expr, symbols_in
from sweep.algebra.convert import from_sympy, to_sympy


def tidy(expressions: Sequence[Expr], values: Mapping[str, float]) -> list[Expr]:
    """Equal formulas, for all values with the signs of these."""
    symbols = {
        name: sympy.Symbol(name, **{"positive" if values[name] >= 0 else "negative": True})
        for name in symbols_in(expressions)
    }
    return [from_sympy(_shortest(value)) for value in to_sympy(expressions, symbols)]


def _shortest(value: Any) -> Any:
    """From the inside out, each part factored where that does not make it much longer."""
    if value.is_Atom:
        return value
    value = value.func(*map(_shortest, value.args))
    if not (value.is_Add or value.is_Mul):
        return value
    options = [_plain_signs(sympy.factor(value)), sympy.factor_terms(value), value]
    return min(options, key=_length)


def _length(value: Any) -> int:
    """Counts each name and number, and a fraction within a fraction as three more."""
    nested = sum(
        sympy.denom(term) != 1
        for part in sympy.preorder_traversal(value)
        if part.is_Add
        for term in part.args
    )
    leaves = sum(part.is_Atom and part != -1 for part in sympy.preorder_traversal(value))
    return int(leaves + 3 * nested)


def _plain_signs(value: Any) -> Any:
    """-(p - 1)*x as (1 - p)*x. Sums within the factors are gathered too."""
    factors = [_gathered(factor) for factor in sympy.Mul.make_args(value)]
    if factors[0].is_Number and factors[0] < 0:
        for at, factor in enumerate(factors):
            if factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args):
                factors[0], factors[at] = -factors[0], -factor
                break
    return sympy.Mul(*factors)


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
    return _plain_signs(sympy.factor(shared)) + _plain_signs(sympy.factor(value - shared))
