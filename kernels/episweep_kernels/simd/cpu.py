"""What kernels need to know about the CPU that they are compiled for."""

import functools
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from episweep_kernels.simd.lanes import INT32

_IS_X86 = binding.get_process_triple().startswith("x86_64")
_FLUSH_DENORMALS = 0x8040  # the flush-to-zero and denormals-are-zero bits of MXCSR


@functools.cache
def description() -> tuple[str, str]:
    """The name and features that numba compiles for: the host's, unless the user set others."""
    name, features = config.CPU_NAME, config.CPU_FEATURES
    return (
        binding.get_host_cpu_name() if name is None else name,
        get_host_cpu_features() if features is None else features,
    )


def register_width() -> int:
    """The floats in one vector register."""
    features = description()[1].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def _control_register(builder: Any, instruction: str, slot: Any) -> None:
    declared = ir.FunctionType(ir.VoidType(), [slot.type])
    name = f"llvm.x86.sse.{instruction}"
    builder.call(cgutils.get_or_insert_function(builder.module, declared, name), [slot])


@intrinsic
def flush_denormals(typing: Any) -> Any:
    """Make this thread treat sizes under 2.2e-308 as zero. Returns the mode to restore.

    A dying infection decays into denormal numbers, which x86 computes many times slower.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not _IS_X86:
            return INT32(0)
        slot = cgutils.alloca_once(builder, INT32)
        _control_register(builder, "stmxcsr", slot)
        mode = builder.load(slot)
        builder.store(builder.or_(mode, INT32(_FLUSH_DENORMALS)), slot)
        _control_register(builder, "ldmxcsr", slot)
        return mode

    return types.int32(), lower


@intrinsic
def restore_denormals(typing: Any, mode: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _IS_X86:
            _control_register(builder, "ldmxcsr", cgutils.alloca_once_value(builder, args[0]))
        return context.get_dummy_value()

    return types.none(types.int32), lower
