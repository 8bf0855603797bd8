"""The kernel that brackets the spectral radius r of K = F V^-1, which is non-negative.

For a positive x, r lies between the least and the greatest of the ratios (K x)/x: the bounds of
Collatz and Wielandt. Power iteration closes them quickly if the other eigenvalues are far smaller.

If it stalls, as on a periodic or a nearly decoupled matrix, Noda's iteration takes over. V - F/s is
an M-matrix exactly if s > r, so its pivots tell on which side of r a shift s lies. If it is above,
F (V - F/s)^-1 has K's eigenvectors, and r/(1 - r/s) stands far above its other eigenvalues. So the
same step of power iteration serves both, with 1/s = 0 in the first.

A lane's numbers change only while it is active, so its bits do not depend on its neighbours.
"""

from math import inf, nan

from episweep_kernels.numerics.elimination import factorise, solve
from episweep_kernels.numerics.tape import play
from episweep_kernels.simd.lanes import (
    Floats1D,
    Floats2D,
    Ints1D,
    Ints2D,
    Mask,
    Rows,
    Vector,
    any_lane,
    compiled,
    finite,
    fma,
    larger,
    smaller,
    splat,
    sqrt,
    where,
)
from episweep_kernels.simd.rows import as_rows, load, store
from episweep_kernels.simd.sizes import WIDTH

# The rows of a bracket. In a result, the last is 1 where the bracket is still open.
BRACKET_ROWS = 5
ESTIMATE, LOWER, UPPER, THRESHOLD, OPEN = range(BRACKET_ROWS)
# The columns of `f_places` and `v_places`: an entry's row on the tape, and its place in LU.
ON_TAPE, IN_LU, COLUMN = range(3)
# The columns of `inlets`, the compartments that new infections enter: their rows of `f_places`.
STATE, FIRST, LAST = range(3)

_CLOSED = 2e-14  # a bracket's relative width: a little above the round-off of a long sum
_FLOOR = 1e-150  # of the sum of x: a component that is positive must not underflow to zero
_STEPS = 8  # in a round, between two checks of progress or two factorisations
_PROGRESS = 0.25  # a round that leaves more of the bracket is slower than Noda's iteration
_POWER_ROUNDS = 30  # enough to close any bracket at that pace
_NODA_ROUNDS = 8  # it converges quadratically; after these, every other round bisects
_ALL_ROUNDS = _NODA_ROUNDS + 2 * 60  # 60 bisections of the logarithm close any bracket


@compiled
def is_open(bracket: Rows) -> Mask:
    threshold = bracket[THRESHOLD]
    closed = bracket[LOWER] >= bracket[UPPER] * (1.0 - _CLOSED)
    return ~(closed | (bracket[LOWER] > threshold) | (bracket[UPPER] < threshold))


@compiled
def assemble(lu: Rows, size: int, m: Rows, v_places: Ints2D) -> None:
    for at in range(size):
        lu[at] = 0.0
    for at in range(v_places.shape[0]):
        lu[v_places[at, IN_LU]] = m[v_places[at, ON_TAPE]]


@compiled
def multiply(
    x: Rows,
    y: Rows,
    z: Rows,
    lu: Rows,
    m: Rows,
    spans: Ints2D,
    columns: Ints1D,
    f_places: Ints2D,
    inlets: Ints2D,
) -> None:
    """Set y to F (LU)^-1 x, over the inlets. `z` is scratch."""
    for i in range(spans.shape[0]):
        z[i] = 0.0
    for i in range(inlets.shape[0]):
        z[inlets[i, STATE]] = x[i]
    solve(lu, z, spans, columns)
    for i in range(inlets.shape[0]):
        value = splat(0.0)
        for at in range(inlets[i, FIRST], inlets[i, LAST]):
            value = fma(m[f_places[at, ON_TAPE]], z[f_places[at, COLUMN]], value)
        y[i] = value


@compiled
def narrow(bracket: Rows, x: Rows, y: Rows, size: int, inverse_shift: Vector, active: Mask) -> Mask:
    """Narrow the bracket by the ratios y/x, and take y for the next x. Says where y is finite.

    A component that has become zero is fed by no cycle of infection, so the bounds leave it out.
    """
    low, high, before, after = splat(inf), splat(0.0), splat(0.0), splat(0.0)
    for i in range(size):
        ratio = y[i] / x[i]
        low, high = smaller(ratio, low), larger(ratio, high)  # both pass over 0/0
        before, after = before + x[i], after + y[i]
    usable = active & finite(after)
    low, mean = larger(low, 0.0), after / before
    lower = larger(low / fma(low, inverse_shift, 1.0), bracket[LOWER])
    upper = smaller(high / fma(high, inverse_shift, 1.0), bracket[UPPER])
    bracket[LOWER] = where(usable, lower, bracket[LOWER])
    bracket[UPPER] = where(usable, upper, bracket[UPPER])
    bracket[ESTIMATE] = where(usable, mean / fma(mean, inverse_shift, 1.0), bracket[ESTIMATE])
    scale = 1.0 / after
    for i in range(size):
        x[i] = where(usable, where(y[i] > 0.0, larger(y[i] * scale, _FLOOR), 0.0), x[i])
    return usable


@compiled
def count_positive(x: Rows, size: int) -> Vector:
    count = splat(0.0)
    for i in range(size):
        count = count + where(x[i] > 0.0, 1.0, 0.0)
    return count


@compiled
def power_iteration(
    bracket: Rows,
    m: Rows,
    spans: Ints2D,
    columns: Ints1D,
    v_places: Ints2D,
    f_places: Ints2D,
    inlets: Ints2D,
    valid: Mask,
) -> Mask:
    """Iterate while it pays. Says where V is an M-matrix and K is finite, among the `valid`."""
    size = inlets.shape[0]
    x = bracket + BRACKET_ROWS
    y, z = x + size, x + 2 * size
    lu = z + spans.shape[0]
    assemble(lu, columns.size, m, v_places)
    valid &= factorise(lu, z, spans, columns) > 0.0
    active, gap, positive = valid, splat(inf), splat(inf)
    for _ in range(_POWER_ROUNDS + size):
        if not any_lane(active):
            break
        for _ in range(_STEPS):
            if any_lane(active):
                multiply(x, y, z, lu, m, spans, columns, f_places, inlets)
                valid &= narrow(bracket, x, y, size, splat(0.0), active) | ~active
                active &= valid & is_open(bracket)
        # Once no more components become zero, either all have, or the lower bound is positive.
        new_gap, new_positive = 1.0 - bracket[LOWER] / bracket[UPPER], count_positive(x, size)
        active &= (new_gap < _PROGRESS * gap) | (new_positive < positive)
        gap, positive = new_gap, new_positive
    return valid


@compiled
def noda_iteration(
    bracket: Rows,
    m: Rows,
    spans: Ints2D,
    columns: Ints1D,
    v_places: Ints2D,
    f_places: Ints2D,
    inlets: Ints2D,
) -> None:
    """Close a bracket. It stays open where the elimination overflows."""
    size = inlets.shape[0]
    x = bracket + BRACKET_ROWS
    y, z = x + size, x + 2 * size
    lu = z + spans.shape[0]
    active = is_open(bracket)
    for turn in range(_ALL_ROUNDS):
        if not any_lane(active):
            break
        # Just under the upper bound, a shift that proves too low closes the bracket.
        shift = bracket[UPPER] * (1.0 - _CLOSED / 2)
        if turn >= _NODA_ROUNDS and turn & 1:
            shift = where(bracket[LOWER] > 0.0, sqrt(bracket[LOWER]) * sqrt(shift), shift)
        inverse_shift = 1.0 / shift
        assemble(lu, columns.size, m, v_places)
        for at in range(f_places.shape[0]):
            place = f_places[at, IN_LU]
            lu[place] = fma(-inverse_shift, m[f_places[at, ON_TAPE]], lu[place])
        verdict = factorise(lu, z, spans, columns)
        active &= finite(verdict)
        bracket[UPPER] = where(active & (verdict > 0.0), shift, bracket[UPPER])
        bracket[LOWER] = where(active & (verdict <= 0.0), shift, bracket[LOWER])
        for _ in range(_STEPS):
            stepping = active & (verdict > 0.0) & is_open(bracket)
            if any_lane(stepping):
                multiply(x, y, z, lu, m, spans, columns, f_places, inlets)
                narrow(bracket, x, y, size, inverse_shift, stepping)
        active &= is_open(bracket)


@compiled
def radii(
    values: Floats1D,
    varied: Floats2D,
    slots: Ints1D,
    steps: Ints2D,
    tape_rows: int,
    valid_row: int,
    spans: Ints2D,
    columns: Ints1D,
    v_places: Ints2D,
    f_places: Ints2D,
    inlets: Ints2D,
    is_shifted: int,
    workspace: Floats1D,
    brackets: Floats2D,
) -> None:
    """Narrow each run's bracket, until it closes or leaves out its threshold."""
    m = as_rows(workspace)
    bracket = m + tape_rows
    for i in range(values.size):
        m[i] = values[i]
    for start in range(0, brackets.shape[1], WIDTH):
        for i in range(slots.size):
            m[slots[i]] = load(varied, i, start)
        play(steps, m)
        for i in range(BRACKET_ROWS):
            bracket[i] = load(brackets, i, start)
        for i in range(inlets.shape[0]):
            bracket[BRACKET_ROWS + i] = 1.0
        valid = m[valid_row] != 0.0
        if is_shifted:
            noda_iteration(bracket, m, spans, columns, v_places, f_places, inlets)
        else:
            valid = power_iteration(bracket, m, spans, columns, v_places, f_places, inlets, valid)
        estimate = smaller(larger(bracket[ESTIMATE], bracket[LOWER]), bracket[UPPER])
        bracket[ESTIMATE] = where(valid, estimate, nan)
        bracket[OPEN] = where(valid & is_open(bracket), 1.0, 0.0)
        for i in range(BRACKET_ROWS):
            store(brackets, i, start, bracket[i])
