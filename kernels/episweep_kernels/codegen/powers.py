"""Powers that are cheaper as products."""

from collections.abc import Sequence

from episweep_kernels.symbolic.expression import ONE, Expr, call, fold, rebuilt

_LARGEST_MULTIPLIED_POWER = 8  # beyond it, repeated products lose more digits than pow does


def cheapen_powers(roots: Sequence[Expr]) -> list[Expr]:
    """Small whole powers become products, and x^0.5 a square root."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "pow" and args[1].op == "number":
            base, exponent = args[0], args[1].value
            if exponent == 0.5:
                return call("sqrt", base)
            if exponent.is_integer() and abs(exponent) <= _LARGEST_MULTIPLIED_POWER:
                result = _repeated_product(base, int(abs(exponent)))
                return result if exponent > 0 else 1 / result
        return rebuilt(node, args)

    return fold(roots, visit)


def _repeated_product(base: Expr, count: int) -> Expr:
    if count == 0:
        return ONE
    half = _repeated_product(base, count // 2)
    return half * half * base if count % 2 else half * half
