"""All real equilibria of rational equations, in exact arithmetic."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from episweep_kernels.symbolic.expression import Expr, walk
from sweep.analysis.algebra.convert import exact, to_sympy

_DIGITS = 300
_ZERO = 1e-80
_WEIGHTS = (1, 3, -7, 19, -2, 41, 11, -29, 53, 5, -67, 13)


def all_roots(
    rhs: Mapping[str, Expr], values: Mapping[str, float], infected: Sequence[str], sick: bool
) -> list[list[float]] | None:
    """The real roots at which the infected sum to other than zero, or else are all zero.

    None if there are infinitely many, or if the method cannot tell them apart.
    """
    unknowns = {state: sympy.Dummy() for state in rhs}
    if not sick:
        unknowns |= dict.fromkeys(infected, sympy.S.Zero)
    symbols = {name: exact(value) for name, value in values.items()} | unknowns
    free = [unknown for unknown in unknowns.values() if unknown != 0]
    divisors = [node.args[1] for node in walk(rhs.values()) if node.op == "div"]
    fractions = [sympy.fraction(sympy.together(e)) for e in to_sympy(list(rhs.values()), symbols)]
    barred = [sympy.numer(sympy.together(e)) for e in to_sympy(divisors, symbols)]
    barred += [below for _, below in fractions]
    barred += [sum(unknowns[state] for state in infected)] if sick else []
    if any(part == 0 for part in barred):
        return None
    factors = {f for part in barred if part.free_symbols for f, _ in sympy.factor_list(part)[1]}
    # z*f = 1 has no solution where f is 0. u is a mixture that should differ at every root.
    guards = {sympy.Dummy(): factor for factor in sorted(factors, key=sympy.default_sort_key)}
    u = sympy.Dummy()
    equations = [above for above, _ in fractions] + [z * f - 1 for z, f in guards.items()]
    equations.append(u - sum(w * x for w, x in zip(_WEIGHTS, free, strict=False)))
    basis = sympy.groebner(equations, *guards, *free, u, order="grevlex", domain=sympy.QQ)
    if basis.exprs == [1]:
        return []
    if not basis.is_zero_dimensional:
        return None
    *others, last = basis.fglm("lex").exprs
    # In this shape each unknown is a polynomial in u, whose own roots are those of `last`.
    solved = {x: x - equation for x, equation in zip([*guards, *free], others, strict=False)}
    if len(others) != len(guards) + len(free) or any(e.free_symbols - {u} for e in solved.values()):
        return None
    polynomials = [sympy.Poly(solved.get(unknown, 0), u) for unknown in unknowns.values()]
    return _at_real_roots(sympy.Poly(last, u).sqf_part(), polynomials)


def _at_real_roots(last: Any, polynomials: Sequence[Any]) -> list[list[float]]:
    roots = [sympy.Rational(root.evalf(_DIGITS)) for root in last.real_roots(radicals=False)]
    found = [[float(polynomial.eval(root)) for polynomial in polynomials] for root in roots]
    return [[x if abs(x) > _ZERO else 0.0 for x in point] for point in found]
