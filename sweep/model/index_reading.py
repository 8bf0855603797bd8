"""Read [indices], and find the indices of each name from its entry or its equations."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from episweep_kernels.symbolic.expression import Expr, symbols_in, walk
from sweep.common import limits
from sweep.common.errors import Place, listed, suggest
from sweep.language.arrays import as_labels, read_labels
from sweep.language.expansion import Expansion
from sweep.language.fields import Field
from sweep.language.grammar import ELEMENT, RANGE, SUM_FOR
from sweep.language.index_syntax import LABEL
from sweep.language.indices import Indices, Labels, TypedEquation
from sweep.language.names import canonical
from sweep.model.indexed_equations import turns_of


def read_indices(table: Field, constants: Mapping[str, float], folder: Path) -> Indices:
    """The declared indices. `constants` are the parameters that a count may name."""
    labels: dict[str, Labels] = {}
    counted_by = {}
    for name, entry in table.named().items():
        if isinstance(entry.value, str) and (parameter := canonical(entry.value)) in constants:
            counted_by[name] = parameter
            labels[name] = _counted(replace(entry, value=constants[parameter]))
        elif isinstance(entry.value, Mapping):
            labels[name] = _distinct(read_labels(name, entry, folder), entry)
        elif entry.is_list:
            labels[name] = _distinct(as_labels([_label(item) for item in entry.items()]), entry)
        else:
            labels[name] = _counted(entry)
    return Indices(labels, sizes=constants, counted_by=counted_by)


def _counted(field: Field) -> Labels:
    return tuple(range(1, field.integer(1, limits.STATES) + 1))


def _label(item: Field) -> str:
    return str(item.value) if isinstance(item.value, numbers.Real) else item.text().strip()


def _distinct(labels: Labels, entry: Field) -> Labels:
    if not 1 <= len(labels) <= limits.STATES:
        problem = f"this index has {len(labels):,} labels"
        raise entry.error(problem, f"Give from 1 to {limits.STATES:,}.")
    seen = set()
    for label in map(str, labels):
        if not label or not label.isprintable():
            raise entry.error("a label is empty, or is not one line of text", "Name each group.")
        if canonical(label) in seen:
            raise entry.error(f'the label "{label}" stands twice', "Give each group its own.")
        seen.add(canonical(label))
    return labels


def declared_over(entry: Field, indices: Indices) -> tuple[str, ...]:
    """The indices that an entry gives under `over`, if any."""
    if not isinstance(entry.value, Mapping) or not entry["over"].given:
        return ()
    items = entry["over"].items() if entry["over"].is_list else [entry["over"]]
    over = tuple(canonical(item.text()) for item in items)
    for index, item in zip(over, items, strict=True):
        if index not in indices.labels:
            remedy = suggest(index, indices.labels, "Declare it under [indices].")
            raise item.error(f'"{index}" is not an index', remedy)
    check_size(over, indices, entry["over"].place)
    return over


def check_size(over: Sequence[str], indices: Indices, place: Place) -> None:
    if len(over) > limits.LOOPS or math.prod(indices.shape(over)) > limits.ELEMENTS:
        problem = f"this has over {limits.LOOPS} indices, or over {limits.ELEMENTS:,} elements"
        raise place.error(problem, "Use fewer groups.")


def with_family(
    indices: Indices, sides: Sequence[TypedEquation], place: Place, declared: Indices
) -> Indices:
    """Add the family that has these left sides, and an index for it if the model needs one."""
    family = sides[0].name
    over = [_named_index(sides, axis, indices, place) for axis in range(len(sides[0].subscripts))]
    for axis in [axis for axis, index in enumerate(over) if not index]:
        size = _highest_position(sides, axis, indices, place)
        others = [index for index in indices.labels if index not in over]
        variables = [side.subscripts[axis].name for side in sides if side.loops]
        over[axis] = _index_of_size(size, variables, others, indices, place)
        if not over[axis]:
            _refuse_if_incomplete(family, size, others, declared, place)
            free = [k for k in variables if k and k not in {*indices.labels, *indices.sizes}]
            over[axis] = free[0] if free else f"{family}_index{axis + 1}"
            counted = {over[axis]: tuple(range(1, size + 1))}
            indices = replace(indices, labels={**indices.labels, **counted})
    check_size(over, indices, place)
    return replace(indices, over={**indices.over, family: tuple(over)})


def _named_index(sides: Sequence[TypedEquation], axis: int, indices: Indices, place: Place) -> str:
    """The index that the left sides name at one place, by itself, by a loop or by its labels."""
    labels = []
    for side in sides:
        subscript, domains = side.subscripts[axis], dict(side.loops)
        for name in sorted(subscript.symbols):
            index = domains[name].name if name in domains else name
            if index in indices.labels:
                return index
        if subscript.name.startswith(LABEL):
            labels.append(subscript.name.removeprefix(LABEL))
    having = [k for k in indices.labels if all(indices.find(label, k) for label in labels)]
    if labels and len({indices.labels[index] for index in having}) != 1:
        raise place.error(
            f'"{labels[0]}" is not an index, nor a label of exactly one',
            suggest(labels[0], indices.labels, "Declare it under [indices], or add a for."),
        )
    return having[0] if labels else ""


def _highest_position(
    sides: Sequence[TypedEquation], axis: int, indices: Indices, place: Place
) -> int:
    expansion = Expansion(indices)
    highest = max(
        (
            expansion.subscript(side.subscripts[axis], bound, place)
            for side in sides
            for bound in turns_of(side, indices, expansion, place)
        ),
        default=0,
    )
    if not 1 <= highest <= limits.STATES:
        problem = f"the highest position of {sides[0].name} is {highest:,}"
        raise place.error(problem, f"Positions run from 1, to at most {limits.STATES:,}.")
    return highest


def _index_of_size(
    size: int, variables: Sequence[str], candidates: Sequence[str], indices: Indices, place: Place
) -> str:
    fitting = [index for index in candidates if len(indices.labels[index]) == size]
    fitting = [index for index in fitting if index in variables] or fitting
    if len({indices.labels[index] for index in fitting}) > 1:
        raise place.error(
            f"this may run over {listed(fitting, 'or')}, which have {size} elements each",
            f"Name a loop's variable after the one you mean, as in for {fitting[0]} in 2..{size}.",
        )
    return fitting[0] if fitting else ""


def _refuse_if_incomplete(
    family: str, size: int, candidates: Sequence[str], declared: Indices, place: Place
) -> None:
    if sizes := [f"{k} has {len(declared.labels[k])}" for k in candidates if k in declared.labels]:
        raise place.error(
            f"the equations of {family} reach position {size}, but {listed(sizes)} elements",
            f"Define each element once and none out of range, or declare an index of {size}.",
        )


def with_sizes_in_use(indices: Indices, equations: Sequence[TypedEquation]) -> Indices:
    """Keep as `sizes` only the parameters that shape these equations."""
    positions: list[Expr] = [k for equation in equations for k in equation.subscripts]
    roots = [e.rhs for e in equations] + [loop.domain for e in equations for loop in e.loops]
    for node in walk(roots):
        if node.op in (RANGE, ELEMENT):
            positions += node.args if node.op == RANGE else node.args[1:]
    variables = {loop.variable for equation in equations for loop in equation.loops}
    variables |= {node.args[1].name for node in walk(roots) if node.op == SUM_FOR}
    used = {*(symbols_in(positions) - variables), *indices.counted_by.values()}
    return replace(indices, sizes={k: size for k, size in indices.sizes.items() if k in used})
