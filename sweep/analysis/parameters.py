"""The parameters that an analysis takes one by one, for elasticities and critical values."""

from sweep.common import limits
from sweep.common.errors import listed
from sweep.language.names import family_of, positions_of
from sweep.model.model import Model

_MOST_WORK = 10**7  # parameters times states squared: each parameter takes a few dense matrices
_FOR_ONE = "An experiment gives critical(...) for any one of them."


def studied_parameters(model: Model) -> dict[str, float]:
    """All but those that count stages. Where that is too much work, matrices are left out first."""
    if len(model.states) > limits.EQUILIBRIUM_STATES:
        return {}
    rates = {k: value for k, value in model.parameters.items() if k not in model.indices.sizes}
    for most_indices in (limits.LOOPS, 1, 0):
        chosen = {k: value for k, value in rates.items() if len(positions_of(k)) <= most_indices}
        if len(chosen) * len(model.states) ** 2 <= _MOST_WORK:
            return chosen
    return {}


def notes_on_skipped(model: Model) -> list[str]:
    studied, sizes = studied_parameters(model), model.indices.sizes
    skipped = [name for name in model.parameters if name not in studied and name not in sizes]
    if not skipped:
        return []
    which = f" for {listed(dict.fromkeys(map(family_of, skipped)))}" if studied else ""
    return [
        f"Elasticities and critical values are skipped{which}: with {len(model.states):,} states "
        f"and {len(model.parameters):,} parameters they would take too long. {_FOR_ONE}"
    ]
