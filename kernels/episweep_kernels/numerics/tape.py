"""Arithmetic as a list of steps that a kernel reads, for expressions too many to compile.

The entries of a large matrix take a few operations each. Compiling one operation takes as long as
reading it from a tape in half a million runs.
"""

from collections.abc import Sequence

import numpy as np

from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.codegen.inputs import PackedInputs, pack
from episweep_kernels.simd.lanes import Ints2D, Rows, Vector, compiled, where
from episweep_kernels.symbolic.arrays import Values
from episweep_kernels.symbolic.expression import Expr, walk

_OPERATIONS = ("mul", "div", "add", "sub", "neg", "abs", "and", "ge", "le", "gt", "eq")
_CODES = {op: code for code, op in enumerate(_OPERATIONS)}
MUL, DIV, ADD, SUB, NEG, ABS, AND, GE, LE, GT, EQ = _CODES.values()


class Tape:
    """The `steps` that compute some expressions in a memory of `rows`, which starts with inputs.

    `results` holds each expression's row. What a tape cannot do, such as exp, is compiled, and
    enters as one more input.
    """

    def __init__(self, expressions: Sequence[Expr]) -> None:
        nodes = walk(expressions, stop=lambda node: node.op not in _CODES)
        symbols = [node for node in nodes if node.op == "symbol"]
        numbers = [node for node in nodes if node.op == "number"]
        others = [node for node in nodes if node.args and node.op not in _CODES]
        self._names = [node.name for node in symbols]
        self._numbers = np.array([node.value for node in numbers] + [np.nan] * len(others))
        self._others = Formulas(others)
        row = {node: at for at, node in enumerate(symbols + numbers + others)}
        inner = [node for node in nodes if node not in row]
        last_user = {arg: node for node in inner for arg in node.args}
        kept = {*row, *expressions}
        self.rows = len(row)
        steps: list[int] = []
        free: list[int] = []
        for node in inner:
            free += {row[arg] for arg in node.args if last_user[arg] is node and arg not in kept}
            if not free:
                free.append(self.rows)
                self.rows += 1
            row[node] = free.pop()
            steps += (_CODES[node.op], row[node], row[node.args[0]], row[node.args[-1]])
        self.steps = np.array(steps, np.int64).reshape(-1, 4)
        self.results = [row[expression] for expression in expressions]

    def inputs(self, values: Values, count: int) -> PackedInputs:
        """The first rows of the memory, for `count` runs."""
        given = pack(self._names, values, count)
        same = np.concatenate([given.values, self._numbers])
        others = self._others(values, count)
        slots = np.arange(same.size - len(others), same.size)
        return PackedInputs(same, np.vstack([given.varied, others]), np.append(given.slots, slots))


@compiled
def play(steps: Ints2D, m: Rows) -> None:
    for i in range(steps.shape[0]):
        m[steps[i, 1]] = apply(steps[i, 0], m[steps[i, 2]], m[steps[i, 3]])


@compiled
def apply(code: int, a: Vector, b: Vector) -> Vector:
    if code == MUL:
        result = a * b
    elif code == DIV:
        result = a / b
    elif code == ADD:
        result = a + b
    elif code == SUB:
        result = a - b
    elif code == NEG:
        result = -a
    elif code == ABS:
        result = abs(a)
    elif code == AND:
        result = where((a != 0.0) & (b != 0.0), 1.0, 0.0)
    elif code == GE:
        result = where(a >= b, 1.0, 0.0)
    elif code == LE:
        result = where(a <= b, 1.0, 0.0)
    elif code == GT:
        result = where(a > b, 1.0, 0.0)
    else:
        result = where(a == b, 1.0, 0.0)
    return result
