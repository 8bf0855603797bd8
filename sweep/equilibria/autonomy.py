"""Whether switches, tables and events do anything at the values that they are given."""

import numpy as np

from episweep_kernels.symbolic.expression import (
    TIME,
    Expr,
    depending_on,
    number,
    replace,
    substitute,
    symbol,
    walk,
)
from episweep_kernels.symbolic.operations import ARITHMETIC
from sweep.equilibria.probes import POINTS, Probes, vanishes

_ARITHMETIC = ARITHMETIC | {"where"}
_ORDERINGS = frozenset({"lt", "le", "gt", "ge"})
_END_OF_TIME = 1e300
_COUNT = 32 * POINTS  # enough to meet each branch of several nested switches


def changes_with_time(probes: Probes) -> bool:
    """Whether a rate ever changes or a state ever jumps. With `cut` = 0, 1 - cut*(t > 9) does not.

    Trying some times could miss a short pulse. So each function of time is taken to be unknown, and
    the rates must be the same whatever it gives.
    """
    model = probes.model
    if not model.depends_on_time:
        return False
    known = {k: number(x[0]) for k, x in probes.values.items() if k != TIME and not np.ptp(x)}
    known |= {t.name: number(t.values[0]) for t in model.tables if len(set(t.values)) == 1}
    jumps = [value - symbol(k) for event in model.system.events for k, value in event.changes]
    moves = _without_idle_tests(substitute([*model.system.rhs, *jumps], known))
    rhs, jumps = moves[: len(model.states)], moves[len(model.states) :]
    timed = depending_on(moves, {TIME, *(table.name for table in model.tables)})
    unknown = [node for node in walk(moves) if node in timed and node.op not in _ARITHMETIC]
    random, values = np.random.default_rng(0), probes.with_random_states(_COUNT)

    def at_some_time(expressions: list[Expr], label: str) -> list[Expr]:
        names = {node: f"{label} {at}" for at, node in enumerate(unknown)}
        for name in names.values():  # half are 0, which as a test is false
            values[name] = random.uniform(0.1, 1, _COUNT) * random.integers(0, 2, _COUNT)
        return replace(expressions, {node: symbol(name) for node, name in names.items()})

    pairs = zip(at_some_time(rhs, "now"), at_some_time(rhs, "then"), strict=True)
    changes = [now - then for now, then in pairs if now is not then]
    return not all(vanishes(changes + at_some_time(jumps, "event"), values, _COUNT))


def _without_idle_tests(expressions: list[Expr]) -> list[Expr]:
    """Decide the tests such as t >= 0, which say the same at all times."""
    decided = {}
    for node in walk(expressions):
        if node.op in _ORDERINGS and {arg.name or arg.op for arg in node.args} == {TIME, "number"}:
            first, last = (substitute([node], {TIME: number(t)})[0] for t in (0, _END_OF_TIME))
            if first is last:
                decided[node] = first
    return replace(expressions, decided)
