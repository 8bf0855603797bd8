"""The kernel's memory `m`: a table with a row for each quantity and a column for each SIMD lane.

`m[T]` is the present time of all the runs that are under way, `m[T, 2]` that of the run in lane 2,
and `m + Y` the rows from the first state on. The names below are row numbers. For an SIR model
with two inputs and the output `peak(I)`, on four lanes:

    row                 lane 0  lane 1  lane 2  lane 3
    RUN                 12      9       14      -1      lane 3 is idle
    T                   3.1     40.0    0.0             each run has its own time
    ...
    P + 0 (beta)        0.31    0.52    0.44            copied in when the lane takes a run
    P + 1 (gamma)       0.1     0.1     0.1             not varied, so the same in all
    Y + 0 (I)           0.02    0.31    0.01            the watched states come first
    Y + 1 (S)           0.97    0.40    0.99
    Y + 2 (R)           0.01    0.29    0.0
    ...
    BEST + 0            0.02    0.31    0.01            the highest I so far

Every operation is applied to all lanes. A lane that must not change keeps its value through
`where(mask, new, old)`.
"""

from itertools import accumulate

from episweep_kernels.ode.templates.contract import (
    ATS,
    CONSTANTS,
    DEGREE,
    FINALS,
    GAPS,
    HELDS,
    INPUTS,
    KINKS,
    SERIES,
    TABLES,
    TRIGGERS,
    WATCHED,
    WATCHES,
    N,
)

RUN = 0  # the index of the lane's run, or -1
T, T1 = 1, 2  # the start and end of the step under way
TIME_UNIT = 3  # the unit of time for slopes and for H
H = 4  # the step size
LAST_BREAKPOINT, BREAKPOINT = 5, 6  # the one before T, and the next, which no step may pass
END = 7  # t_end
POINT, POINT_TIME = 8, 9  # the next point of the series
DUE = 10  # the earliest time at which an output is to be sampled
SCALE = 11  # the largest state at the start
NEXT_H, GROWTH, ATTEMPTS, STIFFNESS = range(12, 16)  # the step size controller

# The inputs, those that events change, the tables' current pieces, and the constants.
P, HELD, TABLE, C, Y = accumulate([16, INPUTS, HELDS, 4 * TABLES, CONSTANTS])
# The states and slopes at T, at T1 and in between; the error estimates; the dense output.
K, Y1, K1, Z, KZ, LAST_SLOPE, ERROR, COARSE, DENSE = accumulate([Y + N, *[N] * 8])
# The lowest value allowed to each state; the watched values at T, at T1 and in between.
SLOPE = WATCHES + KINKS  # how far after a watched value its slope is
FLOOR, G, G1, GZ, NUDGED, AT_TIME = accumulate([DENSE + DEGREE * WATCHED, N, *[2 * SLOPE] * 4])
SPARE = AT_TIME + ATS
# What a finished run reports, in this order.
STATUS, STEPS, FINAL, BEST, WHEN, AT, LOCAL = accumulate(
    [SPARE + N + HELDS + ATS + SERIES, 1, 1, FINALS, WATCHES, WATCHES, ATS]
)
# LOCAL holds what would not fit on the stack. Then, for each trigger: whether it holds now, whether
# it did when last seen, and whether its event is still to be applied.
HOLDS, HELD_BEFORE, PENDING = accumulate([LOCAL + 3 * N + 4 * SLOPE, *[TRIGGERS] * 2])
# When it last fired, up to when it cannot again, and how often in a row it fired in haste.
FIRED_AT, QUIET_UNTIL, HASTY, GAP_A = accumulate([PENDING + TRIGGERS, *[TRIGGERS] * 3])
# The gaps and their slopes at both ends of a piece of the step, and in between. The generated
# functions have the rows after them.
GAP_B, GAP_Z, GENERATED = accumulate([GAP_A + 2 * GAPS, *[2 * GAPS] * 2])
