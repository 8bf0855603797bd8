"""RK4 as an expert would write it in numba and in JAX, and the core's own arithmetic rate."""

import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from episweep_kernels.codegen.compiler import load_kernel
from episweep_kernels.simd import cpu
from episweep_kernels.simd.lanes import Floats1D, Floats2D, compiled, fma, splat
from episweep_kernels.simd.rows import as_rows, load, local_rows, store, workspace_for
from sweep import Model
from sweep.language.printing import to_text

WIDTH = cpu.register_width()
CHAINS = 12  # enough independent sums to keep every FMA unit busy


def _step_source(model: Model, watched: str) -> str:
    """One step on plain variables, with the equations as the model's file has them."""
    states, names = ", ".join(model.states), ", ".join(model.parameters)

    def shifted(length: str, slopes: str) -> str:
        return ", ".join(f"{s} + {length}*{slopes}[{i}]" for i, s in enumerate(model.states))

    mixed = ", ".join(
        f"{s} + h/6*(k1[{i}] + 2*k2[{i}] + 2*k3[{i}] + k4[{i}])" for i, s in enumerate(model.states)
    )
    return f"""
@inline
def slopes({states}, {names}):
    return {", ".join(to_text(rate) for rate in model.system.rhs)}

@inline
def step({states}, top, h, {names}):
    k1 = slopes({states}, {names})
    k2 = slopes({shifted("h/2", "k1")}, {names})
    k3 = slopes({shifted("h/2", "k2")}, {names})
    k4 = slopes({shifted("h", "k3")}, {names})
    {states} = {mixed}
    return {states}, maximum(top, {watched})
"""


def numba_loop(model: Model, watched: str) -> Callable[..., Any]:
    """One run at a time, with its states in registers and all of fast-math allowed."""
    states, names = ", ".join(model.states), ", ".join(model.parameters)
    source = f"""{_step_source(model, watched)}
@compiled
def solve(start, table, h, steps):
    out = np.empty(({len(model.states) + 1}, table.shape[1]))
    for run in range(table.shape[1]):
        {names} = {", ".join(f"table[{i}, run]" for i in range(len(model.parameters)))}
        {states} = {", ".join(f"start[{i}]" for i in range(len(model.states)))}
        top = {watched}
        for _ in range(steps):
            state = step({states}, top, h, {names})
            {states}, top = {", ".join(f"state[{i}]" for i in range(len(model.states) + 1))}
        {"; ".join(f"out[{i}, run] = {s}" for i, s in enumerate([*model.states, "top"]))}
    return out
"""
    options = {"fastmath": True, "error_model": "numpy"}
    space = {"np": np, "maximum": max, "compiled": numba.njit(**options)}
    space["inline"] = numba.njit(forceinline=True, **options)
    exec(source, space)
    return space["solve"]


def jax_scan(model: Model, watched: str, block: int) -> Callable[..., Any]:
    """A jitted loop over steps, on arrays of `block` runs that stay in the cache."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    space: dict[str, Any] = {"inline": lambda function: function, "maximum": jnp.maximum}
    exec(_step_source(model, watched), space)

    def solve(start: Any, table: Any, h: float, steps: int) -> Any:
        def one_block(values: Any) -> Any:
            first = [jnp.full(block, value) for value in start]
            top = eval(watched, dict(zip(model.states, first, strict=True)))
            rows = list(values)

            def advance(state: Any, _: None) -> Any:
                return space["step"](*state, h, *rows), None

            return jnp.stack(jax.lax.scan(advance, (*first, top), length=steps)[0])

        blocks = table.reshape(len(table), -1, block).swapaxes(0, 1)
        return jax.lax.map(one_block, blocks).swapaxes(0, 1).reshape(len(start) + 1, -1)

    jitted = jax.jit(solve, static_argnums=3)
    return lambda *arguments: np.asarray(jitted(*arguments))


@compiled
def _fma_chains(table: Floats2D, workspace: Floats1D, repeats: int) -> None:
    sums = local_rows(CHAINS, as_rows(workspace))
    half = splat(table[0, 0])
    for i in range(CHAINS):
        sums[i] = load(table, i, 0)
    for _ in range(repeats):
        for i in range(CHAINS):
            sums[i] = fma(sums[i], half, half)
    for i in range(CHAINS):
        store(table, i, 0, sums[i])


def seconds_per_fma() -> float:
    """For one number, with full vectors."""
    kernel = load_kernel(_fma_chains, {"WIDTH": WIDTH})
    repeats, best = 10_000_000, float("inf")
    for _ in range(8):
        table = np.full((CHAINS, WIDTH), 0.5)
        started = time.perf_counter()
        kernel(table, workspace_for(CHAINS, WIDTH), repeats)
        best = min(best, time.perf_counter() - started)
        np.testing.assert_allclose(table, 1)
    return best / (repeats * CHAINS * WIDTH)
