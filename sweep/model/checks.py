"""Checks of a model that has been read."""

from collections.abc import Iterator

import numpy as np

from episweep_kernels.symbolic.expression import depending_on, symbol, symbols_in, walk
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.common.errors import Place
from sweep.language.names import family_of, initial_name
from sweep.model.model import Model

_ROUND_OFF = 1e-12  # an initial condition such as 1 - 0.9 - 0.1 may fall this far below zero
_ROUNDED_PI = 0.002  # so that 3.14 and 22/7 count as the number


def check_pi(model: Model) -> None:
    """A paper may write π for a rate, and for the number in its seasonal forcing as well."""
    if "pi" not in model.places or abs(model.values.get("pi", 0) - np.pi) < _ROUNDED_PI:
        return
    holding = {"pi"}
    for name, expression in model.definitions.items():
        if not holding.isdisjoint(expression.symbols):
            holding.add(name)
    nodes = depending_on([*model.definitions.values(), *model.equations.values()], holding)
    if any(node.op in ("sin", "cos") for node in nodes):
        raise model.places["pi"].error(
            "pi is declared here, so a sine or cosine would use this value, and not 3.14159...",
            "Give this one another name, here and wherever it is meant. The other pi can stay.",
        )


def unused_names(model: Model) -> tuple[str, ...]:
    tables = (model.equations, model.definitions, model.disease_free, model.new_infections)
    expressions = [expression for table in tables for expression in table.values()]
    for event in model.events:
        expressions += event.timing.values()
        expressions += (value for _, value in event.changes)
    used = {
        family_of(name) for name in [*symbols_in(expressions), *model.show, *model.indices.sizes]
    }
    declared = dict.fromkeys([*map(family_of, model.parameters), *(k.name for k in model.tables)])
    return tuple(name for name in declared if name not in used)


def check_initial(model: Model) -> None:
    for state, value in zip(
        model.states, evaluate(model.system.initial, model.values), strict=True
    ):
        if model.endemic_start and model.uses_endemic_levels(symbol(initial_name(state))):
            continue  # each run is checked, once its levels are known
        place = model.places.get(initial_name(state), Place())
        if not np.isfinite(value):
            raise place.error(f"{state} starts at {value}", "Check the parameters that it uses.")
        if value < -_ROUND_OFF and model.nonnegative:
            raise place.error(
                f"{state} starts at {value:g}, below zero",
                "Correct it, or write nonnegative = false if the states are not populations.",
            )


def doubts_about_e(model: Model) -> Iterator[str]:
    """A paper may write e for a rate, and e^(-x) for the exponential as well."""
    if "e" not in model.places:
        return
    for node in walk([*model.definitions.values(), *model.equations.values()]):
        if node.op == "pow" and node.args[0].name == "e" and node.args[1].op != "number":
            yield (
                f"{model.places['e'].label}: e is declared here, so e^x is a power of this value. "
                "For the exponential, write exp(x)."
            )
            return
