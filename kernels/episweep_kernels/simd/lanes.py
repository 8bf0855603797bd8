"""The types and operations that kernels are written in: one value for each of many runs.

A `Vector` behaves like a float and a `Mask` like a bool, in each SIMD lane. Explicit vectors use
the CPU's full width with no process-wide setting. No fast-math flag is set and every multiply-add
is spelled out, so a run's bits depend on neither lane nor width.

Nothing here runs as Python, and nothing imports numba: `codegen.numba_types` gives it meaning.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias


@dataclass(frozen=True)
class ArrayOf:
    """The annotation of a NumPy array in C order."""

    dtype: str
    ndim: int


# A kernel's annotations are its signature. A number that is passed as a Vector fills every lane.
Vector: TypeAlias = Annotated[Any, "vector"]
Mask: TypeAlias = Annotated[Any, "mask"]
Rows: TypeAlias = Annotated[Any, "rows"]  # see `rows`
Floats1D: TypeAlias = Annotated[Any, ArrayOf("float64", 1)]
Floats2D: TypeAlias = Annotated[Any, ArrayOf("float64", 2)]
Floats3D: TypeAlias = Annotated[Any, ArrayOf("float64", 3)]
Ints1D: TypeAlias = Annotated[Any, ArrayOf("int64", 1)]
Ints2D: TypeAlias = Annotated[Any, ArrayOf("int64", 2)]
Flags1D: TypeAlias = Annotated[Any, ArrayOf("bool", 1)]
Flags2D: TypeAlias = Annotated[Any, ArrayOf("bool", 2)]


@dataclass(frozen=True)
class KernelFunction:
    """A function that only kernels can call. Make one with a decorator of this module."""

    python: Callable[..., Any]
    kind: str  # the decorator's name

    @property
    def name(self) -> str:
        """Its symbol in LLVM."""
        module = self.python.__module__.rpartition(".")[2]
        return (
            self.python.__name__ if self.kind == "generated" else f"{module}.{self.python.__name__}"
        )

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.name} works only inside a compiled kernel")


def compiled(function: Callable[..., Any]) -> KernelFunction:
    """Mark a function for numba to compile, and for LLVM to copy into its callers."""
    return KernelFunction(function, "compiled")


def outlined(function: Callable[..., Any]) -> KernelFunction:
    """Mark a function for numba to compile, which is too large or too rare to be copied."""
    return KernelFunction(function, "outlined")


def generated(function: Callable[..., Any]) -> KernelFunction:
    """Declare a function whose body is generated for each model, and linked in."""
    return KernelFunction(function, "generated")


def primitive(function: Callable[..., Any]) -> KernelFunction:
    """Declare an operation whose few instructions are in `codegen.primitives`."""
    return KernelFunction(function, "primitive")


@primitive
def splat(x: Vector) -> Vector:
    """A number in every lane."""


@primitive
def where(condition: Mask, a: Vector, b: Vector) -> Vector:
    """a where the condition holds, and b elsewhere."""


@primitive
def fma(a: Vector, b: Vector, c: Vector) -> Vector:
    """a*b + c, with one rounding where the CPU can do so."""


@primitive
def exact_fma(a: Vector, b: Vector, c: Vector) -> Vector:
    """a*b + c with one rounding, even where that is slow."""


@primitive
def polynomial(x: Vector, coefficients: tuple[float, ...]) -> Vector:
    """Horner's rule, lowest coefficient first."""


@primitive
def sqrt(x: Vector) -> Vector:
    """The square root."""


@primitive
def floor(x: Vector) -> Vector:
    """The largest whole number that is not above x."""


@primitive
def nearest(x: Vector) -> Vector:
    """The nearest whole number."""


@primitive
def copysign(x: Vector, sign: Vector) -> Vector:
    """The size of x, with the other's sign."""


@primitive
def smaller(a: Vector, b: Vector) -> Vector:
    """The minimum in one instruction. Where either is NaN, it is b."""


@primitive
def larger(a: Vector, b: Vector) -> Vector:
    """The maximum in one instruction. Where either is NaN, it is b."""


@primitive
def finite(x: Vector) -> Mask:
    """Where x is neither infinite nor NaN."""


@primitive
def merge_signs(a: Vector, b: Vector) -> Vector:
    """The OR of their bits. With `has_sign`, the cheapest test of many values for a negative."""


@primitive
def has_sign(x: Vector) -> Mask:
    """Where the sign bit is set."""


@primitive
def two_to_the(k: Vector) -> Vector:
    """2^k, for a whole k within the range of normal numbers."""


@primitive
def exponent(x: Vector) -> Vector:
    """The k in x = m 2^k with m from 1 to 2, for a positive, normal x."""


@primitive
def mantissa(x: Vector) -> Vector:
    """The m in x = m 2^k, from 1 to 2."""


@primitive
def library_sin(x: Vector) -> Vector:
    """The C library's sine, one lane at a time."""


@primitive
def library_cos(x: Vector) -> Vector:
    """The C library's cosine, one lane at a time."""


@primitive
def any_lane(mask: Mask) -> bool:
    """Whether it holds in some lane."""


@primitive
def in_lane(mask: Mask, lane: int) -> bool:
    """Whether it holds in this lane."""


@primitive
def lane_of(x: Vector, lane: int) -> float:
    """The number in one lane."""


@primitive
def truncated(x: float) -> int:
    """The whole part of a number, which must fit an int."""


@primitive
def seldom(condition: bool) -> bool:
    """The condition, marked as rare, so that the usual path keeps the registers."""


@primitive
def flush_denormals() -> int:
    """Make this thread treat sizes under 2.2e-308 as zero. Returns the mode to restore.

    A dying infection decays into denormal numbers, which x86 computes many times slower.
    """


@primitive
def restore_denormals(mode: int) -> None:
    """Undo `flush_denormals`."""
