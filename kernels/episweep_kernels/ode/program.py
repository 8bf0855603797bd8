"""The model's half of a trajectory kernel: functions that `templates.contract` declares."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

from episweep_kernels.codegen import emit
from episweep_kernels.codegen.arrange import arrange
from episweep_kernels.symbolic.calculus import along, velocity_of
from episweep_kernels.symbolic.operations import COMPARISONS
from episweep_kernels.symbolic.expression import NAN, ONE, TIME, ZERO, Expr, as_of_now, call, fold, symbol, symbols_in, walk
from episweep_kernels.ode.system import System
from episweep_kernels.ode.readouts import Readouts
from episweep_kernels.ode.breakpoints import NEVER, SINCE, Switches, has_proper_times

_ARITHMETIC = frozenset({"add", "sub", "mul", "div", "neg"})
_SMOOTH = _ARITHMETIC | {"exp", "sin", "cos", "tanh"}
_PACE, _END = symbol("the pace"), symbol("the end")
_TABLE_ROWS = ("time", "value", "slope", "next")


class Program:
    """A system and its reductions, laid out in rows of memory and written as source.

    With `fixed_step`, slopes come multiplied by the row PACE, which costs nothing and turns most
    of a step's multiply-adds into additions.
    """

    def __init__(self, system: System, reductions: Sequence[Expr], *, fixed_step: bool) -> None:
        self.system = system
        self.readouts = readouts = Readouts(reductions)
        self._pace = _PACE if fixed_step else ONE
        changed = (name for event in system.events for name, _ in event.changes)
        self._held = [name for name in dict.fromkeys(changed) if name not in system.states]
        flowing = (
            s for s, rate in zip(system.states, system.rates, strict=True) if rate is not ZERO
        )
        self.switches = Switches(frozenset([*flowing, *readouts.integrands]))

        self._watches = self._between_stops(readouts.peaks + readouts.crossings)
        self._kinks = _kinks(self._watches, frozenset([TIME, *system.states, *readouts.integrands]))
        if not fixed_step:
            # Steps must resolve a wave in a watched expression, which the states may not feel.
            for wave in (node for node in walk(self._watches) if node.op in ("sin", "cos")):
                readouts.integrate(call("where", call("eq", wave, wave), wave, 0) + 2)
        rates = dict(zip(system.states, system.rates, strict=True)) | readouts.integrands
        frozen = self._between_stops(list(rates.values()))
        self.rates = dict(zip(rates, _rooted(frozen, system), strict=True))
        self._samples = self._in_rows([node.args[0] for node in readouts.ats + readouts.series])

        watched = symbols_in(self._watches + self._samples)
        self.states = sorted(system.states, key=lambda name: name not in watched)
        self.states += readouts.integrands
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

    def _between_stops(self, expressions: Sequence[Expr]) -> list[Expr]:
        return self.switches.frozen(self._in_rows(expressions))

    @cached_property
    def may_hide_pulses(self) -> bool:
        """Whether something sudden can happen at a time that no stop marks."""
        nodes = walk([*self.rates.values(), *self._watches])
        of_time_alone = {
            n for n in nodes if TIME in n.symbols and n.symbols.isdisjoint(self.states)
        }
        return any(
            (node in of_time_alone and node.args and node.op not in _ARITHMETIC | {"where"})
            or (node.op == "div" and node.args[1] in of_time_alone)
            for node in nodes
        )

    def functions(self) -> list[str]:
        """All but `prepare`, which comes last because the others add to its work."""
        readouts = self.readouts
        slope_rows = [f"k[{self.states.index(name)}]" for name in self.rates]
        velocities = {name: velocity_of(name) for name in self.states} | {TIME: self._pace}
        watches = self._watches + self._kinks
        watches += along(watches, velocities)
        start = dict(zip(self.system.states, self.system.initial, strict=True))
        starts = [start.get(name, ZERO) for name in self.states] + list(map(symbol, self._held))
        for event in self.system.events:  # a run whose events have no proper times must not start
            starts[0] = call("where", has_proper_times(event), starts[0], NAN)
        starts = self._in_rows(
            [call("start", e) for e in starts + [n.args[1] for n in readouts.ats]]
        )
        finals = self._in_rows([node.args[0] for node in readouts.finals])
        return [
            emit.function("initial(g, m)", self.cold(rows("g", starts), starts)),
            emit.function(
                "slopes(k, t, y, m)", self.hot(slope_rows, [*self.rates.values()], self._pace)
            ),
            emit.function("watch(g, t, y, k, m)", self.hot(rows("g", watches), watches)),
            emit.function("sample(g, t, y, m)", self.cold(rows("g", self._samples), self._samples)),
            emit.function("finals(g, t, y, m)", self.cold(rows("g", finals), finals)),
            emit.function("jump(t, y, m)", self._jump()),
        ]

    def _jump(self) -> list[str]:
        targets = {name: f"y[{row}]" for row, name in enumerate(self.states)}
        targets |= {name: f"m[HELD + {row}]" for row, name in enumerate(self._held)}
        lines = []
        for event in self.system.events:
            happens = self.switches.add_event(event)
            names = [name for name, _ in event.changes]
            before = self._in_rows(list(map(symbol, names)))
            after = self._in_rows([value for _, value in event.changes])
            chosen = [call("where", happens, *pair) for pair in zip(after, before, strict=True)]
            lines += self.cold([f"new{at}" for at in range(len(names))], chosen)
            lines += [f"{targets[name]} = new{at}" for at, name in enumerate(names)]
        return lines

    def prepare(self) -> str:
        knots = [symbol(f"{table.name} next") for table in self.system.tables]
        stop = reduce(_earlier, [*self.switches.stops, *knots], NEVER)
        # 3*0.1 is a little over 0.3, and an event then must still happen in a run that ends there.
        stop = call("where", call("le", stop, _END * (1 + 4e-15)), stop, _END)
        constants = list(self._constants)
        body = self.cold([*rows("c", constants), "m[STOP]"], [*constants, stop])
        return emit.function("prepare(m)", ["y = m + Y", *body])

    def sizes(self) -> dict[str, int]:
        readouts, system = self.readouts, self.system
        changing = {n.op for n in walk(self._watches) if n.args and n.symbols & self._moving}
        return {
            "INPUTS": len(self.inputs),
            "CONSTANTS": len(self._constants),
            "STATES": len(system.states),
            "N": len(self.states),
            "WATCHED": self.watched,
            "NONNEGATIVE": system.nonnegative,
            "STOPS": bool(self.switches.stops or system.tables),
            "EVENTS": bool(system.events),
            "HELDS": len(self._held),
            "TABLES": len(system.tables),
            "FINALS": len(readouts.finals),
            "PEAKS": len(readouts.peaks),
            "WATCHES": len(self._watches),
            "ATS": len(readouts.ats),
            "SERIES": len(readouts.series),
            "KINKS": len(self._kinks),
            "FRAGILE": bool(changing & {"exp", "log", "sqrt", "pow"}),
            "ROUGH": not changing <= _SMOOTH,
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
        leaves = {symbol(TIME): "t", SINCE: "m[SINCE]", _PACE: "m[PACE]", _END: "m[END]"}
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
        if node.symbols & moving and node.op in COMPARISONS | {"min", "max"}:
            found.append(node.args[0] - node.args[1])
        elif node.symbols & moving and node.op in ("abs", "floor"):
            found.append(node.args[0] if node.op == "abs" else call("sin", math.pi * node.args[0]))
    return list(dict.fromkeys(found))


def _rooted(rates: Sequence[Expr], system: System) -> list[Expr]:
    """S^0.9 takes S to zero in a finite time, where a stage may overshoot by round-off."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in ("pow", "sqrt") and node.args[0].name in system.states:
            args[0] = call("max", args[0], 0)
        return call(node.op, *args) if args else node

    return fold(rates, visit) if system.nonnegative else list(rates)


def _earlier(best: Expr, other: Expr) -> Expr:
    return call(
        "where", call("and", call("gt", other, SINCE), call("lt", other, best)), other, best
    )


def rows(array: str, items: Sequence[object]) -> list[str]:
    return [f"{array}[{row}]" for row in range(len(items))]


def _body(
    targets: Sequence[str], expressions: Sequence[Expr], leaves: dict[Expr, str]
) -> list[str]:
    lines = emit.statements([f"{target} = {{}}" for target in targets], expressions, leaves)
    return ["p, c = m + P, m + C", *lines] if lines else []
