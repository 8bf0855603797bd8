"""What the generated part of a kernel defines. `m` is the kernel's memory: see `layout`."""

from collections.abc import Callable
from typing import Any

WIDTH: int  # runs side by side
INPUTS: int
CONSTANTS: int  # terms that do not change from step to step
STATES: int  # the model's own
N: int  # states, then running integrals
WATCHED: int  # the first states, which are all that outputs need between steps
NONNEGATIVE: bool
FINALS: int
PEAKS: int
WATCHES: int  # peaks, then crossings of zero
ATS: int
SERIES: int
ROUGH: bool  # a watched expression can jump, so its slope does not announce its peaks
DEGREE: int  # of the polynomial that spans a step
SCRATCH_ROWS: int

Generated = Callable[..., Any]

prepare: Generated  # (m): the constants, from the inputs
initial: Generated  # (y, times, m): the start, and the times of `at` outputs
slopes: Generated  # (k, t, y, m): k = dy/dt
watch: Generated  # (g, t, y, k, m): the watched values, then their slopes
sample: Generated  # (g, t, y, m): the values of `at` outputs, then of series
finals: Generated  # (g, t, y, m)
advance: Generated  # (y1, t, h, y, k, m): one fixed step, given the slope k at its start
densify: Generated  # (m): DENSE, for the step from T to T1
