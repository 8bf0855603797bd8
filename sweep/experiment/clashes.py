"""Refuse a name only where a variable or a dimension of the result would really take its place."""

from collections.abc import Collection, Mapping

from sweep.common.dimensions import OF_SENSITIVITY, SCENARIO_DIM
from sweep.common.errors import Place
from sweep.common.variables import METHOD, STEPS
from sweep.experiment.outputs import Output
from sweep.language.fields import Field
from sweep.language.names import RESERVED
from sweep.model.model import Model

RENAME_EVERYWHERE = "Rename it, in the model and in the experiment."


def check_names(
    file: Field, model: Model, varied: Collection[str], outputs: Mapping[str, Output]
) -> None:
    ours: dict[str, str] = {}  # each name that the result needs, with what it is there
    if any(output.needs_trajectory for output in outputs.values()):
        ours |= dict.fromkeys((METHOD, STEPS), "records how each run was solved")
    if file["scenarios"].given:
        ours[SCENARIO_DIM] = "is the dimension of the scenarios"
    for name, use in ours.items():
        problem = f'"{name}" {use}, so nothing else can have that name'
        if name in outputs:
            raise file["outputs"].named()[name].key_place.error(problem, "Rename the output.")
        if name in varied:
            raise model.places[name].error(problem, RENAME_EVERYWHERE)
    if varied:
        ours |= dict.fromkeys(OF_SENSITIVITY, "is a dimension of the sensitivity indices")
    ours |= dict.fromkeys(varied, "is a varied input") | dict.fromkeys(outputs, "is an output")
    check_indices(model, outputs, ours)


def check_indices(model: Model, outputs: Mapping[str, Output], taken: Mapping[str, str]) -> None:
    """An index that an output runs over becomes a dimension. `taken` says what other names are."""
    taken = {name: f"is {use}" for name, use in RESERVED.items()} | dict(taken)
    for name, output in outputs.items():
        for index in filter(taken.__contains__, output.axes):
            raise model.places.get(index, Place()).error(
                f'the index "{index}" would be a dimension of {name}, but "{index}" {taken[index]}',
                RENAME_EVERYWHERE,
            )
