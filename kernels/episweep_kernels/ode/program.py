"""The model's half of a trajectory kernel, as expressions. `model_functions` writes them out."""

from collections.abc import Sequence
from functools import cached_property, reduce

from episweep_kernels.codegen.powers import cheapen_powers
from episweep_kernels.ode.breakpoints import (
    LAST_BREAKPOINT,
    NEVER,
    SIDE,
    TIME_ROUND_OFF,
    Breakpoints,
    TriggerBreakpoints,
    has_proper_times,
)
from episweep_kernels.ode.readouts import Readout, ReadoutRows
from episweep_kernels.ode.system import Event, System
from episweep_kernels.symbolic.calculus import along, velocity_of
from episweep_kernels.symbolic.expression import (
    NAN,
    ONE,
    TIME,
    ZERO,
    Expr,
    as_of_now,
    as_tests,
    call,
    depending_on,
    fold,
    rebuilt,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from episweep_kernels.symbolic.operations import ARITHMETIC, OPERATIONS, PIECEWISE

TIME_UNIT, END = symbol("the unit of time"), symbol("the end")
CHOSEN = symbol("the chosen trigger")
TABLE_ROWS = ("time", "value", "slope", "next")


class Program:
    """The expressions that a kernel computes for a system and its readouts, in their rows.

    With `fixed_step`, the right-hand side comes multiplied by the row TIME_UNIT, which costs
    nothing and turns most of a step's multiply-adds into additions.
    """

    def __init__(self, system: System, readouts: Sequence[Readout], *, fixed_step: bool) -> None:
        self.system = system
        self.readouts = read = ReadoutRows(readouts)
        self.time_unit = TIME_UNIT if fixed_step else ONE
        changed = (name for event in system.events for name, _ in event.changes)
        self.held = [name for name in dict.fromkeys(changed) if name not in system.states]
        self.breakpoints = Breakpoints(system.flowing.union(read.integrands))
        self.triggered = [event for event in system.events if event.when]
        self.conditions = self._conditions()
        self._gaps = _gaps(substitute(self.conditions, {SIDE.name: ONE}), system.flowing | {TIME})

        self._watches = self._between_breakpoints(read.peaks + read.crossings)
        self._kinks = _kinks(self._watches, frozenset([TIME, *system.states, *read.integrands]))
        if not fixed_step:
            # Steps must resolve a wave in a watched expression, which the states may not feel.
            for wave in walk(self._watches + self._gaps):
                if wave.args and OPERATIONS[wave.op].is_periodic:
                    # The offset keeps the integral away from zero, where its error has no scale.
                    read.integrate(call("where", call("eq", wave, wave), wave, 0) + 2)
        rhs = dict(zip(system.states, system.rhs, strict=True)) | read.integrands
        frozen = self._between_breakpoints(list(rhs.values()))
        self.rhs = dict(zip(rhs, guarded_against_overshoot(frozen, system), strict=True))
        self.samples = self._in_rows([*(value for value, _ in read.ats), *read.series])

        watched = symbols_in(self._watches + self.samples)
        self.states = sorted(system.states, key=lambda name: name not in watched)
        self.states += read.integrands
        self.watched = max((i + 1 for i, s in enumerate(self.states) if s in watched), default=0)
        if self._gaps:  # a run goes on from the dense output
            self.watched = len(self.states)
        self.moving = frozenset([TIME, *self.states, *(velocity_of(s).name for s in self.states)])
        self.timed_changes = [
            self._changes(event, self.breakpoints.add_event(time, event))
            for time, event in system.timed_events
        ]
        self.triggered_changes = [
            self._changes(event, call("eq", CHOSEN, at)) for at, event in enumerate(self.triggered)
        ]

    def _in_rows(self, expressions: Sequence[Expr]) -> list[Expr]:
        """With each table, and each input that events change, read from the rows that hold it."""
        now = {name: symbol(f"{name} now") for name in self.held}
        for table in self.system.tables:
            time, value, slope, _ = (symbol(f"{table.name} {row}") for row in TABLE_ROWS)
            now[table.name] = value if table.stepwise else value + slope * (symbol(TIME) - time)
        return cheapen_powers(as_of_now(expressions, now))

    def _between_breakpoints(self, expressions: Sequence[Expr]) -> list[Expr]:
        return self.breakpoints.frozen(self._in_rows(expressions))

    def _conditions(self) -> list[Expr]:
        """Each trigger as 1 or 0. Its tests of time alone get breakpoints, and the others gaps."""
        triggers = self._in_rows([event.when for event in self.triggered if event.when])
        of_triggers = TriggerBreakpoints(self.system.flowing)
        conditions = of_triggers.frozen(as_tests(triggers))
        self.breakpoints.times |= dict.fromkeys(substitute([*of_triggers.times], {SIDE.name: ONE}))
        return conditions

    @cached_property
    def may_hide_pulses(self) -> bool:
        """Whether something sudden can happen at a time that is no breakpoint."""
        roots = [*self.rhs.values(), *self._watches, *self._gaps]
        of_time_alone = depending_on(roots, {TIME})
        if not of_time_alone:
            return False
        of_time_alone -= depending_on(roots, set(self.states))
        return any(
            (node in of_time_alone and node.args and node.op not in ARITHMETIC | {"where"})
            or (node.op == "div" and node.args[1] in of_time_alone)
            for node in walk(roots)
        )

    def _changes(self, event: Event, happens: Expr) -> list[tuple[str, Expr]]:
        """Each name that an event changes, with its new value if it happens, or else its old."""
        names = [name for name, _ in event.changes]
        before = self._in_rows(list(map(symbol, names)))
        after = self._in_rows([value for _, value in event.changes])
        chosen = [call("where", happens, *pair) for pair in zip(after, before, strict=True)]
        return list(zip(names, chosen, strict=True))

    def initial(self) -> list[Expr]:
        """The initial condition, the held inputs, and the times of `at` outputs."""
        start = dict(zip(self.system.states, self.system.initial, strict=True))
        initial = [start.get(name, ZERO) for name in self.states] + list(map(symbol, self.held))
        for time, event in self.system.timed_events:  # without proper times, a run must not start
            initial[0] = call("where", has_proper_times(time, event), initial[0], NAN)
        initial += [time for _, time in self.readouts.ats]
        return self._in_rows([call("start", expression) for expression in initial])

    def watched_with_slopes(self) -> list[Expr]:
        return self._with_slopes(self._watches + self._kinks)

    def gaps_with_slopes(self) -> list[Expr]:
        return self._with_slopes(self._gaps)

    def _with_slopes(self, expressions: list[Expr]) -> list[Expr]:
        velocities = {name: velocity_of(name) for name in self.states} | {TIME: self.time_unit}
        return expressions + along(expressions, velocities)

    def finals(self) -> list[Expr]:
        return self._in_rows(self.readouts.finals)

    def next_breakpoint(self) -> Expr:
        knots = [symbol(f"{table.name} next") for table in self.system.tables]
        time = reduce(_earlier, [*self.breakpoints.times, *knots], NEVER)
        return call("where", call("le", time, END * (1 + TIME_ROUND_OFF)), time, END)

    def sizes(self) -> dict[str, int]:
        readouts, system = self.readouts, self.system
        changing = [OPERATIONS[n.op] for n in depending_on(self._watches, self.moving) if n.args]
        return {
            "STATES": len(system.states),
            "N": len(self.states),
            "WATCHED": self.watched,
            "NONNEGATIVE": system.nonnegative,
            "HAS_BREAKPOINTS": bool(self.breakpoints.times or system.tables or self.triggered),
            "EVENTS": bool(self.timed_changes),
            "TRIGGERS": len(self.triggered),
            "GAPS": len(self._gaps),
            "HELDS": len(self.held),
            "TABLES": len(system.tables),
            "FINALS": len(readouts.finals),
            "PEAKS": len(readouts.peaks),
            "WATCHES": len(self._watches),
            "ATS": len(readouts.ats),
            "SERIES": len(readouts.series),
            "KINKS": len(self._kinks),
            "MAY_LOSE_SLOPE": any(operation.may_lose_derivative for operation in changing),
            "WATCH_MAY_JUMP": not all(operation.is_smooth for operation in changing),
        }


def _kinks(watches: Sequence[Expr], moving: frozenset[str]) -> list[Expr]:
    """Expressions that change sign wherever one of the watches jumps or bends."""
    found, changing = [], depending_on(watches, moving)
    for node in walk(watches):
        if node.args and node in changing and (kink := OPERATIONS[node.op].kink):
            found.append(kink(call, *node.args))
    return list(dict.fromkeys(found))


def _gaps(conditions: Sequence[Expr], moving: frozenset[str]) -> list[Expr]:
    """Expressions of which one passes between `> 0` and `<= 0` wherever a condition changes."""
    found, changing = [], depending_on(conditions, moving)
    for node in walk(conditions):
        if node not in changing:
            continue
        if node.op in ("gt", "le", "eq", "ne"):
            found.append(node.args[0] - node.args[1])
        if node.op in ("lt", "ge", "eq", "ne"):
            found.append(node.args[1] - node.args[0])
        if node.op in PIECEWISE and (kink := OPERATIONS[node.op].kink):
            found.append(kink(call, *node.args))
    return list(dict.fromkeys(found))


def guarded_against_overshoot(rhs: Sequence[Expr], system: System) -> list[Expr]:
    """S^0.9 takes S to zero in a finite time, where a stage may overshoot by round-off."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in ("pow", "sqrt") and node.args[0].name in system.states:
            args[0] = call("max", args[0], 0)
        return rebuilt(node, args)

    return fold(rhs, visit) if system.nonnegative else list(rhs)


def _earlier(best: Expr, other: Expr) -> Expr:
    return call(
        "where",
        call("and", call("gt", other, LAST_BREAKPOINT), call("lt", other, best)),
        other,
        best,
    )
