"""How a run ended. The numbers are stored in datasets, so they never change."""

from enum import IntEnum


class Status(IntEnum):
    OK = 0
    OVERFLOW = 1
    NEGATIVE = 2
    BAD_START = 3
    R0_UNDEFINED = 4
    STEP_BUDGET = 5
    NO_STABLE_EQUILIBRIUM = 6
    NO_CONVERGENCE = 7
    UNSTEADY_POPULATION = 8
    NOT_AT_REST = 9
    ENDLESS_EVENTS = 10
    NO_ENDEMIC_START = 11
