"""The elasticity of R0, (p/R0) dR0/dp, with the disease-free state's own dependence on p."""

from collections.abc import Sequence

import numpy as np

from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.calculus import jacobian
from episweep_kernels.symbolic.interpreter import directional_derivatives, evaluate
from episweep_kernels.symbolic.matrices import filled, non_zeros
from sweep.equilibria.linearisation import null_vectors
from sweep.reproduction.next_generation import ReproductionNumber

_TIED = 1e-9  # of R0: eigenvalues this near to it are one multiple eigenvalue
_DEFECTIVE = 1e12  # a condition number beyond which that eigenvalue lacks eigenvectors
_CORNER = 1e-7  # tied eigenvalues whose elasticities differ by more than this part ways
_ROUND_OFF = 1e-12  # a smaller elasticity is what cancelling terms left


def relative_steps(names: Sequence[str], values: Values) -> dict[str, Floats]:
    """Velocities of the parameters: in each direction, one grows at a relative rate of 1."""
    return {name: row * values[name] for name, row in zip(names, np.eye(len(names)), strict=True)}


def r0_elasticities(r0: ReproductionNumber, names: Sequence[str], values: Values) -> Floats:
    """The elasticity of R0 to each named parameter.

    It is NaN where R0 has a corner, as where two strains tie, and where R0 is 0.
    """
    velocities = relative_steps(names, values)
    values = r0.disease_free.complete(values, 1)
    if steady_state := r0.disease_free.steady_state:
        matrix = np.array(
            [evaluate(row, values) for row in jacobian(steady_state.rhs, steady_state.states)]
        )
        moves = -np.linalg.solve(
            matrix, directional_derivatives(steady_state.rhs, values, velocities)
        )
        velocities |= dict(zip(steady_state.states, moves, strict=True))
    n = len(r0.matrices[0])
    f, v = (filled(m, np.array(evaluate(non_zeros(m), values))) for m in r0.matrices)
    df, dv = (
        filled(m, directional_derivatives(non_zeros(m), values, velocities)) for m in r0.matrices
    )
    inverse = np.linalg.inv(v)
    k = f @ inverse
    roots = np.linalg.eigvals(k)
    radius = np.abs(roots).max()
    found = np.full(len(names), np.nan)
    if radius == 0:
        return found
    left, right = null_vectors(
        k - radius * np.eye(n), int(np.sum(np.abs(roots - radius) < _TIED * radius))
    )
    overlap = left @ right.T
    if np.linalg.cond(overlap) > _DEFECTIVE:
        return found
    # A multiple eigenvalue splits at the rates that are this matrix's eigenvalues.
    changes = np.linalg.solve(overlap, left @ (df - k @ dv) @ inverse @ right.T) / radius
    finite = np.isfinite(changes).all(axis=(1, 2))
    rates = np.linalg.eigvals(changes[finite]).real
    found[finite] = np.where(np.ptp(rates, axis=1) < _CORNER, rates.mean(axis=1), np.nan)
    return np.where(np.abs(found) < _ROUND_OFF, 0, found)
