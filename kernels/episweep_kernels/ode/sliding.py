"""Sliding: the limit of a test in the equations that flips back and forth ever faster.

With `where(I > cap, low, high)` as its rate, I may rise below the cap and fall above it. It then
stays at the cap, and the test holds for just that share of the time which keeps it there. This is
Filippov's solution. No step is short enough to follow the flips, so the system is rewritten: each
test becomes a flag that events set, and while it slides each rate is the mean of its two values.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace as with_fields
from typing import TypeAlias

from episweep_kernels.ode.readouts import INTEGRAL, Reading, Readout
from episweep_kernels.ode.system import Event, System
from episweep_kernels.symbolic.calculus import along, uncancelled
from episweep_kernels.symbolic.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    call,
    chained,
    depending_on,
    fold,
    rebuilt,
    replace,
    symbol,
    walk,
)

_MOST_SURFACES = 32  # each is checked against every other
_NEAR = 1e-7  # of a gap's scale: so near to zero, it is on the surface
_LEAST_SHARE = 1e-6  # of the time, for either side: else sliding would end as soon as it began
_HAS_SLID = symbol("has slid")

# The tests that flip where a gap is zero, each with its values below and above.
_Tests: TypeAlias = dict[Expr, tuple[Expr, Expr]]


def may_slide(system: System) -> bool:
    return 0 < len(_tests_by_gap(system.rhs, system)) <= _MOST_SURFACES


@functools.lru_cache(maxsize=8)
def with_sliding(
    system: System, readouts: tuple[Readout, ...]
) -> tuple[System, tuple[Readout, ...]]:
    """The rewritten system and readouts. A last readout is added: 1 if a run ever slid, else 0."""
    read = [readout.of for readout in readouts]
    found, in_rhs = _tests_by_gap([*system.rhs, *read], system), _tests_by_gap(system.rhs, system)
    flagged = {
        test: call("where", _is_above(at), above, below)
        for at, gap in enumerate(found)
        for test, (below, above) in found[gap].items()
        if gap in in_rhs
    }
    system = with_fields(system, rhs=tuple(replace(system.rhs, flagged)))
    surfaces = [_Surface(at, gap, system) for at, gap in enumerate(found)]
    switching = surfaces[: len(in_rhs)]

    def mean_inside(node: Expr, args: list[Expr]) -> Expr:
        return rebuilt(node, _means(args, switching) if node.op == INTEGRAL else args)

    means = _means(fold(replace(read, flagged), mean_inside), switching)
    rewritten = (with_fields(each, of=mean) for each, mean in zip(readouts, means, strict=True))
    return _with_events(system, switching, surfaces), (
        *rewritten,
        Readout(Reading.FINAL, _HAS_SLID),
    )


def _with_events(
    system: System, switching: Sequence["_Surface"], surfaces: Sequence["_Surface"]
) -> System:
    rhs = dict(zip(system.states, _means(system.rhs, switching), strict=True))
    flags, events = [_HAS_SLID.name], list(system.events)
    for surface in switching:
        flags += surface.slides.name, surface.is_above.name
        events += surface.events(surfaces)
        if state := surface.held_state:  # round-off would take an empty one below zero
            rhs[state] = call("where", surface.slides, 0, rhs[state])
    zeros = (ZERO,) * len(flags)
    return with_fields(
        system,
        states=(*rhs, *flags),
        initial=system.initial + zeros,
        rhs=(*rhs.values(), *zeros),
        events=tuple(events),
    )


def _is_above(number: int) -> Expr:
    return symbol(f"is above {number}")


def _tests_by_gap(roots: Sequence[Expr], system: System) -> dict[Expr, _Tests]:
    """The tests of states, in the order of the roots. A gap that is zero counts as below."""
    found: dict[Expr, _Tests] = {}
    tests = [node for node in walk(roots) if node.op in ("gt", "ge", "lt", "le")]
    of_states = depending_on(tests, system.flowing)
    for test in tests:
        if test not in of_states or any(node.op == INTEGRAL for node in walk([test])):
            continue
        high, low = test.args if test.op in ("gt", "le") else test.args[::-1]
        below, above = (ZERO, ONE) if test.op in ("gt", "lt") else (ONE, ZERO)
        if low - high in found:  # as I < cap is to I > cap: at the cap, both are false
            at_zero = call("eq", high, low)
            found[low - high][test] = call("where", at_zero, below, above), below
        else:
            found.setdefault(high - low, {})[test] = below, above
    return found


class _Surface:
    """Where one gap is zero, in a system whose tests are flags already."""

    def __init__(self, number: int, gap: Expr, system: System) -> None:
        self.gap = gap
        self.is_above, self.slides = _is_above(number), symbol(f"slides on {number}")
        below, above = (self.on_side(system.rhs, is_above=side) for side in (False, True))
        # The states whose rates it switches.
        self.states = {s for s, a, b in zip(system.states, below, above, strict=True) if a is not b}
        clocks = {t.name: symbol(f"{t.name} slope") for t in system.tables if not t.stepwise}
        clocks[TIME] = ONE
        # How fast the gap closes, from each side.
        (self._rise,) = along([gap], dict(zip(system.states, below, strict=True)) | clocks)
        self._fall = -along([gap], dict(zip(system.states, above, strict=True)) | clocks)[0]
        self.share = self._rise / (self._rise + self._fall)  # of the time that it is above
        speed = call("abs", self._rise) + call("abs", self._fall)
        scale = uncancelled([gap])[0] + speed * symbol(TIME)
        self.is_near = call("lt", call("abs", gap), _NEAR * scale)
        moving = gap.symbols & {*system.flowing, *clocks}
        self.held_state = min(moving) if len(moving) == 1 else ""

    def on_side(self, expressions: Sequence[Expr], *, is_above: bool) -> list[Expr]:
        """The expressions on one side of the surface. Their integrals are of the past, and stay."""
        kept = {node: node for node in walk(expressions) if node.op == INTEGRAL}
        return replace(expressions, kept | {self.is_above: ONE if is_above else ZERO})

    def attracts(self, least_share: float = 0) -> Expr:
        least = least_share * call("abs", self._rise + self._fall)
        return call("and", call("gt", self._rise, least), call("gt", self._fall, least))

    def _is_clear_of(self, other: "_Surface") -> Expr:
        """Where two surfaces meet, the limit is known only if neither's flips disturb the other.

        They do if they switch one rate, or if they are one level that is written in two ways.
        """
        is_apart = call("not", other.is_near)
        if not self.states.isdisjoint(other.states):
            return is_apart
        if self.states.isdisjoint(other.gap.symbols):
            return ONE
        return call("or", is_apart, other.attracts())

    def events(self, surfaces: Sequence["_Surface"]) -> list[Event]:
        """The end of sliding, and a crossing in each direction, with which it may begin."""
        slides, is_above, is_far = self.slides, self.is_above, call("not", self.is_near)
        has_ended = call("and", slides, call("or", is_far, call("not", self.attracts())))
        side = call("where", is_far, call("gt", self.gap, 0), call("le", self._fall, 0))
        events = [Event(None, ((slides.name, ZERO), (is_above.name, side)), when=has_ended)]
        clear = (self._is_clear_of(other) for other in surfaces if other is not self)
        begins = chained("and", [self.is_near, self.attracts(_LEAST_SHARE), *clear])
        changes = ((slides.name, begins), (_HAS_SLID.name, call("or", _HAS_SLID, begins)))
        for new_side, op, speed in ((ONE, "gt", self._rise), (ZERO, "le", self._fall)):
            # Where sliding has just ended, round-off may have left the gap on the wrong side.
            is_heading_there = call("or", is_far, call("ge", speed, 0))
            tests = [call("not", slides), call("ne", is_above, new_side), call(op, self.gap, 0)]
            when = chained("and", [*tests, is_heading_there])
            events.append(Event(None, (*changes, (is_above.name, new_side)), when=when))
        return events


def _means(expressions: Sequence[Expr], surfaces: Sequence[_Surface]) -> list[Expr]:
    """Each expression, with its mean over the flips wherever a run slides."""
    means = list(expressions)
    for surface in surfaces:
        below, above = (surface.on_side(expressions, is_above=side) for side in (False, True))
        for at, (plain, low, high) in enumerate(zip(expressions, below, above, strict=True)):
            if low is not high:
                others = ZERO if means[at] is plain else means[at] - plain
                mean = low + surface.share * (high - low) + others
                means[at] = call("where", surface.slides, mean, means[at])
    return means
