"""Draw an indexed model once: find the one formula that the flows of all its groups share."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from episweep_kernels.symbolic.expression import Expr, call, fold, number, rebuilt, symbol
from sweep.language.grammar import ELEMENT
from sweep.language.indices import Indices
from sweep.language.names import family_of, positions_of
from sweep.reproduction.flows import Term

PRIME = "′"  # marks the index of the group that a flow enters, where it leaves another
_MOST_LISTED = 4


class Instance(NamedTuple):
    """A rate between two elements. Either may be "", the world outside."""

    source: str
    target: str
    terms: tuple[Term, ...]


class Pattern(NamedTuple):
    """A rate with indices for its positions, and the pairs of elements that it holds for."""

    terms: tuple[Term, ...]
    pairs: tuple[tuple[str, str], ...]


def with_indices(family: str, indices: Indices) -> Expr:
    """A family as in S[age]; a plain name stays as it is."""
    over = indices.over.get(family)
    return call(ELEMENT, symbol(family), *map(symbol, over)) if over else symbol(family)


def bindings(source: str, target: str, indices: Indices) -> dict[str, int]:
    """What each index stands for: the source's position, and with a prime the target's."""
    start, end = _positions(source, indices), _positions(target, indices)
    return end | start | {index + PRIME: at for index, at in end.items() if index in start}


def moved(source: str, target: str, indices: Indices) -> tuple[str, ...]:
    """The indices along which a flow changes group."""
    start, end = _positions(source, indices), _positions(target, indices)
    return tuple(index for index, at in start.items() if end.get(index, at) != at)


def _positions(element: str, indices: Indices) -> dict[str, int]:
    return dict(zip(indices.over.get(family_of(element), ()), positions_of(element), strict=True))


def patterns(instances: Sequence[Instance], indices: Indices) -> Iterator[Pattern]:
    """The fewest formulas that give the instances, all of which join the same two families."""
    alike: dict[object, list[tuple[Instance, list[str]]]] = defaultdict(list)
    seen: Counter[object] = Counter()
    for instance in instances:
        elements: list[str] = []
        shape = _mapped(instance.terms, lambda name: _noted(name, elements))  # noqa: B023
        seen[shape, instance.source, instance.target] += 1
        alike[shape, seen[shape, instance.source, instance.target]].append((instance, elements))
    for group in alike.values():
        shared = _pattern(group, indices)
        yield from [shared] if shared else filter(None, (_pattern([one], indices) for one in group))


def _noted(name: str, elements: list[str]) -> Expr:
    elements.append(name)
    return symbol(family_of(name))


def _mapped(terms: Sequence[Term], for_element: Callable[[str], Expr]) -> tuple[Term, ...]:
    """The terms with another expression for each element in them."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        return for_element(node.name) if positions_of(node.name) else rebuilt(node, args)

    return tuple(
        Term(term.weight, tuple(fold(term.numerator, visit)), tuple(fold(term.denominator, visit)))
        for term in terms
    )


def _pattern(group: Sequence[tuple[Instance, list[str]]], indices: Indices) -> Pattern | None:
    if len({len(elements) for _, elements in group}) > 1:
        return None
    bound = [bindings(instance.source, instance.target, indices) for instance, _ in group]
    general = []
    for names in zip(*(elements for _, elements in group), strict=True):
        family = family_of(names[0])
        axes = zip(indices.over[family], zip(*map(positions_of, names), strict=True), strict=True)
        subscripts = [_subscript(index, positions, bound) for index, positions in axes]
        if not all(subscripts):
            return None
        general.append(call(ELEMENT, symbol(family), *filter(None, subscripts)))
    in_turn = iter(general)
    pairs = tuple((instance.source, instance.target) for instance, _ in group)
    return Pattern(_mapped(group[0][0].terms, lambda _: next(in_turn)), pairs)


def _subscript(own: str, positions: Sequence[int], bound: Sequence[dict[str, int]]) -> Expr | None:
    """A number, an index, or an index and a step, that gives the position in every instance."""
    if len(set(positions)) == 1:
        return number(positions[0])
    steps = {
        index: {at - its[index] for at, its in zip(positions, bound, strict=True)}
        for index in sorted(bound[0], key=lambda index: index.removesuffix(PRIME) != own)
    }
    fitting = [(index, its.pop()) for index, its in steps.items() if len(its) == 1]
    if not fitting:
        return None
    index, step = min(fitting, key=lambda pair: abs(pair[1]))
    return symbol(index) + step if step >= 0 else symbol(index) - -step


def condition(pairs: Sequence[tuple[str, str]], indices: Indices) -> str:
    """Which groups a rate is for, such as "k → k + 1" or "to age = 1"; or "" if for all."""
    bound = [bindings(source, target, indices) for source, target in pairs]
    source, target = pairs[0]
    words = []
    for index in (index for index in bound[0] if not index.endswith(PRIME)):
        everywhere = set(range(1, len(indices.labels[index]) + 1))
        starts = {its[index] for its in bound}
        if index in moved(source, target, indices):
            moves = sorted({(its[index], its[index + PRIME]) for its in bound})
            words.append(_moves(index, moves, everywhere))
        elif starts != everywhere:
            lead = "to " if source and index not in _positions(source, indices) else ""
            words.append(lead + _among(index, sorted(starts), len(everywhere)))
    return ", ".join(words)


def _moves(index: str, moves: list[tuple[int, int]], everywhere: set[int]) -> str:
    steps, size = {end - start for start, end in moves}, len(everywhere)
    if len(moves) == size * (size - 1):
        return f"{index} → {index}{PRIME}"
    if all(len(moves) == len(steps) * (size - abs(step)) for step in steps) and len(moves) > 1:
        step = max(steps)
        if steps in ({step}, {step, -step}):
            sign = "±" if len(steps) > 1 else "+" if step > 0 else "−"
            return f"{index} → {index} {sign} {abs(step)}"
    if len(moves) > _MOST_LISTED:
        return f"some {index} → {index}{PRIME}"
    return f"{index} " + ", ".join(f"{start} → {end}" for start, end in moves)


def _among(index: str, positions: list[int], size: int) -> str:
    first, last = positions[0], positions[-1]
    if len(positions) == last - first + 1 > 1:
        if first == 1:
            return f"{index} ≤ {last}"
        return f"{index} ≥ {first}" if last == size else f"{first} ≤ {index} ≤ {last}"
    if len(positions) > _MOST_LISTED:
        return f"some {index}"
    return f"{index} = {', '.join(map(str, positions))}"
