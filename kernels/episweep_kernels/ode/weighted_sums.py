"""Weighted sums of rows, the bulk of any Runge-Kutta step."""

from collections.abc import Sequence

from episweep_kernels.codegen.emit import Function, Row, constant

_MOST_UNROLLED = 12  # rows; more would not stay in registers anyway


def weighted_sum(
    body: Function,
    count: int,
    target: Row,
    base: Row | None,
    h: str,
    weights: Sequence[float],
    terms: Sequence[Row],
) -> None:
    """Write the code that sets `count` rows to base + h (weights . terms).

    The first weight is moved into h, and terms of equal weight are added, then multiplied.
    """
    if not count:
        return
    groups: dict[float, list[Row]] = {}
    for weight, term in zip(weights, terms, strict=False):
        if weight:
            groups.setdefault(float(weight), []).append(term)
    (scale, leading), *others = groups.items()
    factor = body.apply("mul", constant(scale), h)

    def set_row(index: int | str) -> None:
        def at(first: Row) -> Row:
            return first.plus(index) if isinstance(index, int) else body.indexed(first, index)

        def plus(total: str, members: Sequence[Row]) -> str:
            for member in members:
                total = body.apply("add", total, body.load(at(member)))
            return total

        total = body.load(at(leading[0]))
        for weight, members in others:
            alike = plus(body.load(at(members[0])), members[1:])
            total = body.apply("fma", constant(weight / scale), alike, total)
        total = plus(total, leading[1:])
        if base:
            total = body.apply("fma", factor, total, body.load(at(base)))
        else:
            total = body.apply("mul", factor, total)
        body.store(at(target), total)

    if count <= _MOST_UNROLLED:
        for index in range(count):
            set_row(index)
    else:
        with body.loop(count) as counter:
            set_row(counter)
