"""Find the sums over an index again, in equations whose indices are written out."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from episweep_kernels.symbolic.expression import Expr, substitute, symbol, walk
from sweep.common.errors import InputError, Place
from sweep.language.expansion import Expansion, free_indices
from sweep.language.grammar import SUM_FOR, SUM_OF_ALL
from sweep.language.indices import Indices, TypedEquation
from sweep.model.indexed_equations import turns_of
from sweep.model.model import Model

INDEX_SUMS = (SUM_FOR, SUM_OF_ALL)


class TypedSum(NamedTuple):
    expression: Expr
    positions: dict[str, int | None]  # of the indices that it uses; None where it adds over one


def index_sums(model: Model) -> dict[Expr, list[TypedSum]]:
    """Each sum as it is written out, with the ways in which it was typed."""
    found = defaultdict(list)
    for equation in model.typed_equations if model.indices else ():
        for node in walk([equation.rhs], stop=lambda node: node.op in INDEX_SUMS):
            if node.op in INDEX_SUMS:
                for plain, typed in _instances(node, equation, model.indices):
                    found[plain].append(typed)
    return dict(found)


def _instances(
    node: Expr, equation: TypedEquation, indices: Indices
) -> Iterator[tuple[Expr, TypedSum]]:
    pairs = zip(equation.subscripts, indices.over.get(equation.name, ()), strict=True)
    index_of = {variable.name: index for variable, index in pairs if variable.name}
    if any(k in node.symbols and k not in index_of for k, _ in equation.loops):
        return  # a diagram has no name for that variable
    (typed,) = substitute([node], {k: symbol(index) for k, index in index_of.items()})
    used = free_indices(typed if typed.op == SUM_FOR else typed.args[0], indices)
    expansion = Expansion(indices)
    for bound in turns_of(equation, indices, expansion, Place()):
        at = {index_of.get(variable, variable): its.at for variable, its in bound.items()}
        with contextlib.suppress(InputError):  # out of range, in a branch that drops out
            if (plain := expansion.plain(node, bound, Place())).op == "add":
                yield plain, TypedSum(typed, {index: at.get(index) for index in used})
