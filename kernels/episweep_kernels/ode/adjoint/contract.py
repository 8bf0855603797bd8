"""What the adjoint's hand-written kernel asks of a model, and how it lays out its memory.

The kernel has one lane, so a row is one number. The state `z` holds all that a gradient can pass
through, in this order:

    N entries that flow: the model's states, the running integrals, and time
    each control at the start and at the end of its present piece
    the MODES, which hold the value of each test on a state until its switch is located
    the parameters that events change, and what the events remember
"""

from episweep_kernels.simd.lanes import Rows, generated
from episweep_kernels.simd.sizes import size

STATES, N, Z = size("STATES"), size("N"), size("Z")
CLOCK = size("CLOCK")  # the entry of z that is time
CONTROLS, MODES, JUMPS = size("CONTROLS"), size("MODES"), size("JUMPS")
PEAKS, WATCHES = size("PEAKS"), size("WATCHES")  # the peaks come first among the watches
CONSTANTS, FORCINGS = size("CONSTANTS"), size("FORCINGS")
FIRST_MODE = N + 2 * CONTROLS

MOST_STAGES = 7

# The method, as `methods.packed` lays it out.
STAGES, GAMMA, GROWTH, ESTIMATE = range(4)
A = ESTIMATE + MOST_STAGES
TOLERANCE = A + MOST_STAGES * MOST_STAGES
STEP_SIZE, AT_STOP, RECORDS, ROOM = range(TOLERANCE + 1, TOLERANCE + 5)
CONSTANT = ROOM + 1
FORCING = CONSTANT + CONSTANTS  # what holds from one stop to the next
FLOOR = FORCING + FORCINGS  # added to the size against which an entry's error is judged
INITIAL = FLOOR + N
STATE = INITIAL + Z
ADJOINT = STATE + Z
SCRATCH = ADJOINT + Z
WEIGHTS = SCRATCH + Z + WATCHES
BASE = WEIGHTS + Z + WATCHES
SLOPES = BASE + Z  # of each stage; or on the way back, each stage's adjoint
PIVOTS = SLOPES + MOST_STAGES * Z
MATRIX = PIVOTS + N
GENERATED = MATRIX + N * N

# The tape is a list of records: a kind, a number, and the states that the way back will need.
KIND, DETAIL, BODY = range(3)
RECORD = BODY + MOST_STAGES * Z
STOP, STEP, SAMPLE, JUMP, CROSSING, RESUME = map(float, range(6))

# The columns of the table of stops, before the forcings.
STOP_TIME, STOP_PIECE, STOP_FORCING = range(3)

SOLVED, TAPE_FULL, STEP_TOO_SMALL, UNSETTLED, CHATTERS = range(5)


@generated
def rhs(out: Rows, z: Rows, m: Rows) -> None:
    """The derivatives of the N entries that flow."""


@generated
def watch(out: Rows, z: Rows, m: Rows) -> None:
    """The expressions that are sampled."""


@generated
def jump(out: Rows, z: Rows, m: Rows) -> None:
    """All of z after the events that are due, with the modes brought up to date."""


@generated
def modes(out: Rows, z: Rows, m: Rows) -> None:
    """The values that the modes should have."""


@generated
def rhs_pullback(out: Rows, z: Rows, w: Rows, m: Rows) -> None:
    """The derivatives by z of the results of `rhs`, summed with the weights w."""


@generated
def watch_pullback(out: Rows, z: Rows, w: Rows, m: Rows) -> None:
    """The same for `watch`."""


@generated
def jump_pullback(out: Rows, z: Rows, w: Rows, m: Rows) -> None:
    """The same for `jump`."""


@generated
def gap_pullback(out: Rows, z: Rows, w: Rows, m: Rows) -> None:
    """The same for the expressions that change sign where each mode switches."""
