"""Expressions to lines of Python on lanes.

Only generated identifiers and the `repr` of numbers are written, never a user's text.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

from episweep_kernels.symbolic.operations import COMPARISONS, LOGICAL
from episweep_kernels.symbolic.expression import ONE, Expr, call, fold, walk

IMPORTS = """\
from math import inf, nan

from kernels.elementary import cos, exp, log, power, sin, tanh
from kernels.lanes import compiled, merged, outlined
from kernels.lanes import floor, fma, maximum, minimum, splat, sqrt, where
"""

_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "and": "&", "or": "|"}
_INFIX |= {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_RENAMED = {"min": "minimum", "max": "maximum", "pow": "power"}
_LONGEST_INLINE = 60
_LARGEST_MULTIPLIED_POWER = 8


def function(signature: str, body: Iterable[str], decorator: str = "compiled") -> str:
    """The decorator is one of those in `lanes`."""
    lines = "".join(f"    {line}\n" for line in body) or "    pass\n"
    return f"@{decorator}\ndef {signature}:\n{lines}"


def indent(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def statements(
    templates: Sequence[str], roots: Sequence[Expr], leaves: Mapping[Expr, str]
) -> list[str]:
    """Lines that compute the roots and put each into its template, such as "k[0] = {}".

    `leaves` holds the code for each symbol, and for whatever else is already computed.
    """
    nodes = walk(roots, stop=leaves.__contains__)
    uses = Counter(arg for node in nodes if node not in leaves for arg in node.args)
    uses.update(roots)
    code: dict[Expr, str] = {}
    lines: list[str] = []

    def as_number(node: Expr) -> str:
        return f"where({code[node]}, 1.0, 0.0)" if is_mask(node) else code[node]

    def as_mask(node: Expr) -> str:
        if node.op == "number":
            return f"(splat({code[node]}, WIDTH) != 0.0)"
        return code[node] if is_mask(node) else f"({code[node]} != 0.0)"

    def is_mask(node: Expr) -> bool:
        return node not in leaves and node.op in COMPARISONS | LOGICAL

    for node in nodes:
        text = leaves[node] if node in leaves else _operation(node, as_number, as_mask)
        if node.op != "number" and (uses[node] > 1 or len(text) > _LONGEST_INLINE):
            name = f"v{len(lines)}"
            lines.append(f"{name} = {_unwrapped(text)}")
            text = name
        code[node] = text
    results = (_unwrapped(as_number(root)) for root in roots)
    return lines + [line.format(result) for line, result in zip(templates, results, strict=True)]


def _unwrapped(text: str) -> str:
    return text[1:-1] if text.startswith("(") else text


def _operation(node: Expr, as_number: Callable[[Expr], str], as_mask: Callable[[Expr], str]) -> str:
    if node.op == "number":
        return repr(node.value)
    if node.op == "symbol":
        raise KeyError(f"no value is given for {node.name}")
    masks = len(node.args) if node.op in LOGICAL else 1 if node.op == "where" else 0
    args = [as_mask(arg) for arg in node.args[:masks]] + [as_number(a) for a in node.args[masks:]]
    if node.op in _INFIX:
        return f"({args[0]} {_INFIX[node.op]} {args[1]})"
    if node.op == "start":
        return args[0]
    if node.op in ("neg", "not"):
        return f"({'-' if node.op == 'neg' else '~'}{args[0]})"
    if node.op == "pow":
        args = [
            f"splat({a.value!r}, WIDTH)" if a.op == "number" else as_number(a) for a in node.args
        ]
    return f"{_RENAMED.get(node.op, node.op)}({', '.join(args)})"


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
        return call(node.op, *args) if args else node

    return fold(roots, visit)


def _repeated_product(base: Expr, count: int) -> Expr:
    if count == 0:
        return ONE
    half = _repeated_product(base, count // 2)
    return half * half * base if count % 2 else half * half
