"""Numba's half of compiling: from a kernel's Python to LLVM IR that suits every model.

Numba would go on to optimise each function and make machine code of it. That is left to
`back_end`, which knows the model. This module is imported only while the cache is being filled.
"""

import functools
import inspect
import re
from collections.abc import Sequence
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import callconv, cgutils, compiler, cpu, typed_passes, typing, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.typing import templates

from episweep_kernels.codegen import back_end, numba_types, primitives
from episweep_kernels.codegen.primitives import ANY_WIDTH, DOUBLE, INT64
from episweep_kernels.simd.lanes import KernelFunction
from episweep_kernels.simd.rows import STACK_ALIGNMENT
from episweep_kernels.simd.sizes import WIDTH, Coefficient, Size
from episweep_kernels.symbolic.garbage import without_garbage_collection

# Kernels have no closures, exceptions or array expressions, which numba's other passes are for.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.NativeLowering,
)


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        manager = PassManager("kernel")
        for each in _PASSES:
            manager.add_pass(each)
        manager.finalize()
        return [manager]


class _PlainCalls(callconv.MinimalCallConv):  # type: ignore[misc]
    """Functions return their value, as generated code expects. Kernels raise no exceptions."""

    def get_function_type(self, restype: Any, argtypes: Any) -> Any:
        result = ir.VoidType() if restype == types.none else self.context.get_return_type(restype)
        return ir.FunctionType(result, self._get_arg_packer(argtypes).argument_types)

    def decorate_function(self, function: Any, *arguments: Any, **options: Any) -> Any:
        return function

    def get_arguments(self, function: Any) -> Any:
        return function.args

    def return_value(self, builder: Any, value: Any) -> None:
        if isinstance(builder.function.ftype.return_type, ir.VoidType):
            builder.ret_void()
        else:
            builder.ret(value)

    def return_user_exc(self, builder: Any, *arguments: Any, **options: Any) -> None:
        builder.unreachable()


@functools.cache
def _builtins_without_library() -> Any:
    """Numba's builtins, less those that it writes in Python: they would load all of its library."""

    def is_native(template: Any) -> bool:
        return not hasattr(template, "_overload_func")

    everything, native = templates.builtin_registry, templates.Registry()
    native.functions = list(filter(is_native, everything.functions))
    native.attributes = list(filter(is_native, everything.attributes))
    native.globals = [
        (value, kind)
        for value, kind in everything.globals
        if all(map(is_native, getattr(kind, "templates", ())))
    ]
    return native


class _Typing(typing.Context):  # type: ignore[misc]
    def __init__(self) -> None:
        self._resolved: dict[object, Any] = {}
        super().__init__()

    def load_additional_registries(self) -> None:
        self.install_registry(numba_types.TYPING)

    def install_registry(self, registry: Any, *arguments: Any, **options: Any) -> None:
        if registry is templates.builtin_registry:
            registry = _builtins_without_library()
        super().install_registry(registry, *arguments, **options)

    def resolve_value_type(self, value: Any) -> Any:
        if isinstance(value, KernelFunction):
            return _function_type(value)
        if isinstance(value, Size | Coefficient):
            return types.int64 if isinstance(value, Size) else types.float64
        return super().resolve_value_type(value)

    resolve_value_type_prefer_literal = resolve_value_type

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        """Inference asks the same few questions thousands of times, so the answers are kept."""
        key = function, tuple(args)
        if key not in self._resolved:
            self._resolved[key] = super().resolve_function_type(function, args, keywords)
        return self._resolved[key]


class _Target(cpu.CPUContext):  # type: ignore[misc]
    def load_additional_registries(self) -> None:
        """Only what kernels use: all of numba's library takes half a second to load."""
        from numba.cpython import builtins, iterators, numbers, rangeobj, tupleobj  # noqa: F401
        from numba.np import arrayobj  # noqa: F401

        self.install_registry(numba_types.LOWERING)

    @property
    def call_conv(self) -> Any:
        return _PlainCalls(self)

    def mangler(self, name: str, *arguments: Any, **options: Any) -> str:
        return ".".join(name.split(".")[-2:])

    def get_env_name(self, description: Any) -> str:
        return f"environment.{description.mangled_name}"

    def get_constant_generic(self, builder: Any, kind: Any, value: Any) -> Any:
        """A size is a call of an unknown function, which no pass of LLVM can see through."""
        if isinstance(value, Size | Coefficient):
            bits = primitives.call(builder, str(value), INT64)
            return bits if isinstance(value, Size) else builder.bitcast(bits, DOUBLE)
        return super().get_constant_generic(builder, kind, value)

    def post_lowering(self, module: Any, library: Any) -> None:
        """Kernels need nothing of numba's runtime."""


class _Lowered:
    """Stands in for numba's library of machine code, and only keeps the IR of one function."""

    recorded_timings = None

    def __init__(self) -> None:
        self.module: Any = None
        self.description: Any = None
        self._reload_init: set[object] = set()

    def create_ir_module(self, name: str) -> Any:
        return _TARGET.create_module(name)

    def add_ir_module(self, module: Any) -> None:
        self.module = module

    @functools.cached_property
    def text(self) -> str:
        return str(self.module)


_TYPING = _Typing()
_TARGET = _Target(_TYPING, "cpu")
_COMPILED: dict[str, KernelFunction] = {}  # by symbol


def _argument_types(function: KernelFunction) -> list[Any]:
    parameters = inspect.signature(function.python).parameters.values()
    return [numba_types.numba_type(parameter.annotation) for parameter in parameters]


@functools.cache
def _lowered(function: KernelFunction) -> _Lowered:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.error_model, flags.nrt, flags.enable_ssa = "numpy", False, True
    lowered, arguments = _Lowered(), tuple(_argument_types(function))
    pipeline = _Compiler(_TYPING, _TARGET, lowered, arguments, None, flags, {})
    lowered.description = pipeline.compile_extra(function.python).fndesc
    attributes = lowered.module.get_global(function.name).attributes
    attributes.add("alwaysinline" if function.kind == "compiled" else "noinline")
    attributes.alignstack = STACK_ALIGNMENT
    _COMPILED[function.name] = function
    return lowered


def _signature(function: KernelFunction) -> Any:
    if function.kind in ("compiled", "outlined"):
        result = _lowered(function).description.restype
    else:
        result = numba_types.numba_type(inspect.signature(function.python).return_annotation)
    return result(*_argument_types(function))


def _call(function: KernelFunction, context: Any, builder: Any, args: Sequence[Any]) -> Any:
    signature = _signature(function)
    if function.kind == "primitive":
        opened = [
            context.make_array(kind)(context, builder, arg)
            if isinstance(kind, types.Array)
            else arg
            for kind, arg in zip(signature.args, args, strict=True)
        ]
        result = primitives.PRIMITIVES[function](builder, *opened)
    else:
        declared = context.call_conv.get_function_type(signature.return_type, signature.args)
        callee = cgutils.get_or_insert_function(builder.module, declared, function.name)
        result = builder.call(
            callee, context.get_arg_packer(signature.args).as_arguments(builder, args)
        )
        if signature.return_type != types.none:
            result = context.get_returned_value(builder, signature.return_type, result)
    return context.get_dummy_value() if signature.return_type == types.none else result


@functools.cache
def _function_type(function: KernelFunction) -> Any:
    signature = _signature(function)

    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, given: Sequence[Any], keywords: Any) -> Any:
            pairs = zip(given, signature.args, strict=True)
            return signature.return_type(
                *(its if kind == types.Any else kind for its, kind in pairs)
            )

    def lower(context: Any, builder: Any, _: Any, args: Sequence[Any]) -> Any:
        return _call(function, context, builder, args)

    _TARGET.insert_func_defn([(lower, function, signature.args)])
    return types.Function(Template)


def _entry(function: KernelFunction) -> str:
    """The function that Python calls. Its one argument is laid out as `back_end.Kernel` says."""
    module = _TARGET.create_module("entry")
    entry = ir.Function(module, ir.FunctionType(INT64, [INT64.as_pointer()]), back_end.ENTRY)
    entry.attributes.alignstack = STACK_ALIGNMENT
    builder = ir.IRBuilder(entry.append_basic_block())
    words = (builder.load(builder.gep(entry.args[0], [INT64(at)])) for at in range(1000))
    args = []
    for kind in _argument_types(function):
        if not isinstance(kind, types.Array):
            word = next(words)
            args.append(builder.trunc(word, primitives.BIT) if kind == types.boolean else word)
            continue
        array = _TARGET.make_array(kind)(_TARGET, builder)
        array.data = builder.inttoptr(next(words), array.data.type)
        shape = [next(words) for _ in range(kind.ndim)]
        array.shape = cgutils.pack_array(builder, shape)
        array.nitems = functools.reduce(builder.mul, shape)
        args.append(array._getvalue())
    result = _call(function, _TARGET, builder, args)
    builder.ret(result if result.type == INT64 else INT64(0))
    return str(module)


@global_compiler_lock
@without_garbage_collection()
def typed_ir(function: KernelFunction, *, is_entry: bool) -> str:
    """The IR of a function and of all that it calls, with blanks for the width and the sizes."""
    context, needed = binding.create_context(), [function]
    module = binding.parse_assembly(_lowered(function).text, context)
    for caller in needed:  # which grows meanwhile
        for declared in _lowered(caller).module.functions:
            if (callee := _COMPILED.get(declared.name)) and callee not in needed:
                needed.append(callee)
                module.link_in(binding.parse_assembly(_lowered(callee).text, context))
    if is_entry:
        module.link_in(binding.parse_assembly(_entry(function), context))
    back_end.keep_only(module, back_end.ENTRY if is_entry else function.name)
    # Only passes that assume nothing of a vector's size: what they remove, no model pays for.
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_dead_code_elimination_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, back_end.pass_builder())
    return _with_blanks(str(module))


def _with_blanks(text: str) -> str:
    text = re.sub(r'(?m)^declare i64 @"\$\(.*\n', "", text)
    text = re.sub(r'call i64 @"(\$\([^"]*)"\(\)', r"add i64 0, \1", text)
    text = re.sub(r"align 512\b", "align 8", text)  # the size of the stand-in vector
    return re.sub(
        rf"(?<=<){ANY_WIDTH}(?= x )|(?<=\.v){ANY_WIDTH}|(?<= i){ANY_WIDTH}\b", str(WIDTH), text
    )
