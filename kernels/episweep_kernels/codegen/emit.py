"""Expressions to lines of Python on lanes.

Only generated identifiers and the `repr` of numbers are written, never a user's text.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

from episweep_kernels.symbolic.expression import ONE, Expr, call, fold, walk
from episweep_kernels.symbolic.operations import COMPARISONS, LOGICAL, OPERATIONS

_SIMD = "episweep_kernels.simd"
# The module of each name that generated code may use.
_MODULES = {"inf": "math", "nan": "math", "array": "numpy", "combination": f"{_SIMD}.combination"}
_MODULES |= dict.fromkeys(("compiled", "merged", "outlined", "splat"), f"{_SIMD}.lanes")
_MODULES |= dict.fromkeys(("forget_memory", "load", "stack_rows", "store"), f"{_SIMD}.rows")
_MODULES |= {
    function: f"{_SIMD}.{module}"
    for module, _, function in (its.kernel.partition(".") for its in OPERATIONS.values())
    if function
}

_LONGEST_INLINE = 60  # characters; a longer term gets a line of its own
_LARGEST_MULTIPLIED_POWER = 8  # beyond it, repeated products lose more digits than pow does


def imports_of(code: str) -> dict[str, str]:
    """The names that generated code takes from other modules, each with its module."""
    return {name: _MODULES[name] for name in set(re.findall(r"\w+", code)) & _MODULES.keys()}


def module(imports: Mapping[str, str], parts: Iterable[str]) -> str:
    """The source of a whole module. `imports` holds the module of each name to import."""
    by_module: dict[str, list[str]] = {}
    for name in sorted(imports):
        by_module.setdefault(imports[name], []).append(name)
    lines = [f"from {home} import {', '.join(by_module[home])}" for home in sorted(by_module)]
    return "\n\n\n".join(part.strip("\n") for part in ["\n".join(lines), *parts]) + "\n"


def function(signature: str, body: Iterable[str], decorator: str = "compiled") -> str:
    """The source of one function. The decorator is one of those in `simd.lanes`."""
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
        return f"where({_unwrapped(code[node])}, 1.0, 0.0)" if is_mask(node) else code[node]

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
    if node.op == "pow":
        args = [
            f"splat({a.value!r}, WIDTH)" if a.op == "number" else as_number(a) for a in node.args
        ]
    code = OPERATIONS[node.op].kernel
    if "{}" in code:
        return code.format(*args)
    return f"{code.rpartition('.')[2]}({', '.join(map(_unwrapped, args))})"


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
