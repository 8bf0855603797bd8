"""Numba's types for vectors, masks and rows, and Python's operators on them.

They go into registries of our own, so that other users of numba in the process see no change.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, get_args, get_origin

from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import templates
from numba.extending import models, register_model

from episweep_kernels.codegen import primitives
from episweep_kernels.simd.lanes import ArrayOf

TYPING, LOWERING = templates.Registry(), imputils.Registry("episweep")


def _new_type(name: str, llvm_type: Any) -> Any:
    kind = type(name, (types.Type,), {})

    @register_model(kind)
    class Model(models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: Any, numba_type: Any) -> None:
            super().__init__(manager, numba_type, llvm_type)

    return kind(f"episweep_{name}")


VECTOR = _new_type("vector", primitives.VECTOR)
MASK = _new_type("mask", primitives.MASK)
ROWS = _new_type("rows", primitives.ROWS)
_POSITION = types.UniTuple(types.int64, 2)
_BY_ANNOTATION: dict[object, Any] = {"vector": VECTOR, "mask": MASK, "rows": ROWS, None: types.none}
_BY_ANNOTATION |= {int: types.int64, float: types.float64, bool: types.boolean}


def numba_type(annotation: Any) -> Any:
    """The type that an annotation in a kernel stands for."""
    if get_origin(annotation) is tuple:
        return types.Any  # its length is that of the argument
    mark = get_args(annotation)[1] if get_args(annotation) else annotation
    if isinstance(mark, ArrayOf):
        return types.Array(getattr(types, mark.dtype.replace("bool", "boolean")), mark.ndim, "C")
    return _BY_ANNOTATION.get(mark) or getattr(types, mark.__name__)


@LOWERING.lower_cast(types.Number, type(VECTOR))
@LOWERING.lower_cast(types.IntegerLiteral, type(VECTOR))
def _number_to_vector(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return primitives.broadcast(builder, context.cast(builder, value, source, types.float64))


def _fits(given: Any, wanted: Any) -> bool:
    if wanted in (VECTOR, types.float64) and isinstance(given, types.Number):
        return True
    if wanted == _POSITION:
        return isinstance(given, types.BaseTuple)
    return bool(given == wanted or (wanted == types.int64 and isinstance(given, types.Integer)))


def _overload(function: Any, takes: Sequence[Any], gives: Any, build: Callable[..., Any]) -> None:
    """Teach numba an operator or a builtin for arguments of which one has a type of ours."""

    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, given: Sequence[Any], keywords: Any) -> Any:
            is_ours = any(kind in (VECTOR, MASK, ROWS) for kind in given)
            fits = len(given) == len(takes) and all(map(_fits, given, takes))
            return gives(*takes) if is_ours and fits else None

    def lower(context: Any, builder: Any, signature: Any, args: Sequence[Any]) -> Any:
        result = build(builder, *args)
        return context.get_dummy_value() if gives == types.none else result

    TYPING.register_global(function, types.Function(Template))
    LOWERING.lower(function, *takes)(lower)


def _instruction(name: str, *fixed: str) -> Callable[..., Any]:
    return lambda builder, *args: getattr(builder, name)(*fixed, *args)


def _address(builder: Any, rows: Any, index: Any) -> Any:
    if index.type == primitives.INT64:
        return builder.gep(rows, [index], inbounds=True)
    row, lane = cgutils.unpack_tuple(builder, index, 2)
    first = builder.bitcast(builder.gep(rows, [row], inbounds=True), primitives.DOUBLE.as_pointer())
    return builder.gep(first, [lane], inbounds=True)


def _get(builder: Any, rows: Any, index: Any) -> Any:
    return builder.load(_address(builder, rows, index), align=8)


def _set(builder: Any, rows: Any, index: Any, value: Any) -> None:
    builder.store(value, _address(builder, rows, index), align=8)


for _name, _opcode in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _overload(_operator, [VECTOR, VECTOR], VECTOR, _instruction(_opcode))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _overload(getattr(operator, _name), [VECTOR, VECTOR], MASK, _instruction("fcmp_ordered", _sign))
for _name, _opcode in {"and_": "and_", "iand": "and_", "or_": "or_", "ior": "or_"}.items():
    _overload(getattr(operator, _name), [MASK, MASK], MASK, _instruction(_opcode))
_overload(operator.ne, [VECTOR, VECTOR], MASK, _instruction("fcmp_unordered", "!="))
_overload(operator.neg, [VECTOR], VECTOR, _instruction("fneg"))
_overload(operator.invert, [MASK], MASK, _instruction("not_"))
_overload(abs, [VECTOR], VECTOR, primitives.llvm_function("fabs"))
_overload(operator.add, [ROWS, types.int64], ROWS, _address)
for _index, _item in ((types.int64, VECTOR), (_POSITION, types.float64)):
    _overload(operator.getitem, [ROWS, _index], _item, _get)
    _overload(operator.setitem, [ROWS, _index, _item], types.none, _set)
