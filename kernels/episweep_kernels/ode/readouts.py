"""What a kernel can read off a trajectory, and in which rows it reports each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from episweep_kernels.symbolic.expression import Expr, fold, rebuilt, symbol

INTEGRAL = "integral"  # the operation that stands for its argument's integral from 0 to t


class Reading(Enum):
    FINAL = auto()  # the value at the end
    AT = auto()  # the value at `Readout.time`
    SERIES = auto()  # the values at the times that the caller gives
    MAXIMUM = auto()
    TIME_OF_MAXIMUM = auto()
    FIRST_POSITIVE = auto()  # the first time at which the value is above zero


@dataclass(frozen=True)
class Readout:
    """One thing to report of an expression of states, time and running integrals."""

    reading: Reading
    of: Expr
    time: Expr | None = None  # an expression of parameters
    negated: bool = False  # so that a minimum is the negated maximum of -x


class ReadoutRows:
    """Readouts, sorted by what the kernel must do for them. Those that share work share rows."""

    def __init__(self, readouts: Sequence[Readout]) -> None:
        # Each integral becomes one more state, so the method's order and error control apply.
        self.integrands: dict[str, Expr] = {}
        plain = fold([readout.of for readout in readouts], self._integrals_as_states)
        self._plain = {r: replace(r, of=of) for r, of in zip(readouts, plain, strict=True)}

        def read(*readings: Reading) -> list[Expr]:
            return list(dict.fromkeys(r.of for r in self._plain.values() if r.reading in readings))

        self.finals, self.series = read(Reading.FINAL), read(Reading.SERIES)
        self.peaks = read(Reading.MAXIMUM, Reading.TIME_OF_MAXIMUM)
        self.crossings = read(Reading.FIRST_POSITIVE)
        self.ats = list(dict.fromkeys((r.of, r.time) for r in self._plain.values() if r.time))

    def _integrals_as_states(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op == INTEGRAL:
            return self.integrate(args[0])
        return rebuilt(node, args)

    def integrate(self, integrand: Expr) -> Expr:
        """Add a state whose right-hand side this is, and return its symbol."""
        name = f"integral {len(self.integrands)}"
        self.integrands[name] = integrand
        return symbol(name)

    @property
    def count(self) -> int:
        """The number of rows: the finals, the watched values, their times, and the `at` values."""
        return len(self.finals) + 2 * len(self.peaks + self.crossings) + len(self.ats)

    def row_of(self, readout: Readout) -> int:
        """A readout's place among those rows, or for a series among the series."""
        plain, watches = self._plain[readout], len(self.peaks + self.crossings)
        first_maximum = len(self.finals)
        first_time = first_maximum + watches
        match plain.reading:
            case Reading.FINAL:
                return self.finals.index(plain.of)
            case Reading.SERIES:
                return self.series.index(plain.of)
            case Reading.MAXIMUM:
                return first_maximum + self.peaks.index(plain.of)
            case Reading.TIME_OF_MAXIMUM:
                return first_time + self.peaks.index(plain.of)
            case Reading.FIRST_POSITIVE:
                return first_time + len(self.peaks) + self.crossings.index(plain.of)
            case Reading.AT:
                assert plain.time
                return first_time + watches + self.ats.index((plain.of, plain.time))
