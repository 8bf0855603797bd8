"""Groups of inputs, each of which gets one Sobol index."""

from collections.abc import Collection, Mapping
from typing import TypeAlias

from sweep.common.errors import listed, suggest
from sweep.language.fields import Field
from sweep.language.names import canonical, check_new_name, family_of

Groups: TypeAlias = Mapping[str, tuple[str, ...]]  # the inputs of each


def read_groups(table: Field, inputs: Collection[str]) -> Groups:
    """An indexed name stands for all of its elements that are varied."""
    groups: dict[str, tuple[str, ...]] = {}
    owners: dict[str, str] = {}
    for group, entry in table.named().items():
        check_new_name(group, entry.key_place)
        if not entry.items():
            raise entry.error(f'the group "{group}" is empty', "List its inputs, or remove it.")
        for item in entry.items():
            for name in _members(item, inputs):
                if name in owners:
                    raise item.error(
                        f'{name} is in the group "{owners[name]}" already', "Keep one."
                    )
                owners[name] = group
        groups[group] = tuple(name for name in inputs if owners.get(name) == group)
    for group, entry in table.named().items():
        if group in inputs and group not in owners:
            problem = f'"{group}" is the name of an input that is in no group'
            raise entry.key_place.error(problem, "Rename the group.")
    return groups


def _members(item: Field, inputs: Collection[str]) -> list[str]:
    typed = canonical(item.text().strip())
    members = [name for name in inputs if typed in (name, family_of(name))]
    if not members:
        otherwise = f"Add it under [vary], or choose from {listed(list(inputs)[:30])}."
        raise item.error(f'"{typed}" is not varied', suggest(typed, inputs, otherwise))
    return members
