"""What the generated part of a kernel defines. `m` is the kernel's memory: see `layout`."""

from collections.abc import Callable
from typing import Any

Generated = Callable[..., Any]

# From the model and its outputs.
WIDTH: int  # runs side by side
INPUTS: int
CONSTANTS: int  # terms that change only at a breakpoint
STATES: int  # the model's own
N: int  # states, then running integrals
WATCHED: int  # the first states, which are all that outputs need between steps
NONNEGATIVE: bool
HAS_BREAKPOINTS: bool  # there are switches, events or tables
EVENTS: bool
HELDS: int  # inputs that events change
TABLES: int
FINALS: int
PEAKS: int
WATCHES: int  # peaks, then crossings of zero
KINKS: int  # more rows of `watch`, whose signs change where a watched expression is not smooth
MAY_LOSE_SLOPE: bool  # a watched slope can be NaN where its value is not
ATS: int
SERIES: int
WATCH_MAY_JUMP: bool  # a watched expression can jump, so its slope does not announce its peaks

prepare: Generated  # (m): the constants and BREAKPOINT, for the time after LAST_BREAKPOINT
initial: Generated  # (g, m): the initial condition, the held inputs, then the times of `at` outputs
rhs: Generated  # (k, t, y, m): the right-hand side, k = TIME_UNIT dy/dt
watch: Generated  # (g, t, y, k, m): the watched values, then their slopes
sample: Generated  # (g, t, y, m): the values of `at` outputs, then of series
finals: Generated  # (g, t, y, m)
apply_events: Generated  # (t, y, m): apply the events that happen at t

# From any method.
DEGREE: int  # of the polynomial that spans a step
SCRATCH_ROWS: int
make_dense_output: Generated  # (m): DENSE, for the step from T to T1

# From a fixed-step method.
STRIDE: float  # a whole step, in units of TIME_UNIT
advance: Generated  # (y1, t, h, y, k, m): one step, given the slope k at its start
advance_once: Generated  # the same to the last bit, in less code

# From an adaptive method.
ERROR_ORDER: int
HAS_COARSE: bool
CHECKS_DENSE: bool  # COARSE holds the error of the dense output instead
STABILITY: float  # 0 for an implicit method
LAST_SLOPE: int  # where in SCRATCH the last stage's slope is; its argument is Z
attempt: Generated  # (m): Y1, K1, ERROR, and COARSE if the method has it
cancelling_terms: Generated  # (g, t, y, m): the size of the terms that cancel in each equation

# From a Rosenbrock method: the sparse matrix, row by row in the order of elimination.
ORDER: Any  # the states in that order
ROW_START: Any  # by place in that order
ROW_END: Any  # by state
PIVOT: Any  # by state
COLUMN: Any  # by entry
