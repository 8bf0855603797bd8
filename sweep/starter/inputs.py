"""The inputs that a starter varies."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import zip_longest

import numpy as np

from episweep_kernels.symbolic.expression import symbols_in
from sweep.equilibria.population import without_counters
from sweep.language.names import family_of, initial_name, positions_of
from sweep.model.model import Model
from sweep.reproduction.next_generation import NextGeneration, ReproductionNumber
from sweep.starter.balances import held_parameters
from sweep.starter.nudging import changes

_MOST_VARIED = 8  # for each strain or cycle
_MOST_ELEMENTS = 2  # of one indexed parameter, so that it leaves room for the others
MOST_PARTS, _MOST_VARIED_IN_ALL = 12, 32  # more would make a first study hard to read
_NO_EFFECT = 1e-12  # a change in R0 this small is round-off


def candidates(model: Model) -> list[str]:
    """The values in the equations that can be varied by a share of their size."""
    used = symbols_in(model.system.rhs)
    names = [name for name, value in model.values.items() if value and name in used]
    names = [name for name in names if name not in model.indices.sizes]
    # Contacts are fitted to the sizes of the groups, so no size is an input by itself.
    sizes = {name for name in symbols_in(model.system.initial) if positions_of(name)}
    names = [name for name in names if name not in sizes] or names
    # One entry of a contact matrix is no input by itself: the entry opposite it goes with it.
    return [name for name in names if len(positions_of(name)) < 2] or names


def influential_inputs(
    model: Model, r0: NextGeneration | None, held: Collection[str] | None = None
) -> list[str]:
    """The parameters that move R0's parts most, else those of the equations, else other values.

    Those that keep a balance are left out. `held` names them, if the caller knows them.
    """
    names = candidates(model)
    held = held_parameters(model, names) if held is None else held
    names = [name for name in names if name not in held]
    leading = _moving_r0(r0, names, model) if r0 else []
    return leading or _few_of_each(names or _other_values(model))[:_MOST_VARIED]


def varied_inputs(model: Model, r0: NextGeneration | None, held: Collection[str]) -> list[str]:
    """The influential inputs and, if there is room, rates that only shape the outbreak."""
    leading = influential_inputs(model, r0, held)
    rhs = dict(zip(model.states, model.system.rhs, strict=True))
    used = symbols_in([*without_counters(rhs).values(), *(rhs[k] for k in model.infected)])
    used -= symbols_in(model.system.initial)  # a size only scales the outbreak
    others = [name for name in candidates(model) if name in used and name not in held]
    more = [
        name for name in _few_of_each([*dict.fromkeys(leading + others)]) if name not in leading
    ]
    return leading + more[: max(_MOST_VARIED - len(leading), 0)]


def _other_values(model: Model) -> list[str]:
    first_cases = [name for name in map(initial_name, model.infected) if model.values.get(name)]
    return first_cases or [name for name in model.values if name not in model.indices.sizes]


def _moving_r0(r0: NextGeneration, names: Sequence[str], model: Model) -> list[str]:
    # The largest part hides the others from R0, so each names its own, and they take turns.
    parts = [r0.part(group) for group in r0.groups[:MOST_PARTS]] if len(r0.groups) > 1 else [r0]
    rankings = [_few_of_each(_by_effect(part, names, model)) for part in parts]
    in_turns = dict.fromkeys(name for turn in zip_longest(*rankings) for name in turn if name)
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
    usual, effects = r0(model.values, 1), np.abs(changes(r0, model.values, names))
    ranked = sorted(
        zip(names, effects, strict=True),
        key=lambda pair: -round(pair[1] / usual[0], 3) if usual[0] else 0,
    )
    return [name for name, effect in ranked if effect > _NO_EFFECT]
