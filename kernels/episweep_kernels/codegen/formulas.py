"""Evaluate expressions at many points, in lanes."""

from collections.abc import Sequence

import numpy as np

from episweep_kernels.codegen import emit, inputs
from episweep_kernels.codegen.cache import Kernel, load_kernel
from episweep_kernels.simd import cpu
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.expression import Expr, symbol, walk

_SIGNATURE = f"void({inputs.SIGNATURE}, float64[:, ::1])"
_SOURCE = """\
WIDTH = {width}


def kernel(values, varied, slots, out):
    p, r = stack_rows({inputs}, WIDTH), stack_rows({results}, WIDTH)
    for i in range(values.size):
        p[i] = values[i]
    for start in range(0, out.shape[1], WIDTH):
        for i in range(slots.size):
            p[slots[i]] = load(varied, i, start, WIDTH)
{body}
        for i in range({results}):
            store(out, i, start, r[i])
"""


class Formulas:
    """Expressions, compiled together at their first use, on whichever machine that is.

    `names` lists their inputs, starting with those in `first`.
    """

    def __init__(self, expressions: Sequence[Expr], first: Sequence[str] = ()) -> None:
        self.expressions = tuple(emit.cheapen_powers(expressions))
        nodes = walk([*map(symbol, first), *self.expressions])
        self._symbols = [node for node in nodes if node.op == "symbol"]
        self.names = tuple(node.name for node in self._symbols)
        self._kernel: Kernel | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Formulas, (self.expressions, self.names)

    def __call__(self, values: Values, count: int) -> Floats:
        """The results, of shape (expressions, count). A value is a number or `count` of them."""
        out = np.empty((len(self.expressions), count))
        if out.size:
            self.into(out, inputs.pack(self.names, values, count))
        return out

    def into(self, out: Floats, packed: inputs.PackedInputs) -> None:
        """For an iteration, which packs its inputs once and changes them in place."""
        self._kernel = self._kernel or load_kernel(self.source(), _SIGNATURE)
        self._kernel(*packed, out)

    def source(self) -> str:
        leaves = {node: f"p[{slot}]" for slot, node in enumerate(self._symbols)}
        targets = [f"r[{row}] = {{}}" for row in range(len(self.expressions))]
        body = emit.statements(targets, self.expressions, leaves)
        code = _SOURCE.format(
            width=cpu.register_width(),
            inputs=len(self.names),
            results=len(self.expressions),
            body="\n".join(emit.indent(emit.indent(body))),
        )
        return emit.module(emit.imports_of(code), [code])
