"""Factor formulas as a paper would print them."""

import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import sympy

from episweep_kernels.symbolic.expression import (
    ONE,
    Expr,
    fold,
    rebuilt,
    replace,
    substitute,
    symbol,
    symbols_in,
    total,
    walk,
)
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.analysis.abbreviations import sums_of_rates
from sweep.analysis.algebra.convert import exact, from_sympy, is_negative, to_sympy
from sweep.language.printing import to_text

_LONGEST_OPENED = 30  # names and numbers; opening the sums of more scatters them
_MOST_TERMS_TO_GROUP = 4  # of a sum in which all but one may share a factor
_LONGEST_FACTORED = 60  # multiplying out more takes seconds, and gives nothing shorter


def factorise(expressions: Sequence[Expr], values: Mapping[str, float]) -> list[Expr]:
    """Factorise formulas. The results hold while values and factors keep their present signs.

    Sums of rates and shares such as 1 - p stay whole, as papers keep them. Only in a short formula
    are they opened too, in case they cancel.
    """
    shares = [n for n in walk(expressions) if n.op == "sub" and n.args[0] is ONE and n.args[1].name]
    found = _with_hidden(expressions, sums_of_rates(expressions) + shares, values)
    short = [at for at, formula in enumerate(found) if _leaves(formula) <= _LONGEST_OPENED]
    opened = _with_hidden([expressions[at] for at in short], [], values)
    for at, formula in zip(short, opened, strict=True):
        found[at] = min(formula, found[at], key=_leaves)
    return found


def _leaves(formula: Expr) -> int:
    lengths: list[int] = fold([formula], lambda node, args: sum(args) or 1)
    return lengths[0]


def _in_order(whole: Expr) -> Expr:
    """A sum with its terms in one order, so that gamma + mu and mu + gamma are the same."""
    gains, losses = _terms(whole)
    return reduce(operator.sub, losses, total(sorted(gains, key=to_text)))


def _with_hidden(
    expressions: Sequence[Expr], sums: Sequence[Expr], values: Mapping[str, float]
) -> list[Expr]:
    """Factorise with a symbol in place of each of the `sums`."""
    # As fractions, long decimals would multiply into integers of forty digits.
    long = [node for node in walk(expressions) if len(repr(node.value)) > 8]
    meanings = {node: node for node in long} | {node: _in_order(node) for node in sums}
    names = {
        meaning: f"~{to_text(meaning)}" if meaning.args else f"#{at}"  # these sort last and first
        for at, meaning in enumerate(dict.fromkeys(meanings.values()))
    }
    hidden = {name: meaning for meaning, name in names.items()}
    expressions = replace(expressions, {k: symbol(names[m]) for k, m in meanings.items()})
    levels = map(float, evaluate(list(hidden.values()), values))
    values = {**values, **dict(zip(hidden, levels, strict=True))}
    symbols = {
        name: sympy.Symbol(name, **{"positive" if values[name] >= 0 else "negative": True})
        for name in symbols_in(expressions)
    }
    point = {own: exact(values[name]) for name, own in symbols.items()}
    factorised = [from_sympy(_shortest(e, point), point) for e in to_sympy(expressions, symbols)]
    return fold(substitute(factorised, hidden), _without_opposite_terms)


def _without_opposite_terms(node: Expr, args: list[Expr]) -> Expr:
    """p + (1 - p) as 1: SymPy cannot see that, while 1 - p is hidden from it."""
    formula = rebuilt(node, args)
    gains, losses = map(Counter, _terms(formula))
    if not gains & losses:
        return formula
    return reduce(operator.sub, (losses - gains).elements(), total((gains - losses).elements()))


def _terms(node: Expr) -> tuple[list[Expr], list[Expr]]:
    """What a sum adds, and what it subtracts."""
    if node.op not in ("add", "sub"):
        return [node], []
    (gains, losses), (added, taken) = map(_terms, node.args)
    return (gains + added, losses + taken) if node.op == "add" else (gains + taken, losses + added)


def _shortest(value: Any, point: Mapping[Any, Any]) -> Any:
    """Factorise each part, from the inside out, where that does not make it longer."""
    if value.is_Atom:
        return value
    value = value.func(*(_shortest(part, point) for part in value.args))
    value = value.replace(sympy.Abs, lambda inner: -inner if is_negative(inner, point) else inner)
    if not (value.is_Add or value.is_Mul):
        return value
    options = [sympy.factor_terms(value), value]
    if value.is_Add and 2 < len(value.args) <= _MOST_TERMS_TO_GROUP:
        options += [sympy.factor_terms(value - term) + term for term in value.args]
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
