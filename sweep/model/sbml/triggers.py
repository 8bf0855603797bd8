"""The times at which a trigger of time and parameters turns true."""

from episweep_kernels.ode.breakpoints import as_line
from episweep_kernels.symbolic.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    call,
    fold,
    number,
    substitute,
    walk,
)
from episweep_kernels.symbolic.operations import COMPARISONS

NEVER = number(1e300)  # a model file has no infinity
_BEFORE, _AT, _AFTER = -1, 0, 1


def firing_times(trigger: Expr, *, true_before_start: bool) -> list[Expr] | None:
    """One expression for each possible firing, NEVER where it does not happen.

    None if the trigger uses time other than in linear tests.
    """
    lines = {}
    for node in walk([trigger]):
        if node.op in COMPARISONS and TIME in node.symbols:
            line = as_line(node.args[0] - node.args[1], TIME)
            if line is None:
                return None
            slope, offset = line
            # A test whose slope is 0 never switches, so its root is put before the start.
            root = call(
                "where", call("eq", slope, 0), -1, offset if slope is -ONE else -offset / slope
            )
            lines[node] = slope, offset, root

    def value(time: Expr, side: int) -> Expr:
        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node not in lines:
                return _logic(node.op, *args) if args else node
            slope, offset, root = lines[node]
            past = call("where", call("eq", time, root), side, time - root)
            gap = slope * (side if time is root else past)
            return call(node.op, call("where", call("eq", slope, 0), offset, gap), 0)

        return fold([trigger], visit)[0]

    if TIME in value(ZERO, _AT).symbols:
        return None
    roots = list(dict.fromkeys(root for _, _, root in lines.values()))
    firings = [] if true_before_start else [(ZERO, substitute([trigger], {TIME: ZERO})[0])]
    for at, root in enumerate(roots):
        before, now, after = (value(root, side) for side in (_BEFORE, _AT, _AFTER))
        on_arrival = _logic("and", call("gt", root, 0), _logic("and", call("not", before), now))
        fires = _logic("or", on_arrival, _logic("and", call("not", now), after))
        for earlier in roots[:at]:  # equal roots are one firing
            fires = _logic("and", fires, call("ne", root, earlier))
        firings.append((root, fires))
    times = [
        call("where", _logic("and", fires, call("ge", time, 0)), time, NEVER)
        for time, fires in firings
    ]
    return [time for time in times if time is not NEVER]


def _logic(op: str, *args: Expr) -> Expr:
    """Build an operation as `call` does, but simplify "and" and "or" with a known operand."""
    if op in ("and", "or"):
        decisive, neutral = (ZERO, ONE) if op == "and" else (ONE, ZERO)
        if decisive in args:
            return decisive
        if neutral in args:
            return args[1] if args[0] is neutral else args[0]
    return call(op, *args)
