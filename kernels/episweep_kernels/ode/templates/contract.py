"""What the generated part of a kernel defines. `m` is the kernel's memory: see `layout`."""

from collections.abc import Callable
from typing import Any

Generated = Callable[..., Any]

# From the model and its outputs.
WIDTH: int  # runs side by side
INPUTS: int
CONSTANTS: int  # terms that change only at a stop
STATES: int  # the model's own
N: int  # states, then running integrals
WATCHED: int  # the first states, which are all that outputs need between steps
NONNEGATIVE: bool
STOPS: bool  # there are switches, events or tables
EVENTS: bool
HELDS: int  # inputs that events change
TABLES: int
FINALS: int
PEAKS: int
WATCHES: int  # peaks, then crossings of zero
KINKS: int  # more rows of `watch`, whose signs change where a watched expression is not smooth
FRAGILE: bool  # a watched slope can be NaN where its value is not
ATS: int
SERIES: int
ROUGH: bool  # a watched expression can jump, so its slope does not announce its peaks

prepare: Generated  # (m): the constants and STOP, for the time after SINCE
initial: Generated  # (g, m): the start, the held inputs, then the times of `at` outputs
slopes: Generated  # (k, t, y, m): k = PACE dy/dt
watch: Generated  # (g, t, y, k, m): the watched values, then their slopes
sample: Generated  # (g, t, y, m): the values of `at` outputs, then of series
finals: Generated  # (g, t, y, m)
jump: Generated  # (t, y, m): apply the events that happen at t

# From any method.
DEGREE: int  # of the polynomial that spans a step
SCRATCH_ROWS: int
densify: Generated  # (m): DENSE, for the step from T to T1

# From a fixed-step method.
STRIDE: float  # a whole step, in units of PACE
advance: Generated  # (y1, t, h, y, k, m): one step, given the slope k at its start
advance_once: Generated  # the same to the last bit, in less code

# From an adaptive method.
ERROR_ORDER: int
HAS_COARSE: bool
CHECKS_DENSE: bool  # COARSE holds the error of the dense output instead
STABILITY: float  # 0 for an implicit method
LAST_SLOPE: int  # where in SCRATCH the last stage's slope is; its argument is Z
attempt: Generated  # (m): Y1, K1, ERROR, and COARSE if the method has it
cancelling: Generated  # (g, t, y, m): the size of the terms that cancel in each rate

# From a Rosenbrock method: the sparse matrix, row by row in the order of elimination.
ORDER: Any  # the states in that order
ROW_START: Any  # by place in that order
ROW_END: Any  # by state
PIVOT: Any  # by state
COLUMN: Any  # by entry
