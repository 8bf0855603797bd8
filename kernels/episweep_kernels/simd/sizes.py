"""Numbers that a kernel is written without, and that are filled in for each model.

Numba types a kernel once, with a blank such as $(16 + 2*N) wherever it uses a size. LLVM sees the
numbers, so a loop over N states is compiled as if N had been written out.
"""

from __future__ import annotations

import math
import re
import struct
from collections import Counter
from collections.abc import Mapping
from typing import Any

_BLANK = re.compile(r"\$\(([^()]*)\)")


class Size:
    """A whole number: a sum of products of named sizes. Make one with `size` and arithmetic."""

    def __init__(self, terms: Counter[tuple[str, ...]]) -> None:
        self._terms = terms

    def __add__(self, other: Size | int) -> Size:
        return Size(self._terms + _as_size(other)._terms)

    def __mul__(self, other: Size | int) -> Size:
        terms: Counter[tuple[str, ...]] = Counter()
        for mine, a in self._terms.items():
            for theirs, b in _as_size(other)._terms.items():
                terms[tuple(sorted(mine + theirs))] += a * b
        return Size(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __bool__(self) -> bool:
        raise TypeError(f"{self} is not known until a model is")

    def __str__(self) -> str:
        products = [
            "*".join(names if count == 1 and names else [str(count), *names])
            for names, count in sorted(self._terms.items())
        ]
        return f"$({' + '.join(products) or 0})"


class Coefficient:
    """A named floating-point number, which is filled in as its 64 bits."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __str__(self) -> str:
        return f"$({self._name})"


def _as_size(value: Size | int) -> Size:
    return value if isinstance(value, Size) else Size(Counter({(): value}))


def size(name: str) -> Any:
    """A size that a kernel uses as it would an int."""
    return Size(Counter({(name,): 1}))


def coefficient(name: str) -> Any:
    """A number that a kernel uses as it would a float."""
    return Coefficient(name)


def value_of(blank: Size | int, sizes: Mapping[str, float]) -> int:
    return int(filled(str(blank), sizes))


def filled(text: str, sizes: Mapping[str, float]) -> str:
    """Text with its blanks filled in. In `sizes`, a coefficient is a float and a size is not."""
    numbers = {
        name: struct.unpack("q", struct.pack("d", value))[0] if isinstance(value, float) else value
        for name, value in sizes.items()
    }
    known: dict[str, str] = {}

    def fill(blank: re.Match[str]) -> str:
        if blank[1] not in known:
            products = (product.split("*") for product in blank[1].split(" + "))
            total = sum(math.prod(int(numbers.get(k, k)) for k in each) for each in products)
            known[blank[1]] = str(total)
        return known[blank[1]]

    return _BLANK.sub(fill, text)


WIDTH = size("WIDTH")  # the number of lanes
