"""Look for every non-negative equilibrium, stable or not, by Newton's method from many guesses."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.numerics.newton import NEGLIGIBLE
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.matrices import blocks
from sweep.equilibria.linearisation import Linearisation, null_vectors
from sweep.equilibria.newton import Guesses, NewtonStep, newton
from sweep.equilibria.tolerances import NEGATIVE_SLACK, STATE_ROUND_OFF, TRACE_ENTRY

_ITERATIONS = 80
_TOLERANCE = 1e-10  # of a relative change; the error after such a step is about its square
_ABSOLUTE_TOLERANCE = 0.01 * NEGLIGIBLE  # of the population: well inside what is rounded to zero
_NO_INFLOW = 1e-70  # an empty state with less stays empty: it is fed only by states at TRACE
# Of the fastest rate. It allows a step on a line of equilibria, where the Jacobian is singular.
_SHIFT, _LEAST_SHIFT = 1e-15, 1e-200
_DIVERGED = 1e12  # times the population: far out, any equation looks at rest beside its terms
_SAME = 1e-6  # a relative gap: at a double root Newton's method finds only half the digits
_LEAST_GUESS = 1e-3  # of the population: an uninfected state guessed at zero might stay there
# Of the population. Nudged along a family of equilibria, a point comes to rest about as far away.
# Nearer than the least move it has come back, and beyond the most it has found another equilibrium.
_NUDGE, _LEAST_MOVE, _MOST_MOVE = 1e-3, 1e-5, 0.1


def search(
    linearisation: Linearisation, values: Values, known: Sequence[Floats] = (), effort: float = 1
) -> list[Floats]:
    """Distinct equilibria, starting with the disease-free state and those `known`."""
    n, size = len(linearisation.infected), linearisation.size(values)
    count = max(8, int(effort * np.clip(40_000 / n**2, 16, 300)))
    guesses = _first_guesses(linearisation, values, size, count)
    deflated = (np.arange(count) % 4 > 0)[:, None] & linearisation.infected
    disease_free = linearisation.disease_free(values)
    first = [] if disease_free is None else [disease_free]
    found = _equilibria_from(linearisation, values, guesses, deflated, size)
    return distinct([*first, *known, *found], size)


def distinct(points: Sequence[Floats], size: float) -> list[Floats]:
    kept: list[Floats] = []
    for point in points:
        others = np.reshape(kept, (-1, len(point)))
        is_near = np.abs(point - others) <= _SAME * np.abs(others) + STATE_ROUND_OFF * size
        if not np.any(is_near.all(axis=1)):
            kept.append(point)
    return kept


def _first_guesses(linearisation: Linearisation, values: Values, size: float, count: int) -> Floats:
    """First guesses of all sizes. Some lack a strain or species, which Newton then keeps out."""
    system, random = linearisation.system, np.random.default_rng(0)
    initial = np.array(evaluate([system.initial[state] for state in system.states], values))
    disease_free = linearisation.disease_free(values)
    uninfected = np.maximum(
        np.abs(initial if disease_free is None else disease_free), _LEAST_GUESS * size
    )
    n = len(initial)
    level = 10 ** -(6 * random.random((count, 1)) ** 2)
    spread = 10 ** (random.uniform(-1, 0, (count, n)) * random.uniform(0, 3, (count, 1)))
    guesses = spread * np.where(
        linearisation.infected, level * size / max(linearisation.infected.sum(), 1), uninfected
    )
    guesses[2::5] = size * 10 ** random.uniform(-4, 1, guesses[2::5].shape)
    guesses[0] = initial
    if not system.nonnegative:
        guesses[1::2] *= random.choice([-1, 1], guesses[1::2].shape)
        return guesses
    links = (
        np.abs(linearisation(np.where(linearisation.infected, 0, uninfected), values)[1])
        > TRACE_ENTRY
    )
    for group in blocks(links & (linearisation.infected[:, None] == linearisation.infected)):
        absent = (random.random(count) < 0.5) & (np.arange(count) % 3 == 1)
        guesses[np.ix_(absent, group)] = 0
    return guesses


@np.errstate(all="ignore")
def _equilibria_from(
    linearisation: Linearisation,
    values: Values,
    guesses: Floats,
    deflated: NDArray[np.bool_],
    size: float,
) -> list[Floats]:
    """The equilibria that are reached. A `deflated` equation is divided by its own state."""
    nonnegative, diagonal = linearisation.system.nonnegative, np.arange(guesses.shape[1])

    def linearise(y: Floats, rows: Guesses, iteration: int) -> tuple[Floats, Floats]:
        rhs, matrix = linearisation(y, values)
        if iteration < _ITERATIONS // 2:  # a class that should die out can do so afterwards
            matrix[:, diagonal, diagonal] -= np.where(deflated[rows] & (y > 0), rhs / y, 0)
        absent = (y == 0) & (np.abs(rhs) < _NO_INFLOW)
        matrix = np.where(absent[:, None] | absent[..., None], np.eye(len(diagonal)), matrix)
        fastest = np.abs(matrix[:, diagonal, diagonal]).max(axis=1)[:, None]
        matrix[:, diagonal, diagonal] -= _SHIFT * fastest + _LEAST_SHIFT
        return np.where(absent, 0, rhs), matrix

    def move(step: NewtonStep) -> tuple[Floats, NDArray[np.bool_]]:
        tolerance = _TOLERANCE * np.abs(step.y) + _ABSOLUTE_TOLERANCE * size
        y = step.y + step.change
        if nonnegative:
            y = np.where(y < 0, np.minimum(-y, 0.1 * step.y), y)
        return y, np.asarray((np.abs(step.change) <= tolerance).all(axis=1))

    y, iterations = newton(guesses, linearise, move, _ITERATIONS)
    y = y[np.argsort(iterations, kind="stable")]  # of equal points, the first is kept
    y[np.abs(y) < NEGLIGIBLE * size] = 0
    valid = linearisation.at_rest(y, values).all(axis=1)
    valid &= (np.abs(y) < _DIVERGED * size).all(axis=1)
    if nonnegative:
        valid &= (linearisation.dependent(y, values) >= -NEGATIVE_SLACK * size).all(axis=1)
    return list(y[valid])


def dimension(linearisation: Linearisation, values: Values, y: Floats, zeros: int) -> int:
    """The dimension of the family of equilibria through `y`: 0 if it is isolated, 1 on a line.

    `zeros` is the number of its zero eigenvalues.
    """
    size, matrix = linearisation.size(values), linearisation(y, values)[1]
    if not zeros or not np.isfinite(matrix).all():
        return 0
    directions = null_vectors(matrix, zeros)[1]
    directions *= _NUDGE * size / np.abs(directions).max(axis=1, keepdims=True)
    guesses = np.concatenate([y + directions, y - directions])
    if linearisation.system.nonnegative:
        guesses = np.where(guesses > NEGLIGIBLE * size, guesses, 0)
    moves = [
        other - y
        for other in _equilibria_from(
            linearisation, values, guesses, np.zeros(guesses.shape, bool), size
        )
    ]
    near = [move for move in moves if _LEAST_MOVE * size < np.abs(move).max() < _MOST_MOVE * size]
    return min(zeros, int(np.linalg.matrix_rank(np.array(near), _LEAST_MOVE * size))) if near else 0
