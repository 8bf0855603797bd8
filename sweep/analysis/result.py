"""What an analysis finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

from episweep_kernels.symbolic.expression import Expr
from sweep.language.printing import to_text
from sweep.model.model import Model

Numbers = dict[str, float | None]  # None where there is no such number


@dataclass(frozen=True)
class Equilibrium:
    state: Numbers  # None for a counter
    endemic: bool | None  # None if the model names no infected
    eigenvalues: list[complex]  # largest real part first
    dimension: int = 0  # 1 for a point on a line of equilibria

    @property
    def verdict(self) -> str:
        """Neutral is stable across a line of equilibria. Undecided needs more than eigenvalues."""
        if any(root.real > 0 for root in self.eigenvalues):
            return "unstable"
        level = sum(not root.real < 0 for root in self.eigenvalues)
        return "stable" if not level else "neutral" if level == self.dimension else "undecided"

    @property
    def stable(self) -> bool | None:
        return {"stable": True, "unstable": False}.get(self.verdict)

    @property
    def kind(self) -> str:
        return {True: "endemic", False: "disease-free", None: "equilibrium"}[self.endemic]

    def to_dict(self) -> dict[str, Any]:
        return {
            "state": dict(self.state),
            "endemic": self.endemic,
            "stable": self.stable,
            "verdict": self.verdict,
            "dimension": self.dimension,
            "eigenvalues": [[z.real, z.imag] for z in self.eigenvalues if abs(z) >= 0],
        }


@dataclass(frozen=True)
class Algebra:
    """Formulas of the parameters. Each is missing where it would be too long to read."""

    r0: Expr | None = None
    disease_free: dict[str, Expr] = field(default_factory=dict)
    f: list[list[Expr]] = field(default_factory=list)
    v: list[list[Expr]] = field(default_factory=list)


@dataclass(frozen=True, repr=False)
class Findings:
    """The numbers and formulas of an analysis. Each key of `to_dict` is an attribute too."""

    attrs: ClassVar[dict[str, str]] = {"content": "analysis"}

    model: Model
    R0: float | None = None
    disease_free: Numbers | None = None
    F: list[list[float]] | None = None
    V: list[list[float]] | None = None
    equilibria: list[Equilibrium] = field(default_factory=list)
    complete: bool = False
    elasticity: Numbers = field(default_factory=dict)
    endemic_elasticity: dict[str, Numbers] = field(default_factory=dict)
    critical: Numbers = field(default_factory=dict)
    direction: dict[str, str | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    formulas: Algebra = field(default_factory=Algebra)

    @property
    def R0_expression(self) -> str | None:
        return to_text(self.formulas.r0) if self.formulas.r0 else None

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `sweep analyze --json` prints them."""
        head = {"model": self.model.name, "infected": list(self.model.infected)}
        names = ["R0", "R0_expression", "disease_free", "F", "V", "equilibria", "complete"]
        names += ["elasticity", "endemic_elasticity", "critical", "direction", "notes", "warnings"]
        found = head | {name: getattr(self, name) for name in names}
        return found | {"equilibria": [equilibrium.to_dict() for equilibrium in self.equilibria]}
