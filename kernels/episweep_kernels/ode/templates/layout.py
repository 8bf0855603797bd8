"""The rows of a kernel's memory. Each row holds one number for each lane."""

from itertools import accumulate

from episweep_kernels.ode.templates.contract import ATS, CONSTANTS, DEGREE, FINALS, HELDS, INPUTS, KINKS, SCRATCH_ROWS, SERIES, TABLES, WATCHED, WATCHES, N

RUN = 0  # the index of the lane's run, or -1
T, T1 = 1, 2  # the start and end of the step under way
PACE = 3  # the unit of time for slopes and for H
H = 4  # the step's length
SINCE, STOP, END = 5, 6, 7  # the last stop; the next, which no step may pass; the run's end
POINT, POINT_TIME = 8, 9  # the next point of the series
DUE = 10  # the earliest time at which an output is to be sampled
SCALE = 11  # the largest state at the start
PROPOSED, GROWTH, TRIES, STIFFNESS = range(12, 16)  # step control

# The inputs, those that events change, the tables' current pieces, and the constants.
P, HELD, TABLE, C, Y = accumulate([16, INPUTS, HELDS, 4 * TABLES, CONSTANTS])
# The states and slopes at T, at T1 and in between; the error estimates; the dense output.
K, Y1, K1, Z, KZ, ERROR, COARSE, DENSE = accumulate([Y + N, *[N] * 7])
# The lowest value allowed to each state; the watched values at T, at T1 and in between.
SLOPE = WATCHES + KINKS  # how far after a watched value its slope is
FLOOR, G, G1, GZ, NUDGED, AT_TIME = accumulate([DENSE + DEGREE * WATCHED, N, *[2 * SLOPE] * 4])
SPARE = AT_TIME + ATS
# What a finished run reports, in this order.
STATUS, STEPS, FINAL, BEST, WHEN, AT, SCRATCH = accumulate(
    [SPARE + N + HELDS + ATS + SERIES, 1, 1, FINALS, WATCHES, WATCHES, ATS]
)
ROWS = SCRATCH + SCRATCH_ROWS
