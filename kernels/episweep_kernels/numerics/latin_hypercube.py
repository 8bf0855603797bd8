"""One column of a Latin hypercube, at any indices, with no table of the whole permutation.

The index is shuffled by a keyed Feistel network on a nearly square grid that covers 0..n-1.
The few results past n are shuffled again.
"""

import functools
import math
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from episweep_kernels.codegen.back_end import Kernel
from episweep_kernels.codegen.compiler import load_kernel
from episweep_kernels.simd.lanes import ArrayOf, Floats1D, Ints1D, compiled
from episweep_kernels.symbolic.arrays import Floats

_KEYS = 10  # eight rounds, and two for the place inside the stratum
_JITTER_BITS = 22  # with 30 bits of index, a point still lies strictly inside its stratum
_JITTER_SHIFT, _JITTER_STEP = 32 - _JITTER_BITS, 2.0**-_JITTER_BITS


Keys: TypeAlias = Annotated[Any, ArrayOf("uint32", 1)]


@functools.cache
def loaded_fill() -> Kernel:
    return load_kernel(fill, {})


def column_keys(seed: int, column: int) -> NDArray[np.uint32]:
    return np.random.SeedSequence(seed, spawn_key=(column,)).generate_state(_KEYS)  # type: ignore[return-value]


def latin_column(indices: NDArray[np.int64], n: int, keys: NDArray[np.uint32]) -> Floats:
    """Points in (0, 1). Over the indices 0..n-1, each of the n strata gets exactly one."""
    out = np.empty(indices.size)
    loaded_fill()(np.ascontiguousarray(indices, np.int64), n, math.isqrt(n - 1) + 1, keys, out)
    return out


@compiled
def mix(value: uint32, key: uint32) -> Any:
    """A 32-bit hash. The casts keep numba from widening it, so that the loop vectorises."""
    x = uint32(uint32(value ^ key) * uint32(0x9E3779B1))
    x = uint32(uint32(x ^ (x >> uint32(15))) * uint32(0x85EBCA6B))
    return uint32(uint32(x ^ (x >> uint32(13))) * uint32(0xC2B2AE35))


@compiled
def stir(target: uint32, source: uint32, size: uint32, key: uint32) -> Any:
    moved = uint32(target + (uint32((mix(source, key) >> uint32(16)) * size) >> uint32(16)))
    wrapped = uint32(moved - size)
    return moved if moved < wrapped else wrapped


@compiled
def shuffle(index: uint32, columns: uint32, rows: uint32, keys: Keys) -> Any:
    row = uint32((index + 0.5) * (1.0 / columns))
    column = uint32(index - row * columns)
    row = stir(row, column, rows, keys[0])
    column = stir(column, row, columns, keys[1])
    row = stir(row, column, rows, keys[2])
    column = stir(column, row, columns, keys[3])
    row = stir(row, column, rows, keys[4])
    column = stir(column, row, columns, keys[5])
    row = stir(row, column, rows, keys[6])
    column = stir(column, row, columns, keys[7])
    return uint32(row * columns + column)


@compiled
def fill(indices: Ints1D, n: int, side: int, keys: Keys, out: Floats1D) -> None:
    columns, rows = uint32(side), uint32((n + side - 1) // side)
    first, second = keys[8], keys[9]
    for i in range(uint64(out.size)):
        out[i] = shuffle(uint32(indices[i]), columns, rows, keys)
    for i in range(uint64(out.size)):
        while out[i] >= n:
            out[i] = shuffle(uint32(out[i]), columns, rows, keys)
    for i in range(uint64(out.size)):
        noise = mix(mix(uint32(indices[i]), first) >> uint32(1), second) >> uint32(_JITTER_SHIFT)
        out[i] = (out[i] + (uint32(noise) + 0.5) * _JITTER_STEP) / n
