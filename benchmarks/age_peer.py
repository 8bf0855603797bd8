"""The age-structured SEIR model for diffrax, with its mixing as one matrix product."""

from collections.abc import Callable

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.models import contact_matrix, group_size

jax.config.update("jax_enable_x64", True)


def attack(
    groups: int, t_end: float, solver: str, batch: int
) -> Callable[[np.ndarray], np.ndarray]:
    """From values of beta to the final numbers of the recovered."""
    sizes = np.array([group_size(age, groups) for age in range(groups)], float)
    mixing = jnp.array(np.array(contact_matrix(groups)) / sizes)
    initial = jnp.array([sizes - 1, 0 * sizes, 0 * sizes + 1, 0 * sizes])

    def rhs(t: float, y: jax.Array, beta: jax.Array) -> jax.Array:
        new, onset, recovery = beta * (mixing @ y[2]) * y[0], 0.25 * y[1], 0.2 * y[2]
        return jnp.stack([-new, new - onset, onset - recovery, recovery])

    def one(beta: jax.Array) -> jax.Array:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(rhs),
            getattr(diffrax, solver)(),
            0.0,
            t_end,
            0.1,
            initial,
            beta,
            stepsize_controller=diffrax.PIDController(rtol=1e-8, atol=1e-8),
            adjoint=diffrax.ForwardMode(),
            throw=False,
        )
        return solution.ys[0, 3].sum()

    solve = jax.jit(lambda betas: jax.lax.map(one, betas, batch_size=batch))
    return lambda betas: np.asarray(solve(betas))
