"""Load a kernel that depends on no model."""

import functools

from episweep_kernels.codegen.back_end import Kernel
from episweep_kernels.codegen.compiler import load_kernel
from episweep_kernels.simd import cpu
from episweep_kernels.simd.lanes import KernelFunction

LANES = 2 * cpu.register_width()  # two registers of runs in flight hide each other's latency


@functools.cache
def loaded(function: KernelFunction) -> Kernel:
    return load_kernel(function, {"WIDTH": LANES})
