"""All real equilibria of rational equations, in exact arithmetic."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from episweep_kernels.symbolic.expression import Expr, walk
from sweep.analysis.algebra.convert import exact, to_sympy

_DIGITS = 300
_ZERO = 1e-80  # a smaller coordinate is an exact zero, blurred by rounding the root to _DIGITS
# Irregular, so that the weighted sum of the unknowns is likely to differ at every root.
_WEIGHTS = (1, 3, -7, 19, -2, 41, 11, -29, 53, 5, -67, 13)


def all_roots(
    rhs: Mapping[str, Expr], values: Mapping[str, float], infected: Sequence[str], endemic: bool
) -> list[list[float]] | None:
    """The real roots at which the infected have a nonzero sum if `endemic`, else are all zero.

    None if there are infinitely many, or if the method cannot tell them apart.
    """
    unknowns = {state: sympy.Dummy() for state in rhs}
    if not endemic:
        unknowns |= dict.fromkeys(infected, sympy.S.Zero)
    symbols = {name: exact(value) for name, value in values.items()} | unknowns
    variables = [unknown for unknown in unknowns.values() if unknown != 0]
    divisors = [node.args[1] for node in walk(rhs.values()) if node.op == "div"]
    fractions = [sympy.fraction(sympy.together(e)) for e in to_sympy(list(rhs.values()), symbols)]
    nonzero = [sympy.numer(sympy.together(e)) for e in to_sympy(divisors, symbols)]
    nonzero += [denominator for _, denominator in fractions]
    nonzero += [sum(unknowns[state] for state in infected)] if endemic else []
    if any(part == 0 for part in nonzero):
        return None
    factors = {f for part in nonzero if part.free_symbols for f, _ in sympy.factor_list(part)[1]}
    # z*f = 1 has no solution where f is 0. u is a mixture that should differ at every root.
    guards = {sympy.Dummy(): factor for factor in sorted(factors, key=sympy.default_sort_key)}
    u = sympy.Dummy()
    equations = [numerator for numerator, _ in fractions] + [z * f - 1 for z, f in guards.items()]
    equations.append(u - sum(w * x for w, x in zip(_WEIGHTS, variables, strict=False)))
    basis = sympy.groebner(equations, *guards, *variables, u, order="grevlex", domain=sympy.QQ)
    if basis.exprs == [1]:
        return []
    if not basis.is_zero_dimensional:
        return None
    *others, last = basis.fglm("lex").exprs
    # In this shape each unknown is a polynomial in u, whose own roots are those of `last`.
    solved = {x: x - equation for x, equation in zip([*guards, *variables], others, strict=False)}
    if len(others) != len(guards) + len(variables) or any(
        e.free_symbols - {u} for e in solved.values()
    ):
        return None
    polynomials = [sympy.Poly(solved.get(unknown, 0), u) for unknown in unknowns.values()]
    return _at_real_roots(sympy.Poly(last, u).sqf_part(), polynomials)


def _at_real_roots(last: Any, polynomials: Sequence[Any]) -> list[list[float]]:
    roots = [sympy.Rational(root.evalf(_DIGITS)) for root in last.real_roots(radicals=False)]
    found = [[float(polynomial.eval(root)) for polynomial in polynomials] for root in roots]
    return [[x if abs(x) > _ZERO else 0.0 for x in point] for point in found]
