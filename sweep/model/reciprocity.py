"""Find a contact matrix that seems to be transposed. R0 is the same either way."""

import re
from collections.abc import Iterator

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.expression import Expr, symbols_in, walk
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.language.grammar import ELEMENT, SUM_FOR
from sweep.language.names import family_of, positions_of
from sweep.model.model import Model

_MUCH_NEARER = 0.6  # Indonesia's published matrix gives 0.38, and Britain's survey about 1
_LEAST_IMBALANCE = 0.05  # below this, transposing changes little
_POPULATION = re.compile(r"(?i)n(_?\w)?|pop\w*|size\w*")


def doubts_about_matrices(model: Model) -> Iterator[str]:
    """The contacts that group i has with j, N_i C_ij, should be about those that j has with i."""
    indices = model.indices
    for name, over in indices.over.items():
        is_square = len(over) == 2 and indices.labels[over[0]] == indices.labels[over[1]]
        if not is_square or indices.first_element(name) not in model.parameters:
            continue
        axes = set(_axes_of_the_person(model, name))
        people = _population(model, over[0])
        matrix = _values(model, name)
        if len(axes) != 1 or people is None or matrix.min() < 0:
            continue
        is_by_row = axes == {0}
        as_used = matrix if is_by_row else matrix.T
        given, transposed = _imbalance(people, as_used), _imbalance(people, as_used.T)
        if given > _LEAST_IMBALANCE and transposed < _MUCH_NEARER * given:
            yield (
                f"{model.places[name].label}: {name} may be transposed. The equations take each "
                f"{'row' if is_by_row else 'column'} for the contacts that one person of a group "
                f"has. So read, {given:.0%} of contacts are not returned, but only "
                f"{transposed:.0%} the other way round. R0 cannot show this mistake. If it is "
                f"one, swap rows and columns: for a file, add or remove transpose = true."
            )


def _imbalance(people: Floats, contacts: Floats) -> float:
    total = people[:, None] * contacts
    return float(np.abs(total - total.T).sum() / max(2 * total.sum(), np.finfo(float).tiny))


def _values(model: Model, family: str) -> Floats:
    values = [model.values[name] for name in model.indices.elements(family)]
    return np.reshape(values, model.indices.shape(model.indices.over[family]))


def _population(model: Model, index: str) -> Floats | None:
    """The size of each group: from the initial values, or from N where the states are shares."""
    indices = model.indices
    people = np.zeros(len(indices.labels[index]))
    for state, value in zip(
        model.states, evaluate(model.system.initial, model.values), strict=True
    ):
        if index in (over := indices.over.get(family_of(state), ())):
            people[positions_of(state)[over.index(index)] - 1] += value
    if not np.allclose(people, people[0], rtol=0.01):
        return people
    vectors = (name for name, over in indices.over.items() if over == (index,))
    named = [
        k for k in vectors if _POPULATION.fullmatch(k) and indices.first_element(k) in model.values
    ]
    return _values(model, named[0]) if named else None


def _axes_of_the_person(model: Model, matrix: str) -> Iterator[int]:
    """For each sum that uses the matrix, the axis of the person whose contacts it counts.

    That is the one which is not added over, unless the sum is divided by this group's size alone.
    """
    for equation in model.indexed_equations:
        nodes = walk([equation.rhs])
        divisors = symbols_in(node.args[1] for node in nodes if node.op == "div")
        for total in (node for node in nodes if node.op == SUM_FOR):
            variable = total.args[1].name
            for subscripts in _subscripts_of(matrix, total.args[0]):
                if subscripts.count(variable) == 1:
                    added = subscripts.index(variable)
                    is_divided_by_own = (
                        subscripts[1 - added] in divisors and variable not in divisors
                    )
                    yield added if is_divided_by_own else 1 - added


def _subscripts_of(family: str, term: Expr) -> Iterator[list[str]]:
    for node in walk([term]):
        if node.op == ELEMENT and node.args[0].name == family:
            yield [subscript.name for subscript in node.args[1:]]
