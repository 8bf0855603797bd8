"""Which rows of a kernel's report answer which reductions."""

from collections.abc import Sequence

from episweep_kernels.symbolic.expression import Expr, call, fold, symbol


class Readouts:
    """Reductions sorted by what the kernel must do for them."""

    def __init__(self, reductions: Sequence[Expr]) -> None:
        # Each integral becomes one more state, so the method's order and error control apply.
        self.integrands: dict[str, Expr] = {}
        found = (call("final", r) if r.op == "symbol" else r for r in fold(reductions, self._visit))
        self._plain = dict(zip(reductions, found, strict=True))
        plain = list(dict.fromkeys(self._plain.values()))
        self.finals, self.ats, self.series = (
            [node for node in plain if node.op == op] for op in ("final", "at", "series")
        )
        peaks = [_watched(node) for node in plain if node.op in ("peak", "peak_time", "trough")]
        self.peaks = list(dict.fromkeys(peaks))
        self.crossings = list(
            dict.fromkeys(_watched(n) for n in plain if n.op.startswith("first_"))
        )

    def _visit(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op == "integral":
            return self.integrate(args[0])
        return call(node.op, *args) if args else node

    def integrate(self, integrand: Expr) -> Expr:
        name = f"integral {len(self.integrands)}"
        self.integrands[name] = integrand
        return symbol(name)

    @property
    def rows(self) -> int:
        return len(self.finals) + 2 * len(self.peaks + self.crossings) + len(self.ats)

    def locate(self, reduction: Expr) -> tuple[int, float]:
        """A reduction's row among the reported ones, or among the series, and its sign there."""
        node = self._plain[reduction]
        best, watches = len(self.finals), len(self.peaks + self.crossings)
        when = best + watches
        match node.op:
            case "final":
                return self.finals.index(node), 1
            case "series":
                return self.series.index(node), 1
            case "at":
                return when + watches + self.ats.index(node), 1
            case "peak" | "trough":
                return best + self.peaks.index(_watched(node)), 1 if node.op == "peak" else -1
            case "peak_time":
                return when + self.peaks.index(_watched(node)), 1
        return when + len(self.peaks) + self.crossings.index(_watched(node)), 1


def _watched(reduction: Expr) -> Expr:
    """The expression whose peak, or whose rise through zero, answers a reduction."""
    first, last = reduction.args[0], reduction.args[-1]
    rising = {"trough": -first, "first_above": first - last, "first_below": last - first}
    return rising.get(reduction.op, first)
