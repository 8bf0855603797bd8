"""Weighted sums of rows, the bulk of any Runge-Kutta step."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from episweep_kernels.codegen.emit import Function, Row, constant

_MOST_UNROLLED = 12  # rows; more would not stay in registers anyway


class WeightedSum(NamedTuple):
    """target = base + h (weights . terms), row by row."""

    target: Row
    base: Row | None
    weights: Sequence[float]


def write_sums(
    body: Function, count: int, h: str, terms: Sequence[Row], *sums: WeightedSum
) -> None:
    """Write the code for sums of `count` rows. No sum may use another's target.

    They are made in one pass, since a large model's time goes into loading the terms.
    """
    if not count:
        return
    # Each sum's first weight is moved into h.
    factors = [body.apply("mul", constant(next(filter(None, s.weights))), h) for s in sums]

    def set_row(index: int | str) -> None:
        def at(first: Row) -> Row:
            return first.plus(index) if isinstance(index, int) else body.indexed(first, index)

        load = functools.cache(lambda first: body.load(at(first)))
        for (target, base, weights), factor in zip(sums, factors, strict=True):
            total = _relative_total(body, weights, terms, load)
            if base:
                body.store(at(target), body.apply("fma", factor, total, load(base)))
            else:
                body.store(at(target), body.apply("mul", factor, total))

    if count <= _MOST_UNROLLED:
        for index in range(count):
            set_row(index)
    else:
        with body.loop(count) as counter:
            set_row(counter)


def _relative_total(
    body: Function, weights: Sequence[float], terms: Sequence[Row], load: Callable[[Row], str]
) -> str:
    """weights . terms, over the first weight. Terms of equal weight are added, then multiplied."""
    groups: dict[float, list[Row]] = {}
    for weight, term in zip(weights, terms, strict=False):
        if weight:
            groups.setdefault(float(weight), []).append(term)
    (first_weight, leading), *others = groups.items()

    def plus(total: str, members: Sequence[Row]) -> str:
        for member in members:
            total = body.apply("add", total, load(member))
        return total

    total = load(leading[0])
    for weight, members in others:
        alike = plus(load(members[0]), members[1:])
        total = body.apply("fma", constant(weight / first_weight), alike, total)
    return plus(total, leading[1:])
