"""How far a starter varies each input: as far as keeps every share and net rate meaningful."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from episweep_kernels.symbolic.expression import Expr, symbol, walk
from episweep_kernels.symbolic.interpreter import Interpreter
from sweep.model.model import Model
from sweep.starter.nudging import changes

SPREADS = (0.25, 0.2, 0.15, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)
_KEPT = 0.25  # of a difference such as 1 - p, at the least
_ROUND_OFF = 1e-12
_WORDS_FOR_A_SHARE = re.compile("probability|chance|fraction|proportion|share|efficacy|coverage")


def is_share(name: str, model: Model) -> bool:
    """Whether a parameter is a share by its unit, its description or its use as 1 - p."""
    return _is_called_a_share(name, model) or 1 - symbol(name) in walk(model.system.rhs)


def _is_called_a_share(name: str, model: Model) -> bool:
    unit, description = model.unit_of(name), model.description_of(name).lower()
    return unit == "1" or (not unit and bool(_WORDS_FOR_A_SHARE.search(description)))


def ranges(model: Model, names: Sequence[str], widest: float) -> dict[str, str]:
    """Each input's entry under [vary]. One that cannot move without changing a sign is left out."""
    values = model.values
    whole = [name for name in names if values[name] == 1 and is_share(name, model)]
    spreads = _spreads(model, [k for k in names if values[k] and k not in whole], widest)
    found = dict.fromkeys((name for name in names if not values[name]), "[0, 1]")
    found |= dict.fromkeys(whole, f"[{1 - widest:g}, 1]    # a share, so it stops at 1")
    for name, spread in spreads.items():
        why = "    # less, so that a share or a net rate keeps its sign" if spread < widest else ""
        found[name] = f"{{ spread = {spread:g} }}{why}"
    return {name: found[name] for name in names if name in found}


def _differences(model: Model, names: Sequence[str]) -> list[Expr]:
    """The constant sums in the model, such as 1 - p - q or b - d, and 1 less each share."""
    varied, known = set(names), model.values.keys()
    nodes = walk([*model.system.rhs, *model.system.initial])
    sums = [node for node in nodes if node.op in ("add", "sub")]
    shares = [k for k in names if model.values[k] < 1 and _is_called_a_share(k, model)]
    found = [node for node in sums if node.symbols & varied and node.symbols <= known]
    return [*found, *(1 - symbol(name) for name in shares)]


def _spreads(model: Model, names: Sequence[str], widest: float) -> dict[str, float]:
    """The widest relative spreads at which each difference keeps its sign, with room to spare."""
    spreads = dict.fromkeys(names, widest)
    differences = _differences(model, names)
    every = Interpreter(differences)
    usual, effects = every(model.values, 1)[:, 0], changes(every, model.values, names)
    for difference, value, row in zip(differences, usual, effects, strict=True):
        # The way in which each input takes the difference towards zero.
        ways = {k: np.sign(x * (value or 1)) for k, x in zip(names, row, strict=True) if x}
        if abs(value) <= _ROUND_OFF * np.abs(row).max(initial=0) * 100:
            allowed = 0.0
        else:
            allowed = _allowed(difference, value, ways, spreads, model)
        spreads |= {name: min(spreads[name], allowed) for name in ways}
    return {name: spread for name, spread in spreads.items() if spread}


def _allowed(
    difference: Expr,
    usual: float,
    ways: Mapping[str, float],
    spreads: Mapping[str, float],
    model: Model,
) -> float:
    """The widest spread at whose worst corner a difference keeps enough of its size, or 0."""
    corners = {
        name: model.values[name] * (1 + way * np.minimum(SPREADS, spreads[name]))
        for name, way in ways.items()
    }
    kept = Interpreter([difference])({**model.values, **corners}, len(SPREADS))[0] / usual
    return max((x for x, share in zip(SPREADS, kept, strict=True) if share >= _KEPT), default=0.0)
