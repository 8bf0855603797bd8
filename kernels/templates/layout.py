"""The rows of a kernel's memory. Each row holds one number for each lane."""

from itertools import accumulate

from kernels.templates.contract import (
    ATS,
    CONSTANTS,
    DEGREE,
    FINALS,
    INPUTS,
    SCRATCH_ROWS,
    SERIES,
    WATCHED,
    WATCHES,
    N,
)

RUN = 0  # the index of the lane's run, or -1
T, T1, H = 1, 2, 3  # the step under way: its start, end and length
STOP = 4  # the time that no step may pass
POINT, POINT_TIME = 5, 6  # the next point of the series
DUE = 7  # the earliest time at which an output is to be sampled

# The inputs and constants; the states and slopes at T, at T1 and in between.
P, C, Y, K, Y1, K1, Z, KZ, DENSE = accumulate([8, INPUTS, CONSTANTS, N, N, N, N, N, N])
# The lowest value allowed to each state; the watched values at T, at T1 and in between.
FLOOR, G, G1, GZ, AT_TIME = accumulate([DENSE + DEGREE * WATCHED, N, *[2 * WATCHES] * 3])
SAMPLED = AT_TIME + ATS
# What a finished run reports, in this order.
STATUS, FINAL, BEST, WHEN, AT, SCRATCH = accumulate(
    [SAMPLED + ATS + SERIES, 1, FINALS, WATCHES, WATCHES, ATS]
)
ROWS = SCRATCH + SCRATCH_ROWS
