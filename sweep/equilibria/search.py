"""Look for every non-negative equilibrium, stable or not, by Newton's method from many starts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.matrices import blocks
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.numerics.newton import NEGLIGIBLE
from sweep.equilibria.linearisation import Linear, null_vectors

_STEPS = 80


def search(
    linear: Linear, values: Values, known: Sequence[Floats] = (), effort: float = 1
) -> list[Floats]:
    """Distinct equilibria, starting with the disease-free state and those `known`."""
    n, size = len(linear.infected), linear.size(values)
    count = max(8, int(effort * np.clip(40_000 / n**2, 16, 300)))
    starts = _starts(linear, values, size, count)
    deflated = (np.arange(count) % 4 > 0)[:, None] & linear.infected
    free = linear.disease_free(values)
    first = [*([] if free is None else [free]), *known]
    return distinct([*first, *newton(linear, values, starts, deflated, size)], size)


def distinct(points: Sequence[Floats], size: float) -> list[Floats]:
    kept: list[Floats] = []
    for point in points:
        if not any(np.allclose(point, other, rtol=1e-6, atol=1e-12 * size) for other in kept):
            kept.append(point)
    return kept


def _starts(linear: Linear, values: Values, size: float, count: int) -> Floats:
    """Of all sizes. Some lack a strain or a species, since Newton's method then keeps it out."""
    system, random = linear.system, np.random.default_rng(0)
    own = np.array(evaluate([system.starts[state] for state in system.states], values))
    free = linear.disease_free(values)
    healthy = np.maximum(np.abs(own if free is None else free), 1e-3 * size)
    n = len(own)
    level = 10 ** -(6 * random.random((count, 1)) ** 2)
    spread = 10 ** (random.uniform(-1, 0, (count, n)) * random.uniform(0, 3, (count, 1)))
    starts = spread * np.where(
        linear.infected, level * size / max(linear.infected.sum(), 1), healthy
    )
    starts[2::5] = size * 10 ** random.uniform(-4, 1, starts[2::5].shape)
    starts[0] = own
    if not system.nonnegative:
        starts[1::2] *= random.choice([-1, 1], starts[1::2].shape)
        return starts
    links = np.abs(linear(np.where(linear.infected, 0, healthy), values)[1]) > 1e-80
    for group in blocks(links & (linear.infected[:, None] == linear.infected)):
        absent = (random.random(count) < 0.5) & (np.arange(count) % 3 == 1)
        starts[np.ix_(absent, group)] = 0
    return starts


@np.errstate(all="ignore")
def newton(
    linear: Linear, values: Values, starts: Floats, deflated: NDArray[np.bool_], size: float
) -> list[Floats]:
    """The equilibria that are reached. A `deflated` equation is divided by its own state."""
    y, found = starts, []
    nonnegative, diagonal = linear.system.nonnegative, np.arange(starts.shape[1])
    for step in range(_STEPS):
        rates, matrix = linear(y, values)
        if step < _STEPS // 2:  # a class that should die out can do so afterwards
            matrix[:, diagonal, diagonal] -= np.where(deflated & (y > 0), rates / y, 0)
        absent = (y == 0) & (np.abs(rates) < 1e-70)
        matrix = np.where(absent[:, None] | absent[..., None], np.eye(len(diagonal)), matrix)
        # The shift makes a step on a line of equilibria, where the Jacobian is singular.
        matrix[:, diagonal, diagonal] -= (
            1e-15 * np.abs(matrix[:, diagonal, diagonal]).max(axis=1)[:, None] + 1e-200
        )
        usable = np.isfinite(matrix).all(axis=(1, 2)) & (np.linalg.slogdet(matrix)[0] != 0)
        y, deflated, rates = y[usable], deflated[usable], np.where(absent, 0, rates)[usable]
        change = -np.linalg.solve(matrix[usable], rates[..., None])[..., 0]
        done = (np.abs(change) <= 1e-10 * np.abs(y) + 0.01 * NEGLIGIBLE * size).all(axis=1)
        new = y + change
        y = np.where(new < 0, np.minimum(-new, 0.1 * y), new) if nonnegative else new
        found.append(y[done])
        y, deflated = y[~done], deflated[~done]
        if not y.size:
            break
    y = np.concatenate([*found, y])
    y[np.abs(y) < NEGLIGIBLE * size] = 0
    valid = linear.at_rest(y, values).all(axis=1) & (np.abs(y) < 1e12 * size).all(axis=1)
    if nonnegative:
        valid &= (linear.dependent(y, values) >= -1e-9 * size).all(axis=1)
    return list(y[valid])


def dimension(linear: Linear, values: Values, y: Floats, zeros: int) -> int:
    """Of the family of equilibria through a point with this many zero eigenvalues: 1 for a line."""
    size, matrix = linear.size(values), linear(y, values)[1]
    if not zeros or not np.isfinite(matrix).all():
        return 0
    directions = null_vectors(matrix, zeros)[1]
    directions *= 1e-3 * size / np.abs(directions).max(axis=1, keepdims=True)
    starts = np.concatenate([y + directions, y - directions])
    if linear.system.nonnegative:
        starts = np.where(starts > NEGLIGIBLE * size, starts, 0)
    moves = [
        other - y for other in newton(linear, values, starts, np.zeros(starts.shape, bool), size)
    ]
    near = [move for move in moves if 1e-5 * size < np.abs(move).max() < 0.1 * size]
    return min(zeros, int(np.linalg.matrix_rank(np.array(near), 1e-5 * size))) if near else 0
