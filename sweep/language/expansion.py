"""Write out the indices of an expression, so that only plain names are left."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from episweep_kernels.symbolic.expression import Expr, number, rebuilt, symbol, total, walk
from sweep.common import limits
from sweep.common.errors import InputError, Place, listed
from sweep.language.grammar import ELEMENT, OF_INDICES, RANGE, SUM_FOR, SUM_OF_ALL
from sweep.language.indices import Indices, Loop
from sweep.language.names import element_name
from sweep.language.printing import to_text


class Position(NamedTuple):
    """The value of an index or of a loop's variable."""

    at: int
    along: str  # the index, or nothing in a range of numbers


Bindings: TypeAlias = Mapping[str, Position]


def free_indices(expression: Expr, indices: Indices) -> tuple[str, ...]:
    """The indices that no sum adds over, in the order in which they first stand."""
    found: list[str] = []
    for node in walk([expression], stop=_is_sum):
        if node.op == SUM_FOR:
            term, variable, domain = node.args
            found += (k for k in free_indices(term, indices) if k != variable.name)
            found += free_indices(domain, indices) if domain.op == RANGE else ()
        elif node.name in indices.labels:
            found.append(node.name)
    return tuple(dict.fromkeys(found))


def instances(expression: Expr, over: Sequence[str], indices: Indices, place: Place) -> list[Expr]:
    """The plain expression for each combination of positions. The last index changes fastest."""
    expansion = Expansion(indices)
    return [expansion.plain(expression, bound, place) for bound in expansion.bindings(over, {})]


def _is_sum(node: Expr) -> bool:
    return node.op in (SUM_FOR, SUM_OF_ALL)


class Expansion:
    """Writes out expressions, and counts the operations of them all against the limit."""

    def __init__(self, indices: Indices) -> None:
        self._indices = indices
        self._operations = 0
        self._nodes: dict[Expr, list[Expr]] = {}
        self._out_of_range: dict[str, InputError] = {}
        self._place = Place()

    @property
    def is_exhausted(self) -> bool:
        return self._operations > limits.OPERATIONS

    def plain(self, expression: Expr, bound: Bindings, place: Place) -> Expr:
        """An element out of range is an error, unless it drops out of a where(k > 1, ...)."""
        self._place = place
        self._out_of_range.clear()
        result = self._plain(expression, bound, {})
        for name, error in self._out_of_range.items():
            if name in result.symbols:
                raise error
        return result

    def bindings(self, over: Sequence[str], bound: Bindings) -> Iterator[Bindings]:
        for positions in self._indices.positions(over):
            self._count(1)
            pairs = zip(over, positions, strict=True)
            yield {**bound, **{index: Position(at, index) for index, at in pairs}}

    def looped(self, loops: Sequence[Loop], bound: Bindings, place: Place) -> Iterator[Bindings]:
        """The values of the variables, in each turn of these loops."""
        if not loops:
            yield bound
            return
        self._place = place
        variable, domain = loops[0]
        if domain.op == RANGE:
            first, last = (self.subscript(end, bound, place) for end in domain.args)
        else:
            first, last = 1, len(self._indices.labels[domain.name])
        for at in range(first, last + 1):
            self._count(1)
            yield from self.looped(loops[1:], {**bound, variable: Position(at, domain.name)}, place)

    def subscript(self, subscript: Expr, bound: Bindings, place: Place) -> int:
        if subscript.name in bound:
            return bound[subscript.name].at
        self._place = place
        value = self._plain(subscript, bound, self._indices.sizes)
        if value.op != "number":
            raise place.error(
                f"a position cannot depend on {listed(sorted(value.symbols))}",
                "Use numbers, indices, and parameters that the equations use in positions.",
            )
        if not value.value.is_integer():
            raise place.error(
                f"the position {to_text(subscript)} is {value.value:g}", "Give a whole number."
            )
        return int(value.value)

    def _count(self, operations: int) -> None:
        self._operations += operations
        if self.is_exhausted:
            raise self._place.error(
                f"with its indices written out, this passes {limits.OPERATIONS:,} operations",
                "Use fewer groups, or name a sum that repeats in a definition.",
            )

    def _plain(self, expression: Expr, bound: Bindings, values: Mapping[str, float]) -> Expr:
        if expression not in self._nodes:
            self._nodes[expression] = walk([expression], stop=lambda node: node.op in OF_INDICES)
        done: dict[Expr, Expr] = {}
        for node in self._nodes[expression]:
            if node.op == ELEMENT:
                done[node] = self._element(node, bound)
            elif _is_sum(node):
                turns = self._turns(node, bound)
                done[node] = total(self._plain(node.args[0], turn, values) for turn in turns)
            elif node.args:
                self._count(1)
                done[node] = rebuilt(node, [done[arg] for arg in node.args])
            else:
                done[node] = self._leaf(node, bound, values)
        return done[expression]

    def _leaf(self, node: Expr, bound: Bindings, values: Mapping[str, float]) -> Expr:
        name, indices = node.name, self._indices
        if name in bound:
            return number(bound[name].at)
        if name in indices.labels:
            raise self._place.error(
                f"nothing here says which {name} is meant",
                f"Put [{name}] on the left too, give one position, or add them with sum(...).",
            )
        if name not in indices.over:
            return number(values[name]) if name in values else node
        whole = [_whole(axis) for axis in range(len(indices.over[name]))]
        if whole[0] not in bound:
            raise self._place.error(
                f"{name} has an element for each {listed(dict.fromkeys(indices.over[name]))}",
                f"Write {indices.written_out(name)} for each one, or sum({name}) for their total.",
            )
        return symbol(element_name(name, (bound[axis].at for axis in whole)))

    def _element(self, node: Expr, bound: Bindings) -> Expr:
        family, indices = node.args[0].name, self._indices
        positions = [self.subscript(arg, bound, self._place) for arg in node.args[1:]]
        name = element_name(family, positions)
        for index, subscript, at in zip(
            indices.over[family], node.args[1:], positions, strict=True
        ):
            other = bound[subscript.name].along if subscript.name in bound else ""
            if other not in ("", index) and indices.labels[other] != indices.labels[index]:
                raise self._place.error(
                    f"{to_text(node)} has {other} where {family} has {index}",
                    f"Keep to the order {indices.written_out(family)}.",
                )
            size = len(indices.labels[index])
            if not 1 <= at <= size:
                self._out_of_range[name] = self._place.error(
                    f"{name} is out of range: {index} runs from 1 to {size}",
                    "Give the first or the last element an equation of its own.",
                )
        return symbol(name)

    def _turns(self, node: Expr, bound: Bindings) -> Iterator[Bindings]:
        """The bindings of each term of a sum."""
        if node.op == SUM_FOR:
            return self.looped([Loop(node.args[1].name, node.args[2])], bound, self._place)
        term, indices = node.args[0], self._indices
        nodes = walk([term], stop=lambda node: node.op in OF_INDICES)
        shapes = {indices.over[node.name] for node in nodes if node.name in indices.over}
        named = free_indices(term, indices)
        if not shapes and (free := [index for index in named if index not in bound]):
            return self.bindings(free, bound)
        if len(shapes) == 1 and set(named).isdisjoint(over := shapes.pop()):
            loops = [Loop(_whole(axis), symbol(index)) for axis, index in enumerate(over)]
            return self.looped(loops, bound, self._place)
        raise self._place.error(
            f"it is not clear what {to_text(node)[:60]} adds over",
            "Write sum(I) for all of I, or name a variable, as in sum(I[b] for b in age).",
        )


def _whole(axis: int) -> str:
    """The variable of an axis in sum(I). No one can type it."""
    return f"axis {axis}"
