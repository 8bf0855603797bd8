"""What each status means, and its likely remedy."""

from typing import Any

import numpy as np

from kernels.status import Status

_SHORTER_STEP = "The step is probably too long: lower dt."
_EXPLANATIONS = {
    Status.OVERFLOW: (
        "overflowed or became undefined",
        f"{_SHORTER_STEP} Also look for a division by zero.",
    ),
    Status.NEGATIVE: (
        "went negative",
        f"{_SHORTER_STEP} If a state can truly be negative, write nonnegative = false.",
    ),
    Status.BAD_START: (
        "started negative or undefined",
        "Narrow the ranges that the start depends on.",
    ),
    Status.R0_UNDEFINED: (
        "had no R0",
        "A rate is zero or negative there, or no disease-free state is stable. Narrow the ranges.",
    ),
    Status.STEP_BUDGET: ("ran out of steps", "Raise solver.max_steps."),
    Status.NO_STABLE_EQUILIBRIUM: (
        "had no stable equilibrium",
        "They may oscillate or grow for ever: look at one with sweep simulate.",
    ),
    Status.NO_CONVERGENCE: (
        "could not be solved for an equilibrium or a critical value",
        "Look at one with sweep analyze.",
    ),
}


def explain(status: int, method: str | None) -> tuple[str, str]:
    """What happened to such runs, and the remedy, given the solver's method if there is one."""
    return _EXPLANATIONS[Status(status)]


def status_attributes() -> dict[str, Any]:
    return {
        "long_name": "how the run ended",
        "flag_values": np.array(list(Status), np.int8),
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
