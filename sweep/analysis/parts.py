"""The reproduction number of each strain or cycle, with its elasticities and critical values."""

from collections.abc import Sequence

from sweep.analysis.parameters import studied_parameters
from sweep.analysis.r0_sensitivity import elasticities_and_critical_values
from sweep.analysis.result import Part
from sweep.model.model import Model
from sweep.reproduction.next_generation import NextGeneration, ReproductionNumber


def part_findings(
    model: Model,
    r0: NextGeneration,
    numbers: Sequence[ReproductionNumber],
    balanced: Sequence[str] | None,
) -> list[Part]:
    """The findings for each of `r0.groups`, given their bare `numbers`, with no formulas yet.

    `balanced` is None where the model is too large to take each parameter in turn.
    """
    parts, values = [], r0.disease_free.complete(model.values, 1)
    studied = studied_parameters(model)
    for group, number in zip(r0.groups, numbers, strict=True):
        infected = list(number.compartments)
        found = float(number.interpret(values, 1)[0])
        if balanced is None:
            parts.append(Part(infected, found, {}, {}))
            continue
        # A rate of zero may be what sets this group apart, and any other value joins it to others.
        is_cut_off = group.members != group.linked
        zeros = [k for k, x in studied.items() if is_cut_off and not x and k in r0.inputs]
        anew = list(dict.fromkeys([*balanced, *zeros]))
        by_parameter = elasticities_and_critical_values(model, r0.part(group), anew, infected[0])
        parts.append(Part(infected, found, *by_parameter))
    return parts
