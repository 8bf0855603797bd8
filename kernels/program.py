"""The generated half of a trajectory kernel: the functions in `templates.contract`."""

from collections.abc import Sequence

from kernels import emit
from kernels.arrange import arrange
from kernels.calculus import along, velocity_of
from kernels.expression import ONE, TIME, ZERO, Expr, call, fold, symbol, symbols_in, walk
from kernels.problem import System

_SMOOTH = frozenset({"add", "sub", "mul", "div", "neg", "exp", "sin", "cos", "tanh"})


class Program:
    """A system and its reductions, laid out in rows of memory and written as source."""

    def __init__(self, system: System, reductions: Sequence[Expr]) -> None:
        self.system = system
        self.reductions = tuple(reductions)
        self._integrands: dict[str, Expr] = {}
        self._plain = dict(zip(reductions, self._without_integrals(reductions), strict=True))
        plain = list(dict.fromkeys(self._plain.values()))
        self._finals = [node for node in plain if node.op == "final"]
        self._ats = [node for node in plain if node.op == "at"]
        self.series = [node for node in plain if node.op == "series"]
        peaks = [_watched(node) for node in plain if node.op in ("peak", "peak_time", "trough")]
        crossings = [_watched(node) for node in plain if node.op.startswith("first_")]
        self._peaks, self._crossings = list(dict.fromkeys(peaks)), list(dict.fromkeys(crossings))
        self._watches = emit.cheapen_powers(self._peaks + self._crossings)
        self._samples = [node.args[0] for node in self._ats + self.series]

        watched = symbols_in(self._watches + self._samples)
        self.states = sorted(system.states, key=lambda name: name not in watched)
        self.states += self._integrands
        self._watched_count = max(
            (i + 1 for i, s in enumerate(self.states) if s in watched), default=0
        )
        self._moving = frozenset([TIME, *self.states, *(velocity_of(s).name for s in self.states)])
        self.rates = dict(zip(system.states, system.rates, strict=True)) | self._integrands
        everything = [*self.rates.values(), *system.initial, *plain]
        self.inputs = [n.name for n in walk(everything) if n.name and n.name not in self._moving]
        self._constants: dict[Expr, int] = {}

    def _without_integrals(self, reductions: Sequence[Expr]) -> list[Expr]:
        """Each integral becomes one more state, so the method's own order applies to it."""

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.op != "integral":
                return call(node.op, *args) if args else node
            name = f"integral {len(self._integrands)}"
            self._integrands[name] = args[0]
            return symbol(name)

        return [call("final", r) if r.op == "symbol" else r for r in fold(reductions, visit)]

    @property
    def reported_rows(self) -> int:
        return len(self._finals) + 2 * len(self._watches) + len(self._ats)

    def locate(self, reduction: Expr) -> tuple[int, float]:
        """A reduction's row among the reported ones, or among the series, and its sign there."""
        node = self._plain[reduction]
        best = len(self._finals)
        when = best + len(self._watches)
        match node.op:
            case "final":
                return self._finals.index(node), 1
            case "series":
                return self.series.index(node), 1
            case "at":
                return when + len(self._watches) + self._ats.index(node), 1
            case "peak" | "trough":
                return best + self._peaks.index(_watched(node)), 1 if node.op == "peak" else -1
            case "peak_time":
                return when + self._peaks.index(_watched(node)), 1
        return when + len(self._peaks) + self._crossings.index(_watched(node)), 1

    def functions(self) -> list[str]:
        """All but `prepare`, which comes last because the others add to its work."""
        rates = [self.rates[name] for name in self.system.states] + [*self._integrands.values()]
        slope_rows = [f"k[{self.states.index(name)}]" for name in self.rates]
        velocities = {name: velocity_of(name) for name in self.states} | {TIME: ONE}
        watches = self._watches + along(self._watches, velocities)
        start = dict(zip(self.system.states, self.system.initial, strict=True))
        starts = [start.get(name, ZERO) for name in self.states] + [n.args[1] for n in self._ats]
        start_rows = _rows("y", self.states) + _rows("times", self._ats)
        finals = [node.args[0] for node in self._finals]
        return [
            emit.function("initial(y, times, m)", self.cold(start_rows, starts)),
            emit.function("slopes(k, t, y, m)", self.hot(slope_rows, rates)),
            emit.function("watch(g, t, y, k, m)", self.hot(_rows("g", watches), watches)),
            emit.function(
                "sample(g, t, y, m)", self.cold(_rows("g", self._samples), self._samples)
            ),
            emit.function("finals(g, t, y, m)", self.cold(_rows("g", finals), finals)),
        ]

    def prepare(self) -> str:
        constants = list(self._constants)
        return emit.function("prepare(m)", self.cold(_rows("c", constants), constants))

    def sizes(self) -> dict[str, int]:
        changing = (n for n in walk(self._watches) if n.args and n.symbols & self._moving)
        return {
            "INPUTS": len(self.inputs),
            "CONSTANTS": len(self._constants),
            "STATES": len(self.system.states),
            "N": len(self.states),
            "WATCHED": self._watched_count,
            "NONNEGATIVE": self.system.nonnegative,
            "FINALS": len(self._finals),
            "PEAKS": len(self._peaks),
            "WATCHES": len(self._watches),
            "ATS": len(self._ats),
            "SERIES": len(self.series),
            "ROUGH": any(node.op not in _SMOOTH for node in changing),
        }

    def hot(self, targets: Sequence[str], expressions: Sequence[Expr]) -> list[str]:
        """Statements for every step: rearranged, with their constant terms left to `prepare`."""

        def is_constant(node: Expr) -> bool:
            return self._moving.isdisjoint(node.symbols)

        arranged = arrange(emit.cheapen_powers(expressions), self._moving)
        leaves = self._leaves()
        for node in walk(arranged, stop=is_constant):
            if node.args and is_constant(node):
                leaves[node] = f"c[{self._constants.setdefault(node, len(self._constants))}]"
        return _body(targets, arranged, leaves)

    def cold(self, targets: Sequence[str], expressions: Sequence[Expr]) -> list[str]:
        """Statements that seldom run, computed as they were written."""
        return _body(targets, emit.cheapen_powers(expressions), self._leaves())

    def _leaves(self) -> dict[Expr, str]:
        leaves = {symbol(name): f"p[{row}]" for row, name in enumerate(self.inputs)}
        for row, name in enumerate(self.states):
            leaves |= {symbol(name): f"y[{row}]", velocity_of(name): f"k[{row}]"}
        return leaves | {symbol(TIME): "t"}


def _watched(reduction: Expr) -> Expr:
    """The expression whose peak, or whose rise through zero, answers a reduction."""
    first, last = reduction.args[0], reduction.args[-1]
    return {"trough": -first, "first_above": first - last, "first_below": last - first}.get(
        reduction.op, first
    )


def _rows(array: str, items: Sequence[object]) -> list[str]:
    return [f"{array}[{row}]" for row in range(len(items))]


def _body(
    targets: Sequence[str], expressions: Sequence[Expr], leaves: dict[Expr, str]
) -> list[str]:
    lines = emit.statements([f"{target} = {{}}" for target in targets], expressions, leaves)
    return ["p, c = m + P, m + C", *lines] if lines else []
