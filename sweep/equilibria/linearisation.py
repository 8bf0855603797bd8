"""A reduced system's right-hand side and Jacobian at a few points, with no kernel to compile."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.calculus import along, uncancelled, velocity_of
from episweep_kernels.symbolic.expression import ZERO
from episweep_kernels.symbolic.interpreter import Interpreter, evaluate
from episweep_kernels.symbolic.matrices import blocks, pattern
from sweep.equilibria.reduced import ReducedSystem
from sweep.equilibria.tolerances import DRIFT_MARGIN, EIGENVALUE_ROUND_OFF, TRACE, TRACE_ENTRY

_RESIDUAL = 1e-8  # of an equation's terms: looser than the error that Newton's method leaves
_CANCELLED = 1e-13  # of the largest state: a smaller dependent one is what a subtraction left
_LEAST_FREQUENCY = 1e-9  # of the fastest rate: round-off can give equal real roots imaginary parts
_LEAST_CURVATURE = 1e-9  # of its terms: below this, the sign may come from the error in R0 = 1


class Linearisation:
    """Evaluates a reduced system and its derivatives in the interpreter.

    `y` has the shape (states,) for one point, and (points, states) for several.
    """

    def __init__(self, system: ReducedSystem) -> None:
        self.system = system
        self.infected = np.isin(system.states, system.infected)
        self._pattern = pattern(system.jacobian)
        entries = [entry for row in system.jacobian for entry in row if entry is not ZERO]
        self._rhs_and_jacobian = Interpreter([*system.rhs, *entries])
        self._rhs = Interpreter([*system.rhs, *uncancelled(system.rhs)])
        self._diagonal = Interpreter(uncancelled([row[i] for i, row in enumerate(system.jacobian)]))
        self._dependent = Interpreter(list(system.dependent.values()))

    def named(self, y: Floats, values: Values) -> Values:
        """The values, and with them the states of `y` under their names."""
        return {**values, **dict(zip(self.system.states, y.T, strict=True))}

    def __call__(self, y: Floats, values: Values) -> tuple[Floats, Floats]:
        """The right-hand side and the Jacobian."""
        n, count = y.shape[-1], y.size // y.shape[-1]
        found = self._rhs_and_jacobian(self.named(np.where(y, y, TRACE), values), count).T
        matrix = np.zeros((count, n, n))
        matrix[:, self._pattern] = found[:, n:]
        return found[:, :n].reshape(y.shape), matrix.reshape(*y.shape, n)

    def at_rest(self, y: Floats, values: Values) -> NDArray[np.bool_]:
        """For each point and state, whether its derivative is zero but for round-off."""
        rhs, sizes = np.split(self._rhs(self.named(y, values), y.size // y.shape[-1]), 2)
        return (np.isfinite(rhs) & (np.abs(rhs) <= _RESIDUAL * sizes)).T.reshape(y.shape)

    def dependent(self, y: Floats, values: Values) -> Floats:
        """The states that the conservation laws determine."""
        found = self._dependent(self.named(y, values), y.size // y.shape[-1])
        return found.T.reshape(*y.shape[:-1], len(found))

    def state(self, y: Floats, values: Values) -> dict[str, float]:
        """The value of every state but the counters, by name."""
        others = self.dependent(y, values)
        others[np.abs(others) <= _CANCELLED * np.abs(y).max()] = 0
        names = [*self.system.states, *self.system.dependent]
        found = dict(zip(names, [*y.tolist(), *others.tolist()], strict=True))
        return {state: found[state] for state in self.system.kept}

    def eigenvalues(self, y: Floats, values: Values) -> Floats:
        """The Jacobian's eigenvalues, largest real part first. A part that is round-off is 0."""
        rhs, matrix = self(y, values)
        if not np.isfinite(matrix).all():
            return np.full(len(y), complex(np.nan))
        infected = np.abs(y[self.infected]).sum()
        drift = np.abs(rhs[self.infected]).sum() / infected if infected else 0
        sizes = self._diagonal(self.named(np.where(y, y, TRACE), values), 1)[:, 0]
        found = []
        for block in blocks(np.abs(matrix) > TRACE_ENTRY):
            roots = np.linalg.eigvals(matrix[np.ix_(block, block)])
            noise = max(sizes[block].max(), np.abs(roots).max())
            least = EIGENVALUE_ROUND_OFF * noise + DRIFT_MARGIN * drift + TRACE_ENTRY
            real = np.where(np.abs(roots.real) > least, roots.real, 0)
            imaginary = np.where(np.abs(roots.imag) > _LEAST_FREQUENCY * noise, roots.imag, 0)
            found += list(real + 1j * imaginary)
        return np.sort(found)[::-1]

    def disease_free(self, values: Values) -> Floats | None:
        """The state at which R0 is taken, or None if that is no equilibrium."""
        found = self.system.disease_free
        if found is None:
            return None
        valid, *state = self._disease_free(found.complete(values, 1), 1)[:, 0]
        return np.array(state) if valid else None

    @cached_property
    def _disease_free(self) -> Interpreter:
        found = self.system.disease_free
        assert found is not None
        return Interpreter(
            [self.system.at_rest(found), *(found.state[s] for s in self.system.states)]
        )

    def size(self, values: Values) -> float:
        """The size of the whole population: initial or disease-free, whichever is larger."""
        initial = evaluate([self.system.initial[state] for state in self.system.kept], values)
        disease_free = self.disease_free(values)
        return float(
            max(np.abs(initial).sum(), 0 if disease_free is None else np.abs(disease_free).sum())
            or 1
        )

    def curvature(self, y: Floats, values: Values, direction: Floats) -> tuple[Floats, Floats]:
        """The right-hand side's second derivative along a direction, and its round-off scale."""
        names = [velocity_of(state).name for state in self.system.states]
        given = {
            **self.named(np.where(y, y, TRACE), values),
            **dict(zip(names, direction, strict=True)),
        }
        found, size = np.split(self._curvature(given, 1)[:, 0], 2)
        return found, size

    @cached_property
    def _curvature(self) -> Interpreter:
        velocities = {state: velocity_of(state) for state in self.system.states}
        second = along(along(self.system.rhs, velocities), velocities)
        return Interpreter([*second, *uncancelled(second)])


@np.errstate(invalid="ignore")  # SciPy casts its scales to integers that we do not use
def null_vectors(matrix: Floats, count: int = 1) -> tuple[Floats, Floats]:
    """A singular matrix's left and right null vectors, `count` of each, as rows."""
    from scipy.linalg import matrix_balance

    cleaned = np.where(np.abs(matrix) > TRACE_ENTRY, matrix, 0)
    balanced, (scale, _) = matrix_balance(cleaned, permute=False, separate=True)
    left, _, right = np.linalg.svd(balanced)
    return left.T[-count:] / scale, right[-count:] * scale


def crossing_direction(linearisation: Linearisation, values: Values) -> str | None:
    """Whether the endemic branch leaves R0 = 1 "forward" or "backward". `values` are at R0 = 1.

    This is the sign of the quadratic term on the centre manifold: the coefficient a of van den
    Driessche and Watmough, and of Castillo-Chavez and Song.
    """
    y = linearisation.disease_free(values)
    if y is None or linearisation.system.disease_free_laws:
        return None
    matrix = linearisation(y, values)[1]
    if not np.isfinite(matrix).all():
        return None
    infected, uninfected = linearisation.infected, ~linearisation.infected
    (left,), (right,) = null_vectors(matrix[np.ix_(infected, infected)])
    left, direction = np.abs(left), np.zeros(len(y))
    direction[infected] = np.abs(right)
    response = matrix[np.ix_(uninfected, infected)] @ direction[infected]
    direction[uninfected] = -np.linalg.lstsq(
        matrix[np.ix_(uninfected, uninfected)], response, rcond=0
    )[0]
    curvature, size = (
        left @ part[infected] for part in linearisation.curvature(y, values, direction)
    )
    if not abs(curvature) > _LEAST_CURVATURE * size:
        return None
    return "backward" if curvature > 0 else "forward"
