"""The boarding school's posterior for numpyro and for emcee, each as its experts would write it."""

from collections.abc import Callable

import emcee
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln as jax_gammaln
from numpyro.infer.hmc import hmc
from scipy.integrate import odeint
from scipy.optimize import minimize
from scipy.special import gammaln

jax.config.update("jax_enable_x64", True)

IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4], float)
BOYS = 763
GUESS = np.log([1.7, 0.5, 0.1])  # the peers are told where to start
STEPS_A_DAY = 3  # of RK4. With fewer, the bias shows beside the Monte Carlo error

Sampler = Callable[[int], np.ndarray]  # from a seed to draws of beta, gamma and phi


def _log_posterior(xp, log_gamma, logs, ill):
    """Of the logarithms of the three, up to a constant."""
    beta, gamma, phi = xp.exp(logs)
    k = 1 / phi
    counts = log_gamma(IN_BED + k) + IN_BED * xp.log(ill) - (IN_BED + k) * xp.log(ill + k)
    prior = -0.5 * (beta - 2) ** 2 - 2 * (gamma - 0.4) ** 2 - 5 * phi + logs.sum()
    return counts.sum() + len(IN_BED) * (k * xp.log(k) - log_gamma(k)) + prior


def _potential(logs: jax.Array) -> jax.Array:
    """RK4 by hand on two numbers, which is several times as fast as diffrax here."""
    rate, gamma, h = jnp.exp(logs[0]) / BOYS, jnp.exp(logs[1]), 1 / STEPS_A_DAY

    def rhs(s, i):
        return -rate * s * i, (rate * s - gamma) * i

    def step(state, _):
        s, i = state
        a = rhs(s, i)
        b = rhs(s + h / 2 * a[0], i + h / 2 * a[1])
        c = rhs(s + h / 2 * b[0], i + h / 2 * b[1])
        d = rhs(s + h * c[0], i + h * c[1])
        s, i = (
            y + h / 6 * (p + 2 * (q + r) + u)
            for y, p, q, r, u in zip(state, a, b, c, d, strict=True)
        )
        return (s, i), i

    _, ill = jax.lax.scan(step, (BOYS - 1.0, 1.0), length=len(IN_BED) * STEPS_A_DAY)
    return -_log_posterior(jnp, jax_gammaln, logs, ill[STEPS_A_DAY - 1 :: STEPS_A_DAY])


_slope, _hessian = jax.jit(jax.value_and_grad(_potential)), jax.jit(jax.hessian(_potential))


def numpyro_sampler(chains: int, draws: int, warm_up: int, algorithm: str, **options) -> Sampler:
    """One compiled function, with the chains in vector lanes.

    Laplace's approximation gives the starts and the metric, and the step size was tuned beforehand.
    That is several times as fast as numpyro's own adaptation.
    """
    start, step = hmc(_potential, algo=algorithm)

    def chain(key: jax.Array, mode: jax.Array, covariance: jax.Array) -> jax.Array:
        first, later = jax.random.split(key)
        state = start(
            jax.random.multivariate_normal(first, mode, covariance),
            0,
            dense_mass=True,
            inverse_mass_matrix=covariance,
            adapt_mass_matrix=False,
            adapt_step_size=False,
            rng_key=later,
            **options,
        )
        _, logs = jax.lax.scan(lambda s, _: (s := step(s), s.z), state, length=warm_up + draws)
        return jnp.exp(logs[warm_up:])

    run = jax.jit(
        jax.vmap(chain, (0, None, None)) if chains > 1 else lambda k, *rest: chain(k[0], *rest)
    )

    def sample(seed: int) -> np.ndarray:
        mode = minimize(_slope, GUESS, jac=True, method="L-BFGS-B", tol=1e-6).x
        keys = jax.random.split(jax.random.key(seed), chains)
        return np.asarray(run(keys, mode, np.linalg.inv(_hessian(mode)))).reshape(-1, 3)

    return sample


def emcee_sampler(walkers: int = 16, steps: int = 250, warm_up: int = 40) -> Sampler:
    """Differential evolution, from a cloud about the mode."""
    days = np.arange(len(IN_BED) + 1.0)

    def rhs(y, t, rate, gamma):
        s, i = y.tolist()
        return -rate * s * i, (rate * s - gamma) * i

    def log_density(logs: np.ndarray) -> float:
        rates = float(np.exp(logs[0])) / BOYS, float(np.exp(logs[1]))
        ill = odeint(rhs, (BOYS - 1, 1), days, rates, rtol=1e-5, atol=1e-5)[1:, 1]
        return _log_posterior(np, gammaln, logs, ill) if ill.min() > 0 else -np.inf

    mode = minimize(lambda logs: -log_density(logs), GUESS, method="Nelder-Mead").x

    def sample(seed: int) -> np.ndarray:
        random = np.random.RandomState(seed)
        cloud = mode + random.normal(0, [0.03, 0.08, 0.5], (walkers, 3))
        sampler = emcee.EnsembleSampler(walkers, 3, log_density, moves=emcee.moves.DEMove())
        sampler.run_mcmc(emcee.State(cloud, random_state=random.get_state()), warm_up + steps)
        return np.exp(sampler.get_chain(discard=warm_up, flat=True))

    return sample
