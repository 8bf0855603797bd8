"""The [estimate] table: a range or a prior for each name."""

from collections.abc import Mapping
from dataclasses import replace

from sweep.common.errors import Mistakes, Place
from sweep.designs.distributions import Distribution, read_distribution
from sweep.language.fields import Field
from sweep.language.names import check_new_name, family_of, state_of
from sweep.model.model import Model
from sweep.observations.layout import group_of

MOST_ESTIMATED = 40  # names. Beyond this, a sampler needs gradients
PARAMETER, CHAIN, DRAW, QUANTILE = _DIMENSIONS = ("parameter", "chain", "draw", "quantile")


def with_new_families(table: Field, model: Model) -> Model:
    """The model, with the index of each estimated name that it lacks, such as rho[age]."""
    over, known = dict(model.indices.over), _known_names(model)
    for key, entry in table.named().items():
        family, index = group_of(key)
        if family not in known and index in model.indices.labels:
            check_new_name(family, entry.key_place)
            over[family] = (index,)
    return replace(model, indices=replace(model.indices, over=over))


def read_estimate(
    table: Field, fixed: Field, model: Model
) -> tuple[dict[str, Distribution], dict[str, Place]]:
    """Each name's prior, and where it was typed. `fixed` is the [set] table."""
    entries = table.named()
    if not entries:
        remedy = "Add [estimate] with a line such as beta = [0.1, 5]."
        raise table.error("nothing is estimated", remedy)
    each_set = [model.plain_names(key, entry.key_place) for key, entry in fixed.named().items()]
    priors, places = {}, {}
    with Mistakes() as mistakes:
        for key, entry in entries.items():
            with mistakes.noted():
                for name in _read_names(key, entry.key_place, model):
                    if name in places or [name] in each_set:
                        where = "given twice" if name in places else "under [set] too"
                        raise entry.key_place.error(f'"{name}" is {where}', "Keep one of the two.")
                    places[name] = entry.key_place
                    priors[name] = _read_prior(name, entry, model)
    if len(priors) > MOST_ESTIMATED:
        raise table.key_place.error(
            f"{len(priors):,} names are estimated, over the limit of {MOST_ESTIMATED}",
            "Fix some under [set], or write them in terms of a few others.",
        )
    return priors, places


def _known_names(model: Model) -> set[str]:
    return {*map(family_of, [*model.constants, *model.moving]), *model.indices.labels}


def _read_names(key: str, place: Place, model: Model) -> list[str]:
    """Some of the model's constants, or new names."""
    family, indices = family_of(key), model.indices
    check_not_a_dimension(key, place)
    if key in indices.over and key not in model.moving:
        model.check_constant(indices.first_element(key), place)
        raise place.error(
            f'"{key}" has an element for each group',
            f'To estimate each of them, write "{indices.written_out(key)}". For one, write '
            f'"{indices.first_element(key)}".',
        )
    names = model.plain_names(key, place)
    if family in _known_names(model) or state_of(key):
        for name in names:
            model.check_constant(name, place)
    elif family not in indices.over:
        check_new_name(key, place)
    return names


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
