"""The model's half of a trajectory kernel: functions that `templates.contract` declares."""

import re
from collections.abc import Sequence
from functools import cached_property, reduce

from episweep_kernels.codegen import emit
from episweep_kernels.codegen.arrange import arrange
from episweep_kernels.ode.breakpoints import LAST_BREAKPOINT, NEVER, Breakpoints, has_proper_times
from episweep_kernels.ode.readouts import Readout, ReadoutRows
from episweep_kernels.ode.system import System
from episweep_kernels.symbolic.calculus import along, velocity_of
from episweep_kernels.symbolic.expression import (
    NAN,
    ONE,
    TIME,
    ZERO,
    Expr,
    as_of_now,
    call,
    fold,
    symbol,
    symbols_in,
    walk,
)
from episweep_kernels.symbolic.operations import ARITHMETIC, OPERATIONS

_TIME_UNIT, _END = symbol("the unit of time"), symbol("the end")
# 3*0.1 is a little over 0.3, and an event then must still happen in a run that ends there.
_TIME_ROUND_OFF = 4e-15
_TABLE_ROWS = ("time", "value", "slope", "next")


class Program:
    """A system and its readouts, laid out in rows of memory and written as source.

    With `fixed_step`, the right-hand side comes multiplied by the row TIME_UNIT, which costs
    nothing and turns most of a step's multiply-adds into additions.
    """

    def __init__(self, system: System, readouts: Sequence[Readout], *, fixed_step: bool) -> None:
        self.system = system
        self.readouts = read = ReadoutRows(readouts)
        self._time_unit = _TIME_UNIT if fixed_step else ONE
        changed = (name for event in system.events for name, _ in event.changes)
        self._held = [name for name in dict.fromkeys(changed) if name not in system.states]
        flowing = (s for s, rate in zip(system.states, system.rhs, strict=True) if rate is not ZERO)
        self.breakpoints = Breakpoints(frozenset([*flowing, *read.integrands]))

        self._watches = self._between_breakpoints(read.peaks + read.crossings)
        self._kinks = _kinks(self._watches, frozenset([TIME, *system.states, *read.integrands]))
        if not fixed_step:
            # Steps must resolve a wave in a watched expression, which the states may not feel.
            for wave in walk(self._watches):
                if wave.args and OPERATIONS[wave.op].is_periodic:
                    # The offset keeps the integral away from zero, where its error has no scale.
                    read.integrate(call("where", call("eq", wave, wave), wave, 0) + 2)
        rhs = dict(zip(system.states, system.rhs, strict=True)) | read.integrands
        frozen = self._between_breakpoints(list(rhs.values()))
        self.rhs = dict(zip(rhs, _guarded_against_overshoot(frozen, system), strict=True))
        self._samples = self._in_rows([*(value for value, _ in read.ats), *read.series])

        watched = symbols_in(self._watches + self._samples)
        self.states = sorted(system.states, key=lambda name: name not in watched)
        self.states += read.integrands
        self.watched = max((i + 1 for i, s in enumerate(self.states) if s in watched), default=0)
        self._moving = frozenset([TIME, *self.states, *(velocity_of(s).name for s in self.states)])
        self.inputs: list[str] = []
        self._constants: dict[Expr, int] = {}

    def _in_rows(self, expressions: Sequence[Expr]) -> list[Expr]:
        """With each table, and each input that events change, read from the rows that hold it."""
        now = {name: symbol(f"{name} now") for name in self._held}
        for table in self.system.tables:
            time, value, slope, _ = (symbol(f"{table.name} {row}") for row in _TABLE_ROWS)
            now[table.name] = value if table.stepwise else value + slope * (symbol(TIME) - time)
        return emit.cheapen_powers(as_of_now(expressions, now))

    def _between_breakpoints(self, expressions: Sequence[Expr]) -> list[Expr]:
        return self.breakpoints.frozen(self._in_rows(expressions))

    @cached_property
    def may_hide_pulses(self) -> bool:
        """Whether something sudden can happen at a time that is no breakpoint."""
        nodes = walk([*self.rhs.values(), *self._watches])
        of_time_alone = {
            n for n in nodes if TIME in n.symbols and n.symbols.isdisjoint(self.states)
        }
        return any(
            (node in of_time_alone and node.args and node.op not in ARITHMETIC | {"where"})
            or (node.op == "div" and node.args[1] in of_time_alone)
            for node in nodes
        )

    def functions(self) -> list[str]:
        """The source of each function but `prepare`, which comes last: these add to its work."""
        readouts = self.readouts
        slope_rows = [f"k[{self.states.index(name)}]" for name in self.rhs]
        velocities = {name: velocity_of(name) for name in self.states} | {TIME: self._time_unit}
        watches = self._watches + self._kinks
        watches += along(watches, velocities)
        start = dict(zip(self.system.states, self.system.initial, strict=True))
        initial = [start.get(name, ZERO) for name in self.states] + list(map(symbol, self._held))
        for event in self.system.events:  # a run whose events have no proper times must not start
            initial[0] = call("where", has_proper_times(event), initial[0], NAN)
        initial = self._in_rows(
            [call("start", e) for e in initial + [time for _, time in readouts.ats]]
        )
        finals = self._in_rows(readouts.finals)
        return [
            emit.function("initial(g, m)", self.cold(rows("g", initial), initial)),
            emit.function(
                "rhs(k, t, y, m)", self.hot(slope_rows, [*self.rhs.values()], self._time_unit)
            ),
            emit.function("watch(g, t, y, k, m)", self.hot(rows("g", watches), watches)),
            emit.function("sample(g, t, y, m)", self.cold(rows("g", self._samples), self._samples)),
            emit.function("finals(g, t, y, m)", self.cold(rows("g", finals), finals)),
            emit.function("apply_events(t, y, m)", self._jump()),
        ]

    def _jump(self) -> list[str]:
        targets = {name: f"y[{row}]" for row, name in enumerate(self.states)}
        targets |= {name: f"m[HELD + {row}]" for row, name in enumerate(self._held)}
        lines = []
        for event in self.system.events:
            happens = self.breakpoints.add_event(event)
            names = [name for name, _ in event.changes]
            before = self._in_rows(list(map(symbol, names)))
            after = self._in_rows([value for _, value in event.changes])
            chosen = [call("where", happens, *pair) for pair in zip(after, before, strict=True)]
            lines += self.cold([f"new{at}" for at in range(len(names))], chosen)
            lines += [f"{targets[name]} = new{at}" for at, name in enumerate(names)]
        return lines

    def prepare(self) -> str:
        knots = [symbol(f"{table.name} next") for table in self.system.tables]
        next_time = reduce(_earlier, [*self.breakpoints.times, *knots], NEVER)
        next_time = call(
            "where", call("le", next_time, _END * (1 + _TIME_ROUND_OFF)), next_time, _END
        )
        constants = list(self._constants)
        body = self.cold([*rows("c", constants), "m[BREAKPOINT]"], [*constants, next_time])
        return emit.function("prepare(m)", _pointers(body, "y") + body)

    def sizes(self) -> dict[str, int]:
        readouts, system = self.readouts, self.system
        changing = [
            OPERATIONS[n.op] for n in walk(self._watches) if n.args and n.symbols & self._moving
        ]
        return {
            "INPUTS": len(self.inputs),
            "CONSTANTS": len(self._constants),
            "STATES": len(system.states),
            "N": len(self.states),
            "WATCHED": self.watched,
            "NONNEGATIVE": system.nonnegative,
            "HAS_BREAKPOINTS": bool(self.breakpoints.times or system.tables),
            "EVENTS": bool(system.events),
            "HELDS": len(self._held),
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

    def hot(
        self, targets: Sequence[str], expressions: Sequence[Expr], scale: Expr = ONE
    ) -> list[str]:
        """Statements for every step: rearranged, with their constant terms left to `prepare`."""

        def is_constant(node: Expr) -> bool:
            return self._moving.isdisjoint(node.symbols)

        arranged = arrange(emit.cheapen_powers(expressions), self._moving, scale)
        leaves = self._leaves(arranged)
        for node in walk(arranged, stop=is_constant):
            if node.args and is_constant(node):
                leaves[node] = f"c[{self._constants.setdefault(node, len(self._constants))}]"
        return _body(targets, arranged, leaves)

    def cold(self, targets: Sequence[str], expressions: Sequence[Expr]) -> list[str]:
        """Statements that seldom run, computed as they were written."""
        return _body(targets, emit.cheapen_powers(expressions), self._leaves(expressions))

    def _leaves(self, expressions: Sequence[Expr]) -> dict[Expr, str]:
        """The code for each symbol. One that has none yet becomes an input."""
        leaves = {
            symbol(TIME): "t",
            LAST_BREAKPOINT: "m[LAST_BREAKPOINT]",
            _TIME_UNIT: "m[TIME_UNIT]",
            _END: "m[END]",
        }
        for row, name in enumerate(self.states):
            leaves |= {symbol(name): f"y[{row}]", velocity_of(name): f"k[{row}]"}
        leaves |= {symbol(f"{name} now"): f"m[HELD + {row}]" for row, name in enumerate(self._held)}
        names = (f"{table.name} {row}" for table in self.system.tables for row in _TABLE_ROWS)
        leaves |= {symbol(name): f"m[TABLE + {row}]" for row, name in enumerate(names)}
        new = (node.name for node in walk(expressions) if node.name and node not in leaves)
        self.inputs = list(dict.fromkeys([*self.inputs, *new]))
        return leaves | {symbol(name): f"p[{row}]" for row, name in enumerate(self.inputs)}


def _kinks(watches: Sequence[Expr], moving: frozenset[str]) -> list[Expr]:
    """Expressions that change sign wherever one of the watches jumps or bends."""
    found = []
    for node in walk(watches):
        if node.args and node.symbols & moving and (kink := OPERATIONS[node.op].kink):
            found.append(kink(call, *node.args))
    return list(dict.fromkeys(found))


def _guarded_against_overshoot(rhs: Sequence[Expr], system: System) -> list[Expr]:
    """S^0.9 takes S to zero in a finite time, where a stage may overshoot by round-off."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in ("pow", "sqrt") and node.args[0].name in system.states:
            args[0] = call("max", args[0], 0)
        return call(node.op, *args) if args else node

    return fold(rhs, visit) if system.nonnegative else list(rhs)


def _earlier(best: Expr, other: Expr) -> Expr:
    return call(
        "where",
        call("and", call("gt", other, LAST_BREAKPOINT), call("lt", other, best)),
        other,
        best,
    )


def rows(array: str, items: Sequence[object]) -> list[str]:
    return [f"{array}[{row}]" for row in range(len(items))]


def _body(
    targets: Sequence[str], expressions: Sequence[Expr], leaves: dict[Expr, str]
) -> list[str]:
    lines = emit.statements([f"{target} = {{}}" for target in targets], expressions, leaves)
    return _pointers(lines, "p", "c") + lines


def _pointers(lines: Sequence[str], *arrays: str) -> list[str]:
    """Statements that name those of the arrays of rows which the lines use."""
    used = set(re.findall(r"\b(\w)\[", "\n".join(lines)))
    return [f"{array} = m + {array.upper()}" for array in arrays if array in used]
