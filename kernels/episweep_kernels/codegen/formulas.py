"""Evaluate expressions at many points, in lanes."""

from collections.abc import Sequence

import numpy as np

from episweep_kernels.codegen import emit, inputs
from episweep_kernels.codegen.back_end import Kernel
from episweep_kernels.codegen.compiler import load_kernel
from episweep_kernels.codegen.powers import cheapen_powers
from episweep_kernels.simd import cpu
from episweep_kernels.simd.lanes import Floats1D, Floats2D, Ints1D, Rows, compiled, generated
from episweep_kernels.simd.rows import as_rows, load, store, workspace_for
from episweep_kernels.simd.sizes import WIDTH, filled, size
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.expression import Expr, symbol, walk

INPUTS, RESULTS = size("INPUTS"), size("RESULTS")


@generated
def compute(m: Rows) -> None:
    """From the inputs in the first rows, to the results in the next."""


@compiled
def kernel(
    values: Floats1D, varied: Floats2D, slots: Ints1D, workspace: Floats1D, out: Floats2D
) -> None:
    m = as_rows(workspace)
    for i in range(values.size):
        m[i] = values[i]
    for start in range(0, out.shape[1], WIDTH):
        for i in range(slots.size):
            m[slots[i]] = load(varied, i, start)
        compute(m)
        for i in range(RESULTS):
            store(out, i, start, m[INPUTS + i])


class Formulas:
    """Expressions, compiled together at their first use, on whichever machine that is.

    `names` lists their inputs, starting with those in `first`.
    """

    def __init__(self, expressions: Sequence[Expr], first: Sequence[str] = ()) -> None:
        self.expressions = tuple(cheapen_powers(expressions))
        nodes = walk([*map(symbol, first), *self.expressions])
        self._symbols = [node for node in nodes if node.op == "symbol"]
        self.names = tuple(node.name for node in self._symbols)
        self._loaded: tuple[Kernel, int] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Formulas, (self.expressions, self.names)

    def __call__(self, values: Values, count: int) -> Floats:
        """The results, of shape (expressions, count). A value is a number or `count` of them."""
        out = np.empty((len(self.expressions), count))
        if out.size:
            self.into(out, inputs.pack(self.names, values, count))
        return out

    def into(self, out: Floats, packed: inputs.PackedInputs) -> None:
        """Write the results into `out`: for an iteration, which changes its inputs in place."""
        self._loaded = self._loaded or self._load()
        loaded, rows = self._loaded
        loaded(*packed, workspace_for(rows, cpu.register_width()), out)

    def generate(self) -> emit.Module:
        module = emit.Module(INPUTS + RESULTS)
        leaves = {node: emit.Row("%m", slot) for slot, node in enumerate(self._symbols)}
        with module.define(compute) as body:
            body.assign(emit.assigned(emit.Row("%m", len(leaves)), self.expressions), leaves)
        return module

    def _load(self) -> tuple[Kernel, int]:
        """The kernel, and the rows of its memory."""
        module = self.generate()
        sizes = {"INPUTS": len(self.names), "RESULTS": len(self.expressions)}
        rows = sum(sizes.values()) + module.spare_rows
        sizes["WIDTH"] = cpu.register_width()
        return load_kernel(kernel, sizes, filled(module.text(), sizes), list(module.helpers)), rows
