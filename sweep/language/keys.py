"""What a key or a list's item names: beta, a whole family, or elements such as C[1, age]."""

from typing import NamedTuple

from sweep.common.errors import Place
from sweep.language.expansion import Bindings, Expansion, Position, free_indices
from sweep.language.grammar import ELEMENT
from sweep.language.indices import Indices
from sweep.language.names import canonical, element_name, family_of
from sweep.language.parser import parse_expression
from sweep.language.scope import Scope
from sweep.language.tokens import Text


class Selection(NamedTuple):
    over: tuple[str, ...]  # the indices that it runs through
    elements: dict[str, Bindings]  # each plain name, with the positions that its value may use


def select(typed: str, indices: Indices, place: Place) -> Selection:
    """What a key stands for. A name that is not indexed comes back as it is, known or not."""
    name = canonical(typed)
    family = family_of(name).strip()
    if family not in indices.over:
        return Selection((), {name: {}})
    if name == family:
        over = indices.over[family]
        single = [(axis, index) for axis, index in enumerate(over) if over.count(index) == 1]
        return Selection(
            over,
            {
                element_name(family, at): {
                    index: Position(at[axis], index) for axis, index in single
                }
                for at in indices.positions(over)
            },
        )
    remedy = f"Write {indices.first_element(family)}, say."
    scope = Scope([family, *indices.sizes], remedy, indices=indices)
    element = parse_expression(Text(typed, lambda start, end: place), scope)
    if element.op != ELEMENT:
        raise place.error(f'"{typed}" is not an element of {family}', remedy)
    over, expansion = free_indices(element, indices), Expansion(indices)
    bindings = expansion.bindings(over, {})
    return Selection(over, {expansion.plain(element, at, place).name: at for at in bindings})
