"""LLVM's half of compiling: link a typed kernel with a model's functions, and run the result."""

import ctypes
import functools
import inspect
import struct
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
from llvmlite import binding

from episweep_kernels.simd import cpu
from episweep_kernels.simd.lanes import ArrayOf, KernelFunction
from episweep_kernels.simd.rows import address_of

ENTRY = "entry"


def _target_machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.initialize_native_asmparser()
    name, features = cpu.description()
    target = binding.Target.from_triple(binding.get_process_triple())
    relocation = "static" if cpu.is_x86() else "default"
    return target.create_target_machine(
        cpu=name, features=features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True
    )


_shared_machine = functools.cache(_target_machine)


def pass_builder(*, vectorize: bool = False) -> Any:
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.loop_interleaving = vectorize
    options.slp_vectorization = False
    return binding.create_pass_builder(_shared_machine(), options)


def keep_only(module: Any, name: str) -> None:
    """Hide every other definition, so that LLVM may change it, or drop it if it is not used."""
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name != name:
            each.linkage = binding.Linkage.internal


def machine_code(parts: Sequence[str], *, vectorize: bool) -> bytes:
    """An object file, from modules of IR. `vectorize` is for plain loops, which have no lanes."""
    context = binding.create_context()
    module, *others = (binding.parse_assembly(part, context) for part in parts)
    module.triple, module.data_layout = _shared_machine().triple, str(_shared_machine().target_data)
    for other in others:
        other.triple, other.data_layout = module.triple, module.data_layout
        module.link_in(other)
    module.verify()
    keep_only(module, ENTRY)
    builder = pass_builder(vectorize=vectorize)
    builder.getModulePassManager().run(module, builder)
    return bytes(_shared_machine().emit_object(module))


class Kernel:
    """Loaded machine code, called like the function that it was made from. It releases the GIL.

    The code gets one array of 64-bit words: each array's address and shape, and each number.
    """

    def __init__(self, function: KernelFunction, code: bytes) -> None:
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target_machine())
        self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        address = self._engine.get_function_address(ENTRY)
        self._entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)(address)
        parameters = inspect.signature(function.python).parameters.values()
        marks = [next(iter(get_args(p.annotation)[1:]), None) for p in parameters]
        self._arrays = [
            (np.dtype(m.dtype), m.ndim) if isinstance(m, ArrayOf) else None for m in marks
        ]

    def __call__(self, *arguments: Any) -> int:
        words = []
        for expected, argument in zip(self._arrays, arguments, strict=True):
            if expected is None:
                words.append(argument)
            elif (argument.dtype, argument.ndim) == expected and argument.flags.c_contiguous:
                words += (address_of(argument), *argument.shape)
            else:
                raise TypeError(f"a kernel needs an array of {expected} in C order")
        return int(self._entry(struct.pack(f"{len(words)}q", *words)))
