"""Write the functions that `contract` declares, and link them with the kernel."""

import functools
from collections.abc import Sequence

from episweep_kernels.codegen import emit
from episweep_kernels.codegen.arrange import arrange
from episweep_kernels.codegen.compiler import announced, load_kernel
from episweep_kernels.codegen.emit import Row, assigned
from episweep_kernels.codegen.powers import cheapen_powers
from episweep_kernels.ode.adjoint import contract, passes
from episweep_kernels.ode.adjoint.program import AT_STOP, AdjointProgram
from episweep_kernels.ode.readouts import Readout
from episweep_kernels.ode.system import System
from episweep_kernels.simd.lanes import KernelFunction
from episweep_kernels.simd.sizes import filled, value_of
from episweep_kernels.symbolic.expression import TIME, Expr, depending_on, symbol, walk
from episweep_kernels.symbolic.interpreter import Interpreter
from episweep_kernels.symbolic.reverse_mode import pullback

OUT, Z, W, M = Row("%out"), Row("%z"), Row("%w"), Row("%m")  # the arguments of those functions


class AdjointKernel:
    """A program as machine code, with the interpreters of what it takes as data."""

    def __init__(self, program: AdjointProgram) -> None:
        self.program = program
        self._module = module = emit.Module(contract.GENERATED)
        self._constants: dict[Expr, Row] = {}
        self._places = {symbol(name): Z.plus(row) for row, name in enumerate(program.initial)}
        self._places[AT_STOP] = M.plus(contract.AT_STOP)
        for row, forcing in enumerate(program.forcings.values()):
            self._places[forcing] = M.plus(contract.FORCING + row)

        self._write(contract.rhs, program.rhs, is_hot=True)
        self._write_pullback(contract.rhs_pullback, program.rhs, is_hot=True)
        self._write(contract.watch, program.watches)
        self._write_pullback(contract.watch_pullback, program.watches)
        self._write(contract.jump, program.jump if program.has_jumps else [])
        self._write_pullback(contract.jump_pullback, program.jump if program.has_jumps else [])
        self._write(contract.modes, program.modes)
        self._write_pullback(contract.gap_pullback, program.gaps)

        sizes = {
            "WIDTH": 1,
            "STATES": len(program.system.states),
            "N": len(program.flowing),
            "Z": len(program.initial),
            "CLOCK": program.flowing.index(TIME),
            "CONTROLS": len(program.controls),
            "MODES": len(program.modes),
            "JUMPS": int(program.has_jumps),
            "PEAKS": program.peaks,
            "WATCHES": len(program.watches),
            "CONSTANTS": len(self._constants),
            "FORCINGS": len(program.forcings),
        }
        self.row = functools.cache(lambda blank: value_of(blank, sizes))
        self.rows = self.row(contract.GENERATED) + module.spare_rows
        self.constants = Interpreter(list(self._constants))
        self.initial = Interpreter(list(program.initial.values()))
        self.forcings = Interpreter(list(program.forcings))
        self.run = load_kernel(
            passes.kernel, sizes, filled(module.text(), sizes), list(module.helpers)
        )

    def _write_pullback(
        self, function: KernelFunction, roots: Sequence[Expr], *, is_hot: bool = False
    ) -> None:
        weights = [symbol(f"weight {at}") for at in range(len(roots))]
        self._places |= {weight: W.plus(at) for at, weight in enumerate(weights)}
        gradient = pullback(roots, weights, list(self.program.initial)) if roots else []
        self._write(function, cheapen_powers(gradient), is_hot=is_hot)

    def _write(
        self, function: KernelFunction, roots: Sequence[Expr], *, is_hot: bool = False
    ) -> None:
        """Only hot work is rearranged, so that a test has the same bits wherever it is made."""
        moving = frozenset(place.name for place in self._places)
        roots = arrange(roots, moving) if is_hot else roots
        changing = depending_on(roots, moving)
        for node in walk(roots, stop=lambda node: node not in changing):
            if node not in changing and node.op != "number":
                self._constants.setdefault(node, M.plus(contract.CONSTANT + len(self._constants)))
        with self._module.define(function, inline=False) as body:
            body.assign(assigned(OUT, roots), self._constants | self._places)


@functools.lru_cache(maxsize=16)
def adjoint_kernel(
    system: System, readouts: tuple[Readout, ...], controls: tuple[str, ...]
) -> AdjointKernel:
    """A kernel for this work. One that was used lately is not generated again."""
    with announced():
        return AdjointKernel(AdjointProgram(system, readouts, controls))
