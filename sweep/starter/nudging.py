"""How a function of a model's values responds to each of them."""

from collections.abc import Callable, Sequence

import numpy as np

from episweep_kernels.symbolic.arrays import Floats, Values

NUDGE = 0.99  # downwards, so that a share stays at most 1
_AT_ONCE = 256  # parameters; each needs a value in every one of these runs


def changes(
    function: Callable[[Values, int], Floats], values: Values, names: Sequence[str]
) -> Floats:
    """The change in a function of many runs as each name alone is nudged, along the last axis."""
    usual = function(values, 1)
    found = [usual[..., :0]]
    for start in range(0, len(names), _AT_ONCE):
        part = names[start : start + _AT_ONCE]
        factors = np.where(np.eye(len(part)), NUDGE, 1)
        nudged = {name: values[name] * row for name, row in zip(part, factors, strict=True)}
        found.append(function({**values, **nudged}, len(part)) - usual)
    return np.concatenate(found, axis=-1)
