"""The [estimate] table: a range or a prior for each name."""

from collections.abc import Mapping

from sweep.common.errors import Mistakes, Place
from sweep.designs.distributions import Distribution, read_distribution
from sweep.language.fields import Field
from sweep.language.names import check_new_name, family_of, state_of
from sweep.model.model import Model

MOST_ESTIMATED = 40  # names. Beyond this, a sampler needs gradients
PARAMETER, CHAIN, DRAW, QUANTILE = _DIMENSIONS = ("parameter", "chain", "draw", "quantile")


def read_estimate(
    table: Field, fixed: Field, model: Model
) -> tuple[dict[str, Distribution], dict[str, Place]]:
    """Each name's prior, and where it was typed. `fixed` is the [set] table."""
    entries = table.named()
    if not entries:
        remedy = "Add [estimate] with a line such as beta = [0.1, 5]."
        raise table.error("nothing is estimated", remedy)
    if len(entries) > MOST_ESTIMATED:
        raise table.key_place.error(
            f"{len(entries)} names are estimated, over the limit of {MOST_ESTIMATED}",
            "Fix some under [set], or write them in terms of a few others.",
        )
    each_set = [model.plain_names(key, entry.key_place) for key, entry in fixed.named().items()]
    priors, places = {}, {}
    with Mistakes() as mistakes:
        for key, entry in entries.items():
            with mistakes.noted():
                name = _read_name(key, entry.key_place, model)
                if name in places or [name] in each_set:
                    where = "given twice" if name in places else "under [set] too"
                    raise entry.key_place.error(f'"{name}" is {where}', "Keep one of the two.")
                places[name] = entry.key_place
                priors[name] = _read_prior(name, entry, model)
    return priors, places


def _read_name(key: str, place: Place, model: Model) -> str:
    """One of the model's constants, or a new name."""
    known = {*map(family_of, [*model.constants, *model.moving]), *model.indices.labels}
    if key in known or key != family_of(key) or state_of(key):
        key = model.plain_name(key, place)
        model.check_constant(key, place)
    else:
        check_new_name(key, place)
    check_not_a_dimension(key, place)
    return key


def check_not_a_dimension(name: str, place: Place) -> None:
    if name in _DIMENSIONS:
        problem = f'"{name}" is a dimension of fit.nc, so nothing in a fit can have that name'
        raise place.error(problem, "Rename it, wherever you use it.")


def _read_prior(name: str, entry: Field, model: Model) -> Distribution:
    if not (entry.is_list or isinstance(entry.value, Mapping)):
        raise entry.error(
            "an estimated name needs a range, not a starting guess",
            "Write [low, high], or move one value to [set].",
        )
    prior = read_distribution(entry, model.value_of(name) if name in model.constants else 0)
    if prior.kind == "values":
        raise entry.error(
            "an estimated name varies smoothly, so it has no list of values",
            "Write [low, high], or make a fit for each value and compare their aic.",
        )
    return prior
