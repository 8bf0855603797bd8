"""What a search for the best controls gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from episweep_kernels.ode.system import LookupTable
from episweep_kernels.symbolic.arrays import Floats
from sweep.experiment.control_options import with_controls
from sweep.model.model import Model


class MetConstraint(NamedTuple):
    text: str
    value: float  # of its left side
    limit: float  # its right side
    shadow_price: float  # what the objective gains for each unit by which the limit is eased


@dataclass(frozen=True)
class Plan:
    """A local optimum, with the values that an independent solve gives for it.

    Attributes:
        tables: Each control over time, as straight lines between nodes.
        values: In their place, each control's one value, where those were sought.
        error: How far the objective may still be from the optimum, in its own units.
        solver_error: The part of that by which the search and the independent solve differ.
        starts: How many starts were tried.
        agreeing_starts: How many of them led to this optimum.
        times: The solver's points and the nodes.
        courses: Each state, and whatever else the model shows, at those times.
    """

    tables: tuple[LookupTable, ...]
    values: Mapping[str, float]
    objective: float
    error: float
    solver_error: float
    constraints: tuple[MetConstraint, ...]
    starts: int
    agreeing_starts: int
    times: Floats = field(compare=False, repr=False)
    courses: Mapping[str, Floats] = field(compare=False, repr=False)

    def applied_to(self, model: Model) -> Model:
        return with_controls(model.with_values(self.values), self.tables)

    def summary(self) -> str:
        """What was found and how far to trust it, in sentences."""
        objective = (
            f"The objective is {self.objective:.8g}, with an estimated error of {self.error:.1g}."
        )
        return (
            f"{objective} This is a local optimum, which {self.agreeing_starts} of {self.starts} "
            f"start{'s' * (self.starts > 1)} led to."
        )

    def to_mapping(self) -> dict[str, Any]:
        """All but the time courses, as JSON can hold it."""
        return {
            "status": "local optimum",
            "objective": self.objective,
            "estimated_error": self.error,
            "solver_error": self.solver_error,
            "starts": self.starts,
            "agreeing_starts": self.agreeing_starts,
            "nodes": len(self.tables[0].times) if self.tables else 1,
            "values": dict(self.values),
            "constraints": [constraint._asdict() for constraint in self.constraints],
            "summary": self.summary(),
        }
