"""What is generated for each model and method. `m` is the kernel's memory: see `layout`."""

from episweep_kernels.simd.lanes import Rows, Vector, generated
from episweep_kernels.simd.sizes import coefficient, size

# From the model and its outputs. A flag is 1 or 0.
INPUTS = size("INPUTS")
CONSTANTS = size("CONSTANTS")  # terms that change only at a breakpoint
STATES = size("STATES")  # the model's own
N = size("N")  # states, then running integrals
WATCHED = size("WATCHED")  # the first states, which are all that outputs need between steps
NONNEGATIVE = size("NONNEGATIVE")
HAS_BREAKPOINTS = size("HAS_BREAKPOINTS")  # there are switches, events or tables
EVENTS = size("EVENTS")  # there are timed events
TRIGGERS = size("TRIGGERS")  # events that happen when a condition turns true
GAPS = size("GAPS")  # expressions whose signs decide those conditions between two breakpoints
HELDS = size("HELDS")  # inputs that events change
TABLES = size("TABLES")
FINALS = size("FINALS")
PEAKS = size("PEAKS")
WATCHES = size("WATCHES")  # peaks, then crossings of zero
KINKS = size("KINKS")  # more rows of `watch`, whose signs change where a watched one is not smooth
MAY_LOSE_SLOPE = size("MAY_LOSE_SLOPE")  # a watched slope can be NaN where its value is not
WATCH_MAY_JUMP = size("WATCH_MAY_JUMP")  # then its slope does not announce its peaks
ATS = size("ATS")
SERIES = size("SERIES")

# From the method.
DEGREE = size("DEGREE")  # of the polynomial that spans a step
STRIDE = coefficient("STRIDE")  # a whole fixed step, in units of TIME_UNIT
ERROR_ORDER = size("ERROR_ORDER")
HAS_COARSE = size("HAS_COARSE")
CHECKS_DENSE = size("CHECKS_DENSE")  # COARSE holds the error of the dense output instead
STABILITY = coefficient("STABILITY")  # 0 for an implicit method


@generated
def prepare(m: Rows) -> None:
    """Set the constants and BREAKPOINT, for the time after LAST_BREAKPOINT."""


@generated
def initial(g: Rows, m: Rows) -> None:
    """Set g to the initial condition, the held inputs, and the times of `at` outputs."""


@generated
def rhs(k: Rows, t: Vector, y: Rows, m: Rows) -> None:
    """Set k to the right-hand side, times TIME_UNIT."""


@generated
def call_rhs(k: Rows, t: Vector, y: Rows, m: Rows) -> None:
    """Do what `rhs` does, without copying its code into the caller."""


@generated
def watch(g: Rows, t: Vector, y: Rows, k: Rows, m: Rows) -> None:
    """Set g to the watched values, then their slopes."""


@generated
def sample(g: Rows, t: Vector, y: Rows, m: Rows) -> None:
    """Set g to the values of `at` outputs, then of series."""


@generated
def finals(g: Rows, t: Vector, y: Rows, m: Rows) -> None:
    """Set g to the values that are reported at the end."""


@generated
def apply_events(t: Vector, y: Rows, m: Rows) -> None:
    """Apply the timed events that happen at t."""


@generated
def gaps(g: Rows, t: Vector, y: Rows, k: Rows, m: Rows) -> None:
    """Set g to the gaps, then their slopes."""


@generated
def conditions(g: Rows, side: Vector, t: Vector, y: Rows, m: Rows) -> None:
    """Set g to 1 for each trigger that holds, and to 0 for the others.

    `side` is 0 at the very time of LAST_BREAKPOINT, where t > 5 is not yet t >= 5, and 1 after it.
    """


@generated
def apply_triggered(chosen: Vector, t: Vector, y: Rows, m: Rows) -> None:
    """Apply the event of the trigger with this number, if there is one."""


@generated
def fires_once(trigger: int) -> int:
    """Whether it fires only the first time that it turns true."""


@generated
def fires_at_start(trigger: int) -> int:
    """Whether it fires if it holds at t = 0."""


@generated
def make_dense_output(m: Rows) -> None:
    """Set DENSE, for the step from T to T1."""


@generated
def advance(y1: Rows, t: Vector, h: Vector, y: Rows, k: Rows, m: Rows) -> None:
    """Take one step of a fixed-step method, given the slope k at its start."""


@generated
def advance_once(y1: Rows, t: Vector, h: Vector, y: Rows, k: Rows, m: Rows) -> None:
    """Do what `advance` does, to the last bit, in less code."""


@generated
def attempt(m: Rows) -> None:
    """Try an adaptive step: set Y1, K1, ERROR, and COARSE if the method has it.

    An explicit method leaves its last stage's argument in Z, and that stage's slope in LAST_SLOPE.
    """


@generated
def cancelling_terms(g: Rows, t: Vector, y: Rows, m: Rows) -> None:
    """Set g to the size of the terms that cancel in each equation."""


@generated
def linearise(t: Vector, y: Rows, m: Rows) -> None:
    """Set a Rosenbrock method's matrix to minus the Jacobian."""


# A Rosenbrock method's sparse matrix lies row by row, in the order of elimination.
@generated
def state_at(place: int) -> int:
    """The state that is eliminated in this place."""


@generated
def row_start(place: int) -> int:
    """The first entry of the row in this place."""


@generated
def row_end(state: int) -> int:
    """The entry after the last of a state's row."""


@generated
def pivot(state: int) -> int:
    """The diagonal entry of a state's row."""


@generated
def column(entry: int) -> int:
    """The state in whose column an entry lies."""
