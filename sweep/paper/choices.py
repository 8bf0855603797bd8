"""Which parameters a study follows, and over what ranges."""

from collections.abc import Sequence

from episweep_kernels.symbolic.expression import symbols_in
from sweep.analysis.continuation.curve import Axis
from sweep.analysis.result import Findings, Numbers, Part
from sweep.language.names import family_of
from sweep.model.model import Model
from sweep.starter.balances import held_parameters
from sweep.starter.inputs import candidates
from sweep.starter.ranges import is_share

TIE_DIGITS = 6  # elasticities that differ only by round-off are equal
_BELOW, _ABOVE = 0.25, 1.5  # a range reaches these multiples of the values that it must hold
_USUAL_FACTOR = 2  # each way, where there is no critical value to hold
FURTHER = 20  # the factor by which a range grows, to take in a fold


def by_influence(elasticity: Numbers, analysis: Findings) -> list[str]:
    """The parameters that have an effect, the largest elasticity first.

    Among equals a rate of transmission comes first: it raises R0, and acts in F alone.
    """
    formulas = analysis.formulas
    elsewhere = symbols_in(
        [*formulas.disease_free.values(), *(e for row in formulas.v for e in row)]
    )
    known = {name: value for name, value in elasticity.items() if value}
    ranks = {
        name: (-round(abs(value), TIE_DIGITS), value < 0, name in elsewhere)
        for name, value in known.items()
    }
    return sorted(ranks, key=ranks.__getitem__)


def critical_value(analysis: Findings, name: str, part: Part | None = None) -> float | None:
    """Where R0, or a part of it, is 1, if the parameter can have that value: a share stops at 1."""
    value = (part or analysis).critical.get(name)
    if value is None or value * analysis.model.values[name] < 0:
        return None
    return None if value > 1 and _stops_at_one(analysis, name) else value


def _stops_at_one(analysis: Findings, name: str) -> bool:
    return analysis.model.values[name] <= 1 and is_share(name, analysis.model)


def critical_parameters(analysis: Findings) -> list[str]:
    """Those that can bring R0 to 1, by their influence on it."""
    # Where R0 is 0 or a control is off, a parameter can matter and yet have no elasticity.
    ranked = dict.fromkeys([*by_influence(analysis.elasticity, analysis), *analysis.critical])
    return [name for name in ranked if critical_value(analysis, name) is not None]


def held(model: Model) -> dict[str, str]:
    """The parameters that keep a balance, such as births against deaths, with words for each."""
    return held_parameters(model, candidates(model))


def leading_parameters(analysis: Findings) -> list[str]:
    """By their influence on R0, with those first that can bring it to 1 and upset no balance.

    Where several strains can invade, the leader of each comes first: a map needs both to reach 1.
    """
    balanced, critical = held(analysis.model), critical_parameters(analysis)

    def ranked(elasticity: Numbers) -> list[str]:
        return sorted(by_influence(elasticity, analysis), key=balanced.__contains__)

    invading = sorted((p for p in analysis.R0_parts if p.R0 > 1), key=lambda part: -part.R0)
    leaders = [name for part in invading for name in ranked(part.elasticity)[:1]]
    others = [*sorted(critical, key=balanced.__contains__), *ranked(analysis.elasticity)]
    return list(dict.fromkeys(leaders + others if len(invading) > 1 else others))


def parameters_of_equilibrium(analysis: Findings) -> list[str]:
    """By their largest influence on any state's level, for a model that has no R0."""
    largest: Numbers = {}
    for column in analysis.endemic_elasticity.values():
        largest |= {k: max(abs(x or 0), largest.get(k) or 0) for k, x in column.items()}
    return by_influence(largest, analysis)


def map_parameters(leading: Sequence[str]) -> list[str]:
    """The first, and the next that is not just another element of the same indexed name."""
    others = sorted(leading[1:], key=lambda name: family_of(name) == family_of(leading[0]))
    return [*leading[:1], *others[:1]]


def axis_of(analysis: Findings, name: str) -> Axis:
    """A range that holds the parameter's own value and its critical one."""
    value = analysis.model.values[name]
    crossings = (critical_value(analysis, name, part) for part in (None, *analysis.R0_parts))
    critical = next((crossing for crossing in crossings if crossing is not None), None)
    if critical is None:
        low, high = sorted([value / _USUAL_FACTOR, value * _USUAL_FACTOR])
    else:
        near, far = sorted([value, critical], key=abs)
        low, high = sorted([near * _BELOW, far * _ABOVE])
    return within_bounds(analysis, Axis(name, float(f"{low:.2g}"), float(f"{high:.2g}")))


def within_bounds(analysis: Findings, axis: Axis) -> Axis:
    return (
        Axis(axis.name, axis.low, min(axis.high, 1.0))
        if _stops_at_one(analysis, axis.name)
        else axis
    )
