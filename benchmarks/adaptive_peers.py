"""Other adaptive solvers, each set up as its experts would for a sweep.

Each function returns variants, of which the benchmark keeps the fastest. A variant takes a table
of shape (parameters, runs) and a tolerance, and gives final states of shape (states, runs).
"""

import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from sweep import Model
from sweep.language.printing import to_text

Variant = Callable[[np.ndarray, float], np.ndarray]
TINY = 1e-30  # as an absolute tolerance, it leaves the control relative, as the error measure is


def start_of(model: Model) -> np.ndarray:
    return np.array([model.value_of(f"{state}_initial") for state in model.states])


def slopes_of(model: Model, cos: Any) -> Callable[..., list[Any]]:
    """f(t, *states, *parameters), with the equations as the model's file has them."""
    rates = ", ".join(to_text(rate).replace("^", "**") for rate in model.system.rhs)
    return eval(
        f"lambda t, {', '.join([*model.states, *model.parameters])}: [{rates}]", {"cos": cos}
    )


def heyoka_batches(model: Model, t_end: float) -> dict[str, Variant]:
    import heyoka

    states = heyoka.make_vars(*model.states)
    parameters = [heyoka.par[i] for i in range(len(model.parameters))]
    rates = slopes_of(model, heyoka.cos)(heyoka.time, *states, *parameters)
    start = start_of(model)[:, None]

    @functools.cache
    def integrator(size: int, tolerance: float) -> Any:
        system = list(zip(states, rates, strict=True))
        return heyoka.taylor_adaptive_batch(
            system, np.tile(start, size), tol=tolerance, fast_math=True
        )

    def solve(size: int, table: np.ndarray, tolerance: float) -> np.ndarray:
        batch, out = integrator(size, tolerance), np.empty((len(start), table.shape[1]))
        state, values = batch.state, batch.pars
        for at in range(0, table.shape[1], size):
            state[:], values[:] = start, table[:, at : at + size]
            batch.set_time(0.0)
            batch.propagate_until(t_end)
            out[:, at : at + size] = state
        return out

    width = heyoka.recommended_simd_size()
    return {f"batch of {size}": functools.partial(solve, size) for size in (width, 2 * width)}


def diffrax_vmaps(model: Model, t_end: float, *, stiff: bool) -> dict[str, Variant]:
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    slopes = slopes_of(model, jnp.cos)
    term = diffrax.ODETerm(lambda t, y, values: jnp.stack(slopes(t, *y, *values)))

    def variant(solver: Any) -> Variant:
        def one(values: Any, tolerance: float) -> Any:
            control = diffrax.PIDController(rtol=tolerance, atol=1e-14 if stiff else TINY)
            return diffrax.diffeqsolve(
                term,
                solver,
                0.0,
                t_end,
                1e-6 * t_end * (1e-5 if stiff else 1),
                jnp.array(start_of(model)),
                values,
                stepsize_controller=control,
                adjoint=diffrax.ForwardMode(),
                max_steps=50_000,
                throw=False,
            ).ys[0]

        @jax.jit
        def solve(table: Any, tolerance: float) -> Any:
            return jax.lax.map(lambda values: one(values, tolerance), table.T, batch_size=64).T

        return lambda table, tolerance: np.asarray(solve(table, tolerance))

    solvers = [diffrax.Kvaerno5()] if stiff else [diffrax.Tsit5(), diffrax.Dopri8()]
    return {type(solver).__name__: variant(solver) for solver in solvers}


def roadrunner_loops(model: Model, t_end: float, *, stiff: bool) -> dict[str, Variant]:
    import roadrunner

    start, indices = start_of(model), np.arange(len(model.parameters), dtype=np.int32)
    state_indices = np.arange(len(start), dtype=np.int32) + len(indices)

    def variant(*, bdf: bool) -> Variant:
        runner = roadrunner.RoadRunner(as_sbml(model))
        compiled, integrator = runner.model, runner.integrator
        order = np.array(
            [compiled.getGlobalParameterIds().index(n) for n in (*model.parameters, *model.states)],
            np.int32,
        )
        integrator.stiff, integrator.maximum_num_steps = bdf, 1_000_000

        def solve(table: np.ndarray, tolerance: float) -> np.ndarray:
            integrator.relative_tolerance = tolerance
            integrator.absolute_tolerance = 1e-16 if stiff else 1e-20
            out = np.empty((len(start), table.shape[1]))
            for run, values in enumerate(table.T):
                compiled.setGlobalParameterValues(order, np.concatenate([values, start]))
                runner.oneStep(0, t_end)  # restarts CVODE, with none of simulate's bookkeeping
                out[:, run] = compiled.getGlobalParameterValues(order[state_indices])
            return out

        return solve

    return {"BDF": variant(bdf=True)} | ({} if stiff else {"Adams": variant(bdf=False)})


def as_sbml(model: Model) -> str:
    import libsbml

    document = libsbml.SBMLDocument(3, 1)
    sbml = document.createModel()
    for name, value in (
        model.parameters | dict(zip(model.states, start_of(model), strict=True))
    ).items():
        parameter = sbml.createParameter()
        parameter.setId(name)
        parameter.setValue(value)
        parameter.setConstant(name not in model.states)
    for state, rate in zip(model.states, model.system.rhs, strict=True):
        rule = sbml.createRateRule()
        rule.setVariable(state)
        rule.setMath(libsbml.parseL3Formula(re.sub(r"\bt\b", "time", to_text(rate))))
    return libsbml.writeSBMLToString(document)
