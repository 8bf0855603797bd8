"""A first experiment for any model, which runs as it is."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.calculus import along, sparse_jacobian, velocity_of
from episweep_kernels.symbolic.expression import TIME, Expr, symbol, symbols_in, walk
from episweep_kernels.symbolic.interpreter import Interpreter, evaluate
from episweep_kernels.symbolic.matrices import filled, non_zeros
from sweep.common.dimensions import OF_SENSITIVITY
from sweep.common.errors import Unavailable
from sweep.equilibria.reduced import balanced_parameters
from sweep.language.names import family_of, initial_name, positions_of
from sweep.language.toml_writing import toml_key, toml_value
from sweep.model.model import Model
from sweep.reproduction.next_generation import NextGeneration, ReproductionNumber

_MOST_VARIED = 8  # for each strain or cycle
_MOST_ELEMENTS = 2  # of one indexed parameter, so that it leaves room for the others
_MOST_PARTS, _MOST_VARIED_IN_ALL = 12, 32  # more would make a first study hard to read
_MOST_WATCHED = 20  # states in the sum that the outputs follow, so that their lines stay readable
_TIME_SCALES = 100  # the length of the run, in units of the fastest time scale
_NUDGE = 0.99  # downwards, so that a share stays at most 1
_NUDGED_AT_ONCE = 256  # parameters; each needs a value in every one of these runs
_MOST_FOR_LAPACK = 500  # states: the time for all eigenvalues grows with their cube
_POWER_STEPS = 30  # enough for the one digit of the fastest rate that is used
_NO_EFFECT = 1e-12  # a change in R0 this small is round-off
_HIGH_SHARE = 0.8  # a spread of 0.25 would take a larger share past 1
_ROUNDING_SLACK = 0.999  # so that round-off does not push 100 up to 200


def starter_experiment(model: Model, reference: object) -> str:
    """The text of an experiment file. `reference` is how that file names the model."""
    indices, first = model.indices, family_of(model.states[0])
    followed = indices.as_families(model.infected or indices.elements(first))
    followed = followed[:_MOST_WATCHED]
    watched = " + ".join(f"sum({name})" if name in indices.over else name for name in followed)
    t_end = _round_up(_TIME_SCALES / _fastest_rate(model))
    try:
        r0 = NextGeneration(model)
    except Unavailable:
        r0 = None
    ranges = "\n".join(
        f"{toml_key(name)} = {_range(name, model)}" for name in influential_inputs(model, r0)
    )
    return f"""\
model = {toml_value(reference)}

[set]    # other values for parameters, or for starts such as {initial_name(first)}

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
{_group_outputs(model, followed)}{_part_outputs(model, r0)}"""


def influential_inputs(model: Model, r0: NextGeneration | None) -> list[str]:
    """The parameters that move R0's parts most, else those of the equations, else any values."""
    used = symbols_in(model.system.rhs)
    names = [name for name, value in model.values.items() if value and name in used]
    names = [name for name in names if name not in model.indices.sizes]
    # One entry of a contact matrix is no input by itself: the entry opposite it goes with it.
    names = [name for name in names if len(positions_of(name)) < 2] or names
    balanced = set(balanced_parameters(model, names))  # such as births that equal deaths
    names = [name for name in names if name not in balanced]
    others = [name for name in model.values if name not in model.indices.sizes]
    if r0 is None:
        return _few_of_each(names or others)[:_MOST_VARIED]
    # The largest part hides the others from R0, so each names its own, and they take turns.
    parts = [r0.part(group) for group in r0.groups[:_MOST_PARTS]] if len(r0.groups) > 1 else [r0]
    rankings = [_few_of_each(_by_effect(part, names, model)) for part in parts]
    in_turns = dict.fromkeys(name for turn in zip_longest(*rankings) for name in turn if name)
    if not in_turns:
        return _few_of_each(names or others)[:_MOST_VARIED]
    leading = {name for ranking in rankings for name in ranking[:_MOST_VARIED]}
    return [name for name in in_turns if name in leading][:_MOST_VARIED_IN_ALL]


def _few_of_each(names: Sequence[str]) -> list[str]:
    """The names, with only the first few elements of one that is indexed."""
    counts, kept = Counter[str](), []
    for name in names:
        counts[family_of(name)] += 1
        if counts[family_of(name)] <= _MOST_ELEMENTS:
            kept.append(name)
    return kept


def _by_effect(r0: ReproductionNumber, names: Sequence[str], model: Model) -> list[str]:
    """Those of the parameters that move a reproduction number, the strongest first."""
    names = [name for name in names if name in r0.inputs]
    usual = r0(model.values, 1)
    effects: list[float] = []
    for start in range(0, len(names), _NUDGED_AT_ONCE):
        part = names[start : start + _NUDGED_AT_ONCE]
        factors = np.where(np.eye(len(part)), _NUDGE, 1)
        nudged = {name: model.values[name] * row for name, row in zip(part, factors, strict=True)}
        effects += list(np.abs(r0({**model.values, **nudged}, len(part)) - usual))
    ranked = sorted(
        zip(names, effects, strict=True),
        key=lambda pair: -round(pair[1] / usual[0], 3) if usual[0] else 0,
    )
    return [name for name, effect in ranked if effect > _NO_EFFECT]


def _part_outputs(model: Model, r0: NextGeneration | None) -> str:
    """A line of [outputs] for each strain or cycle, if there are several."""
    if r0 is None or len(r0.groups) < 2:
        return ""
    states = [r0.compartments[group.members[0]] for group in r0.groups[:_MOST_PARTS]]
    names = ("_".join(["R0", family_of(s), *map(str, positions_of(s))]) for s in states)
    return "".join(
        f'{toml_key(_unused_name(name, model))} = "R0({state})"\n'
        for name, state in zip(names, states, strict=True)
    )


def _group_outputs(model: Model, followed: Sequence[str]) -> str:
    """A line of [outputs] with the peak in each group, if an indexed state is `followed`."""
    indices = model.indices
    shapes = [indices.over[name] for name in followed if name in indices.over]
    usable = [its for its in shapes if len(set(its)) == len(its) and not {*its} & {*OF_SENSITIVITY}]
    if not usable:
        return ""
    over = usable[-1]  # the last is the likeliest to be infectious, and to have no stages
    terms = (indices.written_out(name) for name in followed if indices.over.get(name) == over)
    name = _unused_name("_".join(["peak_by", *over]), model)
    return f'{toml_key(name)} = "peak({" + ".join(terms)})"\n'


def is_share(name: str, model: Model) -> bool:
    return model.unit_of(name) == "1" or 1 - symbol(name) in walk(model.system.rhs)


def _range(name: str, model: Model) -> str:
    value = model.values[name]
    if value == 0:
        return "[0, 1]"
    if is_share(name, model) and _HIGH_SHARE < value <= 1:
        return f"[{0.75 * value:g}, 1]    # a share, so it stops at 1"
    return "{ spread = 0.25 }"


def _fastest_rate(model: Model) -> float:
    """The spectral radius of the Jacobian at the initial condition, or 1 if that is zero."""
    initial = evaluate(model.system.initial, model.values)
    start: Values = {**model.values, TIME: 0.0, **dict(zip(model.states, initial, strict=True))}
    rhs = model.at_start(model.system.rhs)
    if len(rhs) > _MOST_FOR_LAPACK:
        return _by_power_iteration(rhs, model.states, start) or 1.0
    rows = sparse_jacobian(rhs, model.states)
    matrix = _finite(filled(rows, np.array(evaluate(non_zeros(rows), start))))
    return float(np.abs(np.linalg.eigvals(matrix)).max()) or 1.0


def _by_power_iteration(rhs: list[Expr], states: Sequence[str], start: Values) -> float:
    """The mean factor by which the Jacobian stretches a vector, once the slow modes have faded."""
    velocities = {state: velocity_of(state) for state in states}
    times_jacobian = Interpreter(along(rhs, velocities))
    vector, stretches = np.random.default_rng(0).normal(size=len(states)), []
    for _ in range(_POWER_STEPS):
        named = {v.name: x for v, x in zip(velocities.values(), vector, strict=True)}
        vector = _finite(times_jacobian({**start, **named}, 1)[:, 0])
        stretches.append(np.linalg.norm(vector))
        if not stretches[-1]:
            return 0.0
        vector /= stretches[-1]
    return float(np.exp(np.log(stretches[_POWER_STEPS // 2 :]).mean()))


def _finite(numbers: Floats) -> Floats:
    return np.nan_to_num(numbers, posinf=0, neginf=0)


def _round_up(value: float) -> float:
    """Round up to 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= value * _ROUNDING_SLACK)


def _unused_name(name: str, model: Model) -> str:
    is_taken = name in model.constants or name in model.indices.over or name in model.indices.labels
    return f"{name}_output" if is_taken else name
