"""What a continuation finds."""

from dataclasses import asdict, dataclass
from itertools import groupby, pairwise
from typing import Any, ClassVar

from episweep_kernels.symbolic.expression import symbol
from sweep.analysis.outline import Cell
from sweep.analysis.rendering import columns_text
from sweep.model.model import Model

_MOST_SHOWN = 7


@dataclass(frozen=True)
class Point:
    """A special point of a branch, at which stability changes.

    Attributes:
        kind: "transcritical", "fold", "hopf", "branch" or "corner".
        value: The parameter's value.
        state: The equilibrium there.
        period: At a Hopf point, the period of the oscillation that starts there.
    """

    kind: str
    value: float
    state: dict[str, float]
    period: float | None = None


@dataclass(frozen=True)
class Branch:
    """A curve of equilibria. Each list has one item for each point along it.

    Attributes:
        endemic: Whether anyone is infected on it. None if the model names no infected states.
        value: The parameter's values.
        stable: Whether each point is stable.
        state: The values of each state.
    """

    endemic: bool | None
    value: list[float]
    stable: list[bool]
    state: dict[str, list[float]]


@dataclass(frozen=True, repr=False)
class Bifurcation:
    """What `sweep.bifurcation` returns. It prints as text, and `sweep.plot` draws the diagram.

    Attributes:
        model: The model that was analysed.
        parameter: The name of the parameter that was varied.
        low: The lower end of its range.
        high: The upper end of its range.
        direction: "forward" or "backward": the bifurcation at R0 = 1. None if it is unknown.
        points: The special points, such as folds and Hopf points.
        branches: The curves of equilibria.
        notes: What was assumed, and what could not be computed.
    """

    attrs: ClassVar[dict[str, str]] = {"content": "bifurcation"}

    model: Model
    parameter: str
    low: float
    high: float
    direction: str | None
    points: list[Point]
    branches: list[Branch]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `sweep bifurcation --json` prints them."""
        return {
            "model": self.model.name,
            "parameter": self.parameter,
            "low": self.low,
            "high": self.high,
            "direction": self.direction,
            "points": [asdict(point) for point in self.points],
            "branches": [asdict(branch) for branch in self.branches],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        name = " ".join(self.model.name.split())
        lines = [f"{name}: {self.parameter} from {self.low:.7g} to {self.high:.7g}"]
        if self.direction:
            lines.append(f"The crossing at R0 = 1 is {self.direction}.")
        lines += ["", "Special points", *self._points(), "", "Branches", *self._stretches()]
        if self.notes:
            lines += ["", "Notes", *(f"  {note}" for note in self.notes)]
        return "\n".join(lines)

    def _points(self) -> list[str]:
        if not self.points:
            return ["  None in this range."]
        states = list(self.points[0].state)
        if len(states) > _MOST_SHOWN:
            states.sort(key=lambda state: state not in self.model.infected)
            states = states[:_MOST_SHOWN]
        rows: list[list[Cell]] = [["kind", symbol(self.parameter), *map(symbol, states), "period"]]
        rows += [[p.kind, p.value, *(p.state[s] for s in states), p.period] for p in self.points]
        return columns_text(rows if any(p.period for p in self.points) else [r[:-1] for r in rows])

    def _stretches(self) -> list[str]:
        rows: list[list[Cell]] = [["branch", "kind", "from", "to", "verdict"]]
        for number, branch in enumerate(self.branches, 1):
            kind = {True: "endemic", False: "disease-free", None: "equilibrium"}[branch.endemic]
            rows += [
                [
                    str(number),
                    kind,
                    branch.value[part][0],
                    branch.value[part][-1],
                    "stable" if stable else "unstable",
                ]
                for part, stable in stretches(branch.stable)
            ]
        return columns_text(rows) if self.branches else ["  None were found."]


def stretches(stable: list[bool]) -> list[tuple[slice, bool]]:
    """The parts of a branch with one verdict. Each shares its ends with its neighbours."""
    pieces = [a and b for a, b in pairwise(stable)] or stable
    found, start = [], 0
    for verdict, group in groupby(pieces):
        end = start + len(list(group))
        found.append((slice(start, end + 1), verdict))
        start = end
    return found
