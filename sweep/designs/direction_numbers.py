"""The direction numbers of Sobol's sequence, scrambled bit for bit as SciPy scrambles them.

`scipy.stats.qmc` gives the same, but takes longer to import than most sweeps take to run.
"""

import functools
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

BITS = 30  # SciPy's default, which allows as many points as a sweep may have runs

Fractions: TypeAlias = NDArray[np.uint32]  # in units of 2^-BITS

_PLACES = np.arange(BITS, dtype=np.uint32)[::-1]  # of the binary digits, the leading one first


def scrambled_directions(
    dimensions: int, seed: int | np.random.Generator
) -> tuple[Fractions, Fractions]:
    """The first point, and the direction numbers, which have the shape (BITS, dimensions).

    The scramble is Matoušek's (1998): a random triangular matrix on the digits, and a shift.
    """
    (random,) = np.random.default_rng(seed).spawn(1)
    shift = random.integers(2, size=(dimensions, BITS), dtype=np.uint32)
    matrices = random.integers(2, size=(dimensions, BITS, BITS), dtype=np.uint32)
    matrices = np.tril(matrices, -1) + np.eye(BITS, dtype=np.uint32)
    digits = (_directions(dimensions)[:, None, :] >> _PLACES[:, None]) & 1
    scrambled = (matrices @ digits) & 1
    return _from_digits(shift[:, ::-1]), _from_digits(scrambled.T.swapaxes(1, 2))


def _from_digits(digits: NDArray[np.integer[Any]]) -> Fractions:
    fractions: Fractions = (digits << _PLACES).sum(axis=-1, dtype=np.uint32)
    return fractions


@functools.lru_cache(maxsize=1)  # the scrambles of one design share them
def _directions(dimensions: int) -> Fractions:
    """Joe and Kuo's (2008) direction numbers from SciPy's table, of shape (dimensions, BITS)."""
    import scipy

    with np.load(Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz") as table:
        polynomials, starts = table["poly"], table["vinit"]
    if dimensions > len(polynomials):
        raise ValueError(f"a Sobol sequence has at most {len(polynomials):,} dimensions")
    rows = [_continued(int(polynomials[k]), starts[k].tolist()) for k in range(1, dimensions)]
    return np.array([[1] * BITS, *rows], np.uint32)[:dimensions] << _PLACES


def _continued(polynomial: int, start: list[int]) -> list[int]:
    """Continue a dimension's first numbers by the recurrence of its primitive polynomial."""
    degree = polynomial.bit_length() - 1
    numbers = start[:degree]
    while len(numbers) < BITS:
        following = numbers[-degree]
        for back in range(1, degree + 1):
            if (polynomial >> (degree - back)) & 1:
                following ^= numbers[-back] << back
        numbers.append(following)
    return numbers
