"""The model's half of the adjoint kernel, as expressions of the state z of `contract`."""

from collections.abc import Sequence
from typing import TypeAlias

from episweep_kernels.codegen.powers import cheapen_powers
from episweep_kernels.ode.breakpoints import LAST_BREAKPOINT, Breakpoints
from episweep_kernels.ode.program import guarded_against_overshoot
from episweep_kernels.ode.readouts import INTEGRAL, Reading, Readout
from episweep_kernels.ode.system import Event, System
from episweep_kernels.symbolic.expression import (
    NAN,
    ONE,
    TIME,
    ZERO,
    Expr,
    as_of_now,
    call,
    depending_on,
    fold,
    number,
    rebuilt,
    replace,
    substitute,
    symbol,
    walk,
)
from episweep_kernels.symbolic.operations import OPERATIONS

AT_STOP = symbol("the first round at a stop")
IS_BREAKPOINT = symbol("the stop is a breakpoint")
PIECE_START, PIECE_RATE = symbol("the piece's start"), symbol("one over the piece's length")
_NOT_YET = number(-1)  # the time of a crossing that has not happened

_Changes: TypeAlias = dict[str, Expr]  # entries of z, with their new values


def table_line(name: str) -> tuple[Expr, Expr]:
    """The symbols for a table's value at the last breakpoint, and for its slope from there."""
    return symbol(f"{name} value"), symbol(f"{name} slope")


class AdjointProgram:
    """A system whose `controls` follow straight lines between nodes, with what to read off it.

    Attributes:
        initial: Each entry of z, in order, with its value at t = 0.
        watches: The expression that is sampled for each readout. The peaks must come first.
        forcings: What is constant between two stops but not throughout, under its symbol.
    """

    def __init__(self, system: System, readouts: Sequence[Readout], controls: Sequence[str]):
        self.system, self.controls = system, controls
        self._integrands: dict[str, Expr] = {}
        read = fold([readout.of for readout in readouts], self._integrals_as_states)
        changed = (name for event in system.events for name, _ in event.changes)
        self._now = {name: symbol(f"{name} now") for name in changed if name not in system.states}
        self._memory = {now.name: symbol(name) for name, now in self._now.items()}
        tables = [table.name for table in system.tables]
        moving = [*system.states, *self._integrands, *self._memory, *controls, *tables]
        self.breakpoints = Breakpoints(frozenset(moving))

        self.flowing = [*system.states, *self._integrands, TIME]
        ends = [f"{control} {end}" for control in controls for end in ("from", "to")]
        self._changing = {*self.flowing, *ends, *self._memory}
        rhs = self._between_stops([*system.rhs, *self._integrands.values(), ONE])
        rhs = guarded_against_overshoot(rhs, system)
        self._triggers: list[Expr] = []
        # A round of events is these changes, each of which sees those before it.
        self._round = [self._timed(time, event) for time, event in system.timed_events]
        watches = [self._watch(r, of) for r, of in zip(readouts, read, strict=True)]
        self._add_triggered([(event.when, event) for event in system.events if event.when])
        self.peaks = sum(readout.reading is Reading.MAXIMUM for readout in readouts)

        tests = self._tests_in([*rhs, *self._triggers])
        modes = {test: symbol(f"mode {at}") for at, test in enumerate(tests)}
        after: _Changes = {}
        for changes in self._round:
            after |= zip(changes, substitute(list(changes.values()), after), strict=True)
        after |= zip((m.name for m in modes.values()), substitute(tests, after), strict=True)
        self.has_jumps = bool(after)
        self.initial = dict(zip(system.states, as_of_now(system.initial, {}), strict=True))
        self.initial |= dict.fromkeys([*self._integrands, TIME, *ends], ZERO)
        self.initial |= {mode.name: ZERO for mode in modes.values()} | self._memory

        self.forcings: dict[Expr, Expr] = {}
        self.rhs = self._with_forcings(replace(rhs, modes))
        self.watches = self._with_forcings(watches)
        self.jump = self._with_forcings([after.get(name, symbol(name)) for name in self.initial])
        self.modes = self._with_forcings(tests)
        self.gaps = self._with_forcings([_gap(test) for test in tests])

    def _integrals_as_states(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op != INTEGRAL:
            return rebuilt(node, args)
        name = f"integral {len(self._integrands)}"
        self._integrands[name] = args[0]
        return symbol(name)

    def _in_entries(self, expressions: Sequence[Expr]) -> list[Expr]:
        """With each control and table as the straight line that it follows up to the next stop."""
        time = symbol(TIME)
        # Round-off must not take a control past its bounds, where a root may have no value.
        share = call("min", call("max", (time - PIECE_START) * PIECE_RATE, 0), 1)
        lines = {
            name: symbol(f"{name} from") * (1 - share) + symbol(f"{name} to") * share
            for name in self.controls
        }
        for table in self.system.tables:
            value, slope = table_line(table.name)
            lines[table.name] = value + (
                ZERO if table.stepwise else slope * (time - LAST_BREAKPOINT)
            )
        return cheapen_powers(substitute(expressions, lines))

    def _at_an_instant(self, expressions: Sequence[Expr]) -> list[Expr]:
        return self._in_entries(as_of_now(expressions, self._now))

    def _between_stops(self, expressions: Sequence[Expr]) -> list[Expr]:
        frozen = self.breakpoints.frozen(as_of_now(expressions, self._now))
        return self._in_entries(fold(frozen, _mod_as_floor))

    def _remember(self, what: str, initial: Expr) -> Expr:
        """Add an entry of z that only events change."""
        name = f"{what} {len(self._memory)}"
        self._memory[name] = initial
        return symbol(name)

    def _changes(self, event: Event, happens: Expr) -> _Changes:
        old = [self._now.get(name, symbol(name)) for name, _ in event.changes]
        new = self._at_an_instant([value for _, value in event.changes])
        return {k.name: call("where", happens, v, k) for k, v in zip(old, new, strict=True)}

    def _timed(self, time: Expr, event: Event) -> _Changes:
        (is_due,) = substitute([self.breakpoints.add_event(time, event)], {TIME: LAST_BREAKPOINT})
        return self._changes(event, call("and", AT_STOP, IS_BREAKPOINT * is_due))

    def _add_triggered(self, events: Sequence[tuple[Expr, Event]]) -> None:
        """Note which triggers have turned true, and apply the first event that is waiting."""
        notes: _Changes = {}
        changes: _Changes = {}
        earlier_waits = ZERO
        for when, event in events:
            (holds,) = self._between_stops([when])
            self._triggers.append(holds)
            held = self._remember("held", ONE if event.at_start is False else ZERO)
            spent, waits = self._remember("spent", ZERO), self._remember("waits", ZERO)
            turns = call("and", holds, call("not", call("or", held, spent)))
            notes |= {held.name: call("ne", holds, 0), waits.name: call("or", waits, turns)}
            if event.once:
                notes[spent.name] = call("or", spent, turns)
            happens = call("and", waits, call("not", earlier_waits))
            for name, value in self._changes(event, happens).items():
                changes[name] = call("where", happens, value, changes.get(name, symbol(name)))
            changes[waits.name] = call("and", waits, earlier_waits)
            earlier_waits = call("or", earlier_waits, waits)
        self._round += [notes, changes]

    def _watch(self, readout: Readout, of: Expr) -> Expr:
        """What to sample for a readout. A first crossing adds the event that notes its time."""
        if readout.reading is Reading.MAXIMUM:
            return self._between_stops([of])[0]
        if readout.reading is not Reading.FIRST_POSITIVE:
            return self._at_an_instant([of])[0]
        (is_above,) = self._between_stops([call("gt", of, 0)])
        when = self._remember("crossing", _NOT_YET)
        is_first = call("and", is_above, call("eq", when, _NOT_YET))
        self._triggers.append(is_above)
        self._round.append({when.name: call("where", is_first, symbol(TIME), when)})
        return call("where", call("eq", when, _NOT_YET), NAN, when)

    def _tests_in(self, expressions: Sequence[Expr]) -> list[Expr]:
        """The parts that jump at times which cannot be known beforehand, inner ones first."""
        changing = depending_on(expressions, self._changing)
        operations = ((n, OPERATIONS[n.op]) for n in walk(expressions) if n.args and n in changing)
        return [node for node, its in operations if its.kink and not its.derivative]

    def _with_forcings(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Leave each largest part that changes only at stops to be computed before the run."""
        lines = [part for table in self.system.tables for part in table_line(table.name)]
        given = [LAST_BREAKPOINT, IS_BREAKPOINT, PIECE_START, PIECE_RATE, *lines]
        forced = depending_on(expressions, {part.name for part in given})
        changing = depending_on(expressions, {*self.initial, AT_STOP.name})
        for node in walk(expressions, stop=lambda node: node not in changing):
            if node in forced and node not in changing:
                self.forcings.setdefault(node, symbol(f"forcing {len(self.forcings)}"))
        return replace(expressions, self.forcings)


def _mod_as_floor(node: Expr, args: list[Expr]) -> Expr:
    """Only a value that is constant between its jumps can be held as a mode."""
    if node.op == "mod":
        return args[0] - args[1] * call("floor", args[0] / args[1])
    return rebuilt(node, args)


def _gap(test: Expr) -> Expr:
    kink = OPERATIONS[test.op].kink
    assert kink
    gap: Expr = kink(call, *test.args)
    return gap
