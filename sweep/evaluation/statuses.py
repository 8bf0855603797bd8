"""What each status means, and its likely remedy."""

from typing import Any

import numpy as np

from episweep_kernels.ode.failures import Failure
from episweep_kernels.ode.methods.registry import FIXED_STEP, SOLVER_METHODS
from episweep_kernels.ode.methods.tableau import EmbeddedTableau
from episweep_kernels.ode.readouts import INTEGRAL
from episweep_kernels.ode.status import Status

STATUS = "status"  # the variable of a dataset
# The ways in which a trajectory fails. It comes first, so no other status hides these.
OF_TRAJECTORY = (
    Status.OVERFLOW,
    Status.NEGATIVE,
    Status.BAD_START,
    Status.STEP_BUDGET,
    Status.ENDLESS_EVENTS,
    Status.NO_ENDEMIC_START,
)

_SHORTER_STEP = 'The step is probably too long: lower dt, or remove it and use method = "auto".'
_EXPLANATIONS = {
    Status.OVERFLOW: (
        "overflowed or became undefined",
        "Look for a division by zero, or for growth without bound.",
    ),
    Status.NEGATIVE: (
        "went negative",
        "Look for an outflow that goes on when its compartment is empty, and make it end there in "
        "each equation that has it: doses*S/(S + eps) for doses, say, with a small eps. Only "
        "where the states are not populations, write nonnegative = false.",
    ),
    Status.BAD_START: (
        "started negative or undefined",
        "Narrow the ranges that the start depends on.",
    ),
    Status.R0_UNDEFINED: (
        "had no R0",
        "sweep analyze with --set gives the reason at one run's values, such as a negative rate.",
    ),
    Status.STEP_BUDGET: (
        "ran out of steps",
        "Look for rates that flip back and forth with the states, and for events that fire very "
        "often. Else raise max_steps.",
    ),
    Status.NO_STABLE_EQUILIBRIUM: (
        "had no stable equilibrium",
        "They may oscillate or grow for ever: look at one with sweep simulate.",
    ),
    Status.NO_CONVERGENCE: (
        "could not be solved for an equilibrium or a critical value",
        "Look at one with sweep analyze.",
    ),
    Status.UNSTEADY_POPULATION: (
        "had no endemic state, since the population dies out or grows for ever",
        "Its shares may still settle: use the likes of final(I/N), with a long t_end.",
    ),
    Status.NOT_AT_REST: (
        "had no equilibrium value for an output",
        "At their values a state only counts, or the rates change with time. "
        "Look at one with sweep analyze, or use final(...).",
    ),
    Status.ENDLESS_EVENTS: (
        "fired events without end",
        "Look for events that undo each other at one level, and leave a gap between their levels: "
        "on at I > cap and off at I < 0.9*cap, say.",
    ),
    Status.NO_ENDEMIC_START: (
        "had no endemic state to start from",
        "The infection dies out at their rates, as where R0 is under 1. Narrow the ranges, or "
        "give numbers under [initial].",
    ),
}


def explain(status: int, method: str | None) -> tuple[str, str]:
    """What happened to such runs, and the remedy, given the solver's method if there is one."""
    happened, remedy = _EXPLANATIONS[Status(status)]
    if method in FIXED_STEP and status in (Status.OVERFLOW, Status.NEGATIVE):
        remedy = f"{_SHORTER_STEP} If that fails too: {remedy[0].lower()}{remedy[1:]}"
    chosen = SOLVER_METHODS.get(method or "")
    is_explicit = chosen is not None and isinstance(chosen.tableau, EmbeddedTableau)
    if status == Status.STEP_BUDGET and is_explicit:
        remedy = 'They are probably stiff: use method = "auto". Else raise max_steps.'
    return happened, remedy


def describe_failure(failure: Failure | None) -> str:
    """Such as "in S at t = 100"; or nothing, for a run whose trajectory did not fail."""
    if failure is None:
        return ""
    state = (
        "an integral of the outputs" if failure.state.startswith(f"{INTEGRAL} ") else failure.state
    )
    return f"in {state} at t = {failure.time:.6g}" if state else f"at t = {failure.time:.6g}"


def status_attributes() -> dict[str, Any]:
    return {
        "long_name": "how the run ended",
        "flag_values": np.array(list(Status), np.int8),
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
