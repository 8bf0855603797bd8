"""From equations with indices to one for each element, and back."""

from collections.abc import Iterator, Mapping, Sequence

from episweep_kernels.symbolic.expression import Expr, call, chained, number, symbol, total
from sweep.common import limits
from sweep.common.errors import Mistakes, Place, listed
from sweep.language.expansion import Bindings, Expansion
from sweep.language.grammar import ELEMENT
from sweep.language.index_syntax import LABEL
from sweep.language.indices import Indices, TypedEquation
from sweep.language.names import positions_of

_MOST_NAMED = 5


def turns_of(
    equation: TypedEquation, indices: Indices, expansion: Expansion, place: Place
) -> Iterator[Bindings]:
    """The positions for which an equation holds: its left side's indices, then its loops."""
    names = (name for subscript in equation.subscripts for name in sorted(subscript.symbols))
    free = [
        k for k in dict.fromkeys(names) if k in indices.labels and k not in dict(equation.loops)
    ]
    for bound in expansion.bindings(free, {}):
        yield from expansion.looped(equation.loops, bound, place)


def with_labels_as_positions(side: TypedEquation, indices: Indices, place: Place) -> TypedEquation:
    subscripts = tuple(
        number(indices.position(k.name.removeprefix(LABEL), index, place))
        if k.name.startswith(LABEL)
        else k
        for k, index in zip(side.subscripts, indices.over.get(side.name, ()), strict=True)
    )
    return side._replace(subscripts=subscripts)


def written_out(
    equations: Sequence[TypedEquation], places: Sequence[Place], indices: Indices
) -> dict[str, Expr]:
    """The right side of each plain name. Every element must be defined exactly once."""
    if not indices:
        return {equation.name: equation.rhs for equation in equations}
    first_places = {e.name: at for e, at in reversed([*zip(equations, places, strict=True)])}
    states = {equation.name for equation in equations if equation.is_derivative}
    if sum(len(indices.elements(state)) for state in states) > limits.STATES:
        raise places[0].error(f"the model has over {limits.STATES:,} states", "Use fewer groups.")
    expansion, found, defined_at = Expansion(indices), dict[str, Expr](), dict[str, Place]()
    with Mistakes() as mistakes:
        for equation, place in zip(equations, places, strict=True):
            left = symbol(equation.name)
            left = call(ELEMENT, left, *equation.subscripts) if equation.subscripts else left
            with mistakes.noted():
                for bound in turns_of(equation, indices, expansion, place):
                    name = expansion.plain(left, bound, place).name
                    if name in found:
                        problem = f'"{name}" is defined twice: also at {defined_at[name].label}'
                        raise place.error(problem, "Give each element exactly one equation.")
                    found[name], defined_at[name] = (
                        expansion.plain(equation.rhs, bound, place),
                        place,
                    )
            if expansion.is_exhausted:
                break
        mistakes.stop_if_any()
        for family, place in first_places.items():
            if missing := [name for name in indices.elements(family) if name not in found]:
                problem = f"there is no equation for {listed(missing[:_MOST_NAMED])}"
                mistakes.add(place.error(problem, "Give each element exactly one."))
    families = dict.fromkeys(equation.name for equation in equations)
    return {name: found[name] for family in families for name in indices.elements(family)}


def with_values_set(
    equations: Sequence[TypedEquation], values: Mapping[str, float], indices: Indices
) -> Iterator[TypedEquation]:
    """The equations, where some of the elements that they define have been given values."""
    for equation in equations:
        elements = indices.elements(equation.name)
        replaced = [name for name in elements if name in values]
        if not replaced:
            yield equation
        elif len(replaced) < len(elements):
            tests = [_is_at(equation.subscripts, positions_of(name)) for name in replaced]
            value = total(test * values[name] for test, name in zip(tests, replaced, strict=True))
            yield equation._replace(rhs=call("where", chained("or", tests), value, equation.rhs))


def _is_at(subscripts: Sequence[Expr], positions: Sequence[int]) -> Expr:
    pairs = zip(subscripts, positions, strict=True)
    return chained("and", (call("eq", subscript, at) for subscript, at in pairs))
