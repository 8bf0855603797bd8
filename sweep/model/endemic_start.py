"""Initial conditions such as S = "endemic(S)", as they are read.

Each level that they use is a value of the model that no one can type or set. It holds a stand-in,
which serves wherever only the totals of the start matter, and each run replaces it by its own.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from episweep_kernels.symbolic.expression import Expr, call, symbol
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common.errors import Place
from sweep.language.fields import Field
from sweep.language.names import family_of, state_of
from sweep.language.scope import Scope
from sweep.model.model import ENDEMIC, Model, level_name

_STAND_INS = (1e-6, 1.0, 1e3, 1e6, 1e9)  # the least suits a remainder, such as N - endemic(I)
_LEAST_POPULATION = 1e-3


def allowing_endemic(scope: Scope) -> Scope:
    """The scope with the function endemic, unless the model has that name for something else."""
    if ENDEMIC in scope.families:
        return scope

    def build(op: str, args: list[Expr], place: Place) -> Expr:
        return scope.build(op, args, place) if scope.build and op != ENDEMIC else call(op, *args)

    return replace(scope, functions={**scope.functions, ENDEMIC: 1}, build=build)


def is_endemic_start(key: str, entry: Field, model: Model) -> bool:
    """Whether an entry of [set] is like S_initial = "endemic(S)"."""
    is_start = family_of(state_of(key) or "") in map(family_of, model.states)
    return is_start and isinstance(entry.value, str) and f"{ENDEMIC}(" in entry.value


def check_fixed(model: Model, starts: Mapping[str, Field]) -> None:
    """Refuse these initial conditions if they use what changes with time, outside endemic(...)."""
    for name, field in starts.items():
        if name in model.moving:
            (expanded,) = model.expand([symbol(name)])
            moving = min(expanded.symbols & model.moving)
            remedy = f"Write endemic({moving})." if moving in model.states else "Leave it out."
            raise field.error(f'"{moving}" changes with time, so it cannot be used here', remedy)


def with_stand_ins(model: Model) -> Model:
    """The model with a value for each level that its start uses, such that none starts below 0."""
    names = [level_name(state) for state in model.endemic_start]
    if not names:
        return model

    def is_suitable(level: float) -> bool:
        start = np.array(
            evaluate(model.system.initial, {**model.values, **dict.fromkeys(names, level)})
        )
        return bool(start.min() >= 0 and start.max() > _LEAST_POPULATION)

    level = next(filter(is_suitable, _STAND_INS), 1.0)
    return model.with_values(dict.fromkeys(names, level))
