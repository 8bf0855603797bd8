"""The solved plans of a scenario's "optimal" controls, as a stored experiment holds them."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from episweep_kernels.ode.system import LookupTable
from sweep.language.fields import Field
from sweep.model.events import read_table

PLANS = "plans"  # their key in an experiment
_DECIDING = ("model", "control", "solver", "outputs")


@dataclass(frozen=True)
class SolvedPlan:
    problem: str  # as from `problem_digest`
    tables: tuple[LookupTable, ...]  # of the controls that change with time
    values: Mapping[str, float]  # of those that are constant
    summary: str

    def to_mapping(self) -> dict[str, Any]:
        tables = {t.name: {"times": list(t.times), "values": list(t.values)} for t in self.tables}
        return {
            "problem": self.problem,
            "summary": self.summary,
            "tables": tables,
            "values": dict(self.values),
        }


def problem_digest(experiment: Mapping[str, Any], scenario: str) -> str:
    """A hash of all that decides a scenario's plan, from the experiment's mapping."""
    deciding = [*map(experiment.get, _DECIDING), experiment["scenarios"][scenario]]
    deciding.append(next(iter(experiment["scenarios"].values())))  # an endemic start is its state
    return hashlib.sha256(json.dumps(deciding, sort_keys=True).encode()).hexdigest()[:24]


def read_plans(table: Field, experiment: Mapping[str, Any]) -> dict[str, SolvedPlan]:
    """The plans that were solved for this experiment. Any other is stale, and is left out."""
    plans = {}
    for name in experiment.get("scenarios", ()):
        entry = table[name].table("problem", "summary", "tables", "values")
        if entry.given and entry["problem"].text() == problem_digest(experiment, name):
            plans[name] = SolvedPlan(
                entry["problem"].text(),
                tuple(read_table(k, its) for k, its in entry["tables"].named().items()),
                {control: value.number() for control, value in entry["values"].named().items()},
                entry["summary"].text(""),
            )
    return plans
