"""What an analysis finds."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from episweep_kernels.symbolic.expression import Expr
from sweep.language.printing import to_text
from sweep.model.model import Model

Numbers = dict[str, float | None]  # None where there is no such number
Topic = Literal["R0", "equilibria", "elasticities"]


@dataclass(frozen=True)
class Equilibrium:
    """A state at which the model is at rest, and its stability.

    Attributes:
        state: The value of each state. None for a counter, which need not come to rest.
        endemic: Whether anyone is infected. None if the model names no infected states.
        eigenvalues: Those of the Jacobian, largest real part first.
        dimension: 0 for an isolated equilibrium, 1 for a point on a line of them, and so on.
    """

    state: Numbers
    endemic: bool | None
    eigenvalues: list[complex]
    dimension: int = 0

    @property
    def verdict(self) -> str:
        """The stability in a word: "stable", "unstable", "neutral" or "undecided".

        A neutral point lies on a line of equilibria, and is stable across it. An undecided one has
        another eigenvalue with a real part of zero, as at R0 = 1.
        """
        if any(root.real > 0 for root in self.eigenvalues):
            return "unstable"
        undamped = sum(not root.real < 0 for root in self.eigenvalues)
        if not undamped:
            return "stable"
        return "neutral" if undamped == self.dimension else "undecided"

    @property
    def stable(self) -> bool | None:
        """Whether the equilibrium is stable. None if the verdict is neutral or undecided."""
        return {"stable": True, "unstable": False}.get(self.verdict)

    @property
    def kind(self) -> str:
        """One of "endemic" and "disease-free", or "equilibrium" if no infected are named."""
        return {True: "endemic", False: "disease-free", None: "equilibrium"}[self.endemic]

    def to_dict(self) -> dict[str, Any]:
        """The equilibrium as plain values, with each eigenvalue as [real, imaginary]."""
        return {
            "state": dict(self.state),
            "endemic": self.endemic,
            "stable": self.stable,
            "verdict": self.verdict,
            "dimension": self.dimension,
            "eigenvalues": [[z.real, z.imag] for z in self.eigenvalues if not math.isnan(abs(z))],
        }


@dataclass(frozen=True)
class ShownFormulas:
    """Formulas of the parameters. Each is missing where it would be too long to read."""

    r0: Expr | None = None
    disease_free: dict[str, Expr] = field(default_factory=dict)
    f: list[list[Expr]] = field(default_factory=list)
    v: list[list[Expr]] = field(default_factory=list)
    parts: list[Expr | None] = field(default_factory=list)


@dataclass(frozen=True)
class Part:
    """A group of compartments that infect one another: one strain, or one host's cycle.

    Attributes:
        infected: The group's compartments.
        R0: Its reproduction number. The model's R0 is the largest of these.
        elasticity: (p/R0) dR0/dp of that number, for each parameter p.
        critical: The value of each parameter at which that number is 1, the others fixed.
        R0_expression: Its formula, as text.
    """

    infected: list[str]
    R0: float
    elasticity: Numbers
    critical: Numbers
    R0_expression: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The part as plain values."""
        names = ["infected", "R0", "R0_expression", "elasticity", "critical"]
        return {name: getattr(self, name) for name in names}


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
    formulas: ShownFormulas = field(default_factory=ShownFormulas)
    R0_parts: list[Part] = field(default_factory=list)
    topics: dict[str, Topic] = field(default_factory=dict)  # of each note

    def add_notes(self, topic: Topic, *notes: str) -> None:
        self.notes.extend(notes)
        self.topics.update(dict.fromkeys(notes, topic))

    def notes_on(self, topic: Topic) -> list[str]:
        return [note for note in self.notes if self.topics[note] == topic]

    @property
    def R0_expression(self) -> str | None:
        """R0's formula as text. None if there is none, or if it is too long to read."""
        return to_text(self.formulas.r0) if self.formulas.r0 else None

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `sweep analyze --json` prints them."""
        head = {"model": self.model.name, "infected": list(self.model.infected)}
        names = ["R0", "R0_expression", "R0_parts", "disease_free", "F", "V", "equilibria"]
        names += ["complete", "elasticity", "endemic_elasticity", "critical", "direction"]
        names += ["notes", "warnings"]
        found = head | {name: getattr(self, name) for name in names}
        found["R0_parts"] = [part.to_dict() for part in self.R0_parts]
        return found | {"equilibria": [equilibrium.to_dict() for equilibrium in self.equilibria]}
