"""A first experiment for any model, which runs as it is."""

import math

import numpy as np

from episweep_kernels.symbolic.calculus import jacobian
from episweep_kernels.symbolic.expression import TIME, symbol, symbols_in, walk
from sweep.common.errors import Unavailable
from sweep.equilibria.probes import POINTS, Probes
from sweep.language.toml_writing import toml_key, toml_value
from sweep.model.model import Model
from sweep.reproduction.next_generation import NextGeneration

_MOST_VARIED = 8
_MOST_WATCHED = 20  # states in the sum that the outputs follow, so that their lines stay readable
_TIME_SCALES = 100  # the length of the run, in units of the fastest time scale
_NUDGE = 0.99  # downwards, so that a share stays at most 1
_NO_EFFECT = 1e-12  # a change in R0 this small is round-off
_HIGH_SHARE = 0.8  # a spread of 0.25 would take a larger share past 1
_ROUNDING_SLACK = 0.999  # so that round-off does not push 100 up to 200


def starter_experiment(model: Model, reference: object) -> str:
    """The text of an experiment file. `reference` is how that file names the model."""
    watched = " + ".join((model.infected or model.states[:1])[:_MOST_WATCHED])
    t_end = _round_up(_TIME_SCALES / _fastest_rate(model))
    ranges = "\n".join(
        f"{toml_key(name)} = {_range(name, model)}" for name in _influential_inputs(model)
    )
    return f"""\
model = {toml_value(reference)}

[set]    # other values for parameters, or for starts such as {model.states[0]}_initial

[vary]   # [low, high], {{ spread = 0.25 }}, or {{ dist = "loguniform", low = ..., high = ... }}
{ranges}

[design]
kind = "lhs"
n = 10_000
seed = 1

[solver]
t_end = {t_end:g}

[outputs]
{_unused_name("peak", model)} = "peak({watched})"
{_unused_name("peak_time", model)} = "peak_time({watched})"
{_unused_name("final", model)} = "final({watched})"
{_unused_name("curve", model)} = "series({watched})"
"""


def _influential_inputs(model: Model) -> list[str]:
    """The parameters that move R0 most, else those of the equations, else any values."""
    used = symbols_in(model.system.rhs)
    names = [name for name, value in model.values.items() if value and name in used]
    try:
        r0 = NextGeneration(model)
    except Unavailable:
        return (names or list(model.values))[:_MOST_VARIED]
    nudged = {name: np.full(len(names), model.values[name]) for name in names}
    for at, name in enumerate(names):
        nudged[name][at] *= _NUDGE
    usual = r0(model.values, 1)
    effects = np.abs(r0({**model.values, **nudged}, len(names)) - usual) if names else np.empty(0)
    ranked = sorted(
        zip(names, effects, strict=True),
        key=lambda pair: -round(pair[1] / usual[0], 3) if usual[0] else 0,
    )
    influential = [name for name, effect in ranked if effect > _NO_EFFECT]
    return (influential or names or list(model.values))[:_MOST_VARIED]


def _range(name: str, model: Model) -> str:
    value = model.values[name]
    is_share = model.unit_of(name) == "1" or 1 - symbol(name) in walk(model.system.rhs)
    if value == 0:
        return "[0, 1]"
    if is_share and _HIGH_SHARE < value <= 1:
        return f"[{0.75 * value:g}, 1]    # a share, so it stops at 1"
    return "{ spread = 0.25 }"


def _fastest_rate(model: Model) -> float:
    """The spectral radius of the Jacobian at the initial condition, or 1 if that is zero."""
    probes, system = Probes(model), model.system
    start = dict(zip(model.states, probes.at(system.initial), strict=True))
    start[TIME] = np.zeros(POINTS)
    rows = jacobian(model.at_start(system.rhs), model.states)
    matrix = np.nan_to_num([probes.at(row, start)[:, 0] for row in rows], posinf=0, neginf=0)
    return float(np.abs(np.linalg.eigvals(matrix)).max()) or 1.0


def _round_up(value: float) -> float:
    """Round up to 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= value * _ROUNDING_SLACK)


def _unused_name(name: str, model: Model) -> str:
    return f"{name}_output" if name in model.constants else name
