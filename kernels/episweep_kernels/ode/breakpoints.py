"""Breakpoints: the times at which an equation switches or an event happens, where steps must end.

Between two breakpoints a test such as t >= start has one value. It is rewritten in terms of
LAST_BREAKPOINT, so a step that ends on a switch never sees what holds after it.
"""

import math
from collections.abc import Sequence

from episweep_kernels.ode.system import Event
from episweep_kernels.symbolic.calculus import derivative
from episweep_kernels.symbolic.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    call,
    fold,
    number,
    rebuilt,
    replace,
    substitute,
    symbol,
    walk,
)
from episweep_kernels.symbolic.operations import COMPARISONS

LAST_BREAKPOINT = symbol("last breakpoint")
SIDE = symbol("the side")
NEVER = number(math.inf)
# 3*0.1 is a little over 0.3, and an event then must still happen in a run that ends there.
TIME_ROUND_OFF = 4e-15
_SWITCHES = {*COMPARISONS, "floor", "mod", "min", "max", "abs"}
_WAVE = symbol("the wave")
_LATE = 1e-9  # of an event's period, so that 3*0.1 counts as no later than until = 0.3
_OFF_CENTRE = 0.382  # a share of an interval that is no point of symmetry of a wave in it
_FINITE_PERIOD = 1e100  # stands for that of a wave which stands still


class Breakpoints:
    def __init__(self, states: frozenset[str]) -> None:
        self._states = states
        self.times: dict[Expr, None] = {}  # each gives its first time after LAST_BREAKPOINT
        self.unlocated: dict[Expr, None] = {}  # tests of time alone whose switches are unknown

    def frozen(self, expressions: Sequence[Expr]) -> list[Expr]:
        """The expressions as they are between two breakpoints, which are added to `times`."""
        return fold(expressions, self._visit)

    def _visit(self, node: Expr, args: list[Expr]) -> Expr:
        plain = rebuilt(node, args)
        if node.op not in _SWITCHES:
            return plain
        if TIME not in plain.symbols or not self._states.isdisjoint(plain.symbols):
            return plain
        if node.op in COMPARISONS:
            test = self._test(node.op, args[0] - args[1])
            if test is None:
                self.unlocated[node] = None
            return test or plain
        if node.op == "floor":
            return self._quotient(node, args[0], ONE) or plain
        if node.op == "mod":
            quotient = self._quotient(node, *args)
            return args[0] - args[1] * quotient if quotient else plain
        first, second = (args[0], -args[0]) if node.op == "abs" else args
        test = self._test("lt" if node.op == "min" else "gt", first - second)
        return call("where", test, first, second) if test else plain

    def _quotient(self, node: Expr, dividend: Expr, divisor: Expr) -> Expr | None:
        """The floor of a line in t over a constant, as in mod(t, 365), between its breakpoints."""
        line = as_line(dividend, TIME)
        if line is None or TIME in divisor.symbols:
            self.unlocated[node] = None
            return None
        slope, offset = line
        next_time = _next_multiple(-offset / slope, call("abs", divisor) / call("abs", slope))
        self.times[next_time] = None
        inside = call(
            "where",
            call("eq", slope, 0),
            offset,
            slope * (LAST_BREAKPOINT + next_time) / 2 + offset,
        )
        return call("floor", inside / divisor)

    def _test(self, op: str, gap: Expr) -> Expr | None:
        """The value of `gap op 0` up to the next breakpoint, if its switches can be found."""
        if line := as_line(gap, TIME):
            slope, offset = line
            root = -offset / slope
            if slope is not ZERO:
                self.times[call("where", call("gt", root, LAST_BREAKPOINT), root, NEVER)] = None
            return call(op, call("where", call("eq", slope, 0), offset, self._sign(slope, root)), 0)
        if found := _next_wave_crossing(gap):
            next_time, period = found
            self.times[next_time] = None
            inside = LAST_BREAKPOINT + _OFF_CENTRE * call(
                "min", next_time - LAST_BREAKPOINT, period
            )
            return call(op, substitute([gap], {TIME: inside})[0], 0)
        return None

    def _sign(self, slope: Expr, root: Expr) -> Expr:
        """A number with the sign that a line has up to the next breakpoint."""
        return call("where", call("ge", LAST_BREAKPOINT, root), slope, -slope)

    def add_event(self, first: Expr, event: Event) -> Expr:
        """Add a timed event's breakpoints. Returns the test of whether it happens at the time t."""
        now = symbol(TIME)
        if event.every is None:
            self.times[call("where", call("gt", first, LAST_BREAKPOINT), first, NEVER)] = None
            return call("eq", first, now)
        last = NEVER if event.until is None else event.until + _LATE * event.every
        coming = call("max", first, _next_multiple(first, event.every))
        self.times[call("where", call("le", coming, last), coming, NEVER)] = None
        on_beat = call("eq", first + _nearest_turn(first, event.every, now) * event.every, now)
        return call("and", on_beat, call("and", call("ge", now, first), call("le", now, last)))


class TriggerBreakpoints(Breakpoints):
    """For conditions, which also have a value at the very time of a breakpoint: where SIDE is 0."""

    def _sign(self, slope: Expr, root: Expr) -> Expr:
        is_there = call("le", call("abs", LAST_BREAKPOINT - root), TIME_ROUND_OFF * LAST_BREAKPOINT)
        return call("where", is_there, SIDE * slope, super()._sign(slope, root))


def has_proper_times(first: Expr, event: Event) -> Expr:
    times = first + (event.until or ZERO)
    happens = call("gt", event.every, 0) if event.every else call("ge", first, 0)
    return call("and", call("eq", times, times), happens)


def as_line(expression: Expr, name: str) -> tuple[Expr, Expr] | None:
    """An expression's slope and its value at 0, if it is linear in the named symbol."""
    changing = (node for node in walk([expression]) if node.args and name in node.symbols)
    if any(node.op not in ("add", "sub", "neg", "mul", "div", "where") for node in changing):
        return None
    (slope,) = derivative([expression], name)
    return None if name in slope.symbols else (slope, substitute([expression], {name: ZERO})[0])


def _nearest_turn(first: Expr, period: Expr, time: Expr) -> Expr:
    return call("floor", (time - first) / period + 0.5)


def _next_multiple(first: Expr, period: Expr) -> Expr:
    """The first time first + k*period after LAST_BREAKPOINT, always rounded the same way."""
    turn = _nearest_turn(first, period, LAST_BREAKPOINT)
    near = first + turn * period
    return call("where", call("gt", near, LAST_BREAKPOINT), near, first + (turn + 1) * period)


def _next_wave_crossing(gap: Expr) -> tuple[Expr, Expr] | None:
    """The next zero of a*cos(w*t + phase) + b, or the same with sin, and the period."""
    waves = [n for n in walk([gap]) if n.op in ("sin", "cos") and TIME in n.symbols]
    if len(waves) != 1:
        return None
    (outer,) = replace([gap], {waves[0]: _WAVE})
    height, angle = as_line(outer, _WAVE.name), as_line(waves[0].args[0], TIME)
    if TIME in outer.symbols or not height or not angle:
        return None
    level = -height[1] / height[0]
    speed, phase = angle
    crest = (math.pi / 2 if waves[0].op == "sin" else 0) - phase
    period = 2 * math.pi / call("abs", speed)
    half_width = _arccos(level)
    rise, fall = (_next_multiple((crest + w) / speed, period) for w in (-half_width, half_width))
    crosses = call("and", call("lt", call("abs", level), 1), call("ne", speed, 0))
    return call("where", crosses, call("min", rise, fall), NEVER), call(
        "min", period, _FINITE_PERIOD
    )


def _arccos(x: Expr) -> Expr:
    """The inverse cosine, by Newton's method on the half angle, where it is well conditioned."""
    sine = call("sqrt", (1 - call("abs", x)) / 2)
    half = sine + sine * sine * sine / 5
    for _ in range(3):
        half = half - (call("sin", half) - sine) / call("cos", half)
    return call("where", call("lt", x, 0), math.pi - 2 * half, 2 * half)
