"""Find the products of a matrix and a vector that are written out in equations.

An age-structured model has a long sum in each force of infection:

    beta*(c11*I1/N1 + c12*I2/N2 + ...)
    beta*(c21*I1/N1 + c22*I2/N2 + ...)

Here each sum is a *row*. What is the same in every run, c12/N2, is an *entry*, and the rest of a
term, I2, is its *column*. As straight code this would take long to compile, and would load each
entry as a whole vector. Instead the entries become data, which one short loop multiplies by the
columns: a *panel* of rows at a time, with their sums in registers.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from episweep_kernels.simd.lanes import Rows, fma, outlined, truncated
from episweep_kernels.simd.rows import local_rows
from episweep_kernels.symbolic.arrays import Floats, Values
from episweep_kernels.symbolic.expression import (
    ZERO,
    Expr,
    number,
    product,
    rebuilt,
    symbol,
    total,
    walk,
)
from episweep_kernels.symbolic.interpreter import tabulate
from episweep_kernels.symbolic.operations import SUMS

PANEL = 8  # rows: enough sums under way to hide the latency of a multiply-add
_FEWEST_COLUMNS = 8  # a shorter sum is quicker as straight code
_LEAST_DENSITY = 0.4  # of a panel: its zeros cost as much as its entries
_MOST_FACTORS = 16  # of a term; repeated squaring would double them
_BLANK = symbol("no row")

_Factor: TypeAlias = tuple[Expr, int]  # with its power, which is 1 or -1


@outlined
def multiply(sums: Rows, columns: Rows, data: Rows, panels: int) -> None:
    """Set PANEL rows of `sums` for each panel. `data` is as `MatrixProduct.data` lays it out."""
    at = 0
    for panel in range(panels):
        partial = local_rows(PANEL, sums)
        for i in range(PANEL):
            partial[i] = 0.0
        count = truncated(data[0, at])
        at += 1
        for _ in range(count):
            x = columns[truncated(data[0, at])]
            for i in range(PANEL):
                partial[i] = fma(data[0, at + 1 + i], x, partial[i])
            at += 1 + PANEL
        for i in range(PANEL):
            sums[panel * PANEL + i] = partial[i]


@dataclass(frozen=True)
class MatrixProduct:
    """Rows that can be computed at once, since none of their columns depends on one of them."""

    columns: list[Expr]
    sums: list[Expr]  # a symbol for each row, and for the blanks that fill a panel
    # For each panel: its number of columns, then each one's place and its PANEL entries.
    layout: list[Expr]

    def data(self, values: Values) -> Floats:
        return tabulate(self.layout, values, 1)[:, 0]


class _Term(NamedTuple):
    entry: Expr
    factors: tuple[_Factor, ...]  # all that is not the same in every run


class _Row(NamedTuple):
    entries: tuple[tuple[Expr, Expr], ...]  # each column with its entry, the first one positive
    level: int  # above that of every row that its columns use


def extract_products(
    roots: Sequence[Expr], fixed: frozenset[str], moving: frozenset[str], prefix: str
) -> tuple[list[Expr], list[MatrixProduct]]:
    """The roots with symbols for their rows, and the products in the order to compute them.

    `fixed` names the inputs that have one value in all runs, and `moving` what changes in a step.
    """
    return _Extractor(roots, fixed, moving).extract(prefix)


class _Extractor:
    def __init__(
        self, roots: Sequence[Expr], fixed: frozenset[str], moving: frozenset[str]
    ) -> None:
        self._roots, self._nodes = roots, walk(roots)
        self._rank = {node: at for at, node in enumerate(self._nodes)}
        self._uses = Counter(arg for node in self._nodes for arg in node.args)
        self._is_fixed: dict[Expr, bool] = {}
        self._moves: dict[Expr, bool] = {}
        for node in self._nodes:
            self._moves[node] = node.name in moving or any(self._moves[arg] for arg in node.args)
            own = node.name in fixed or not node.name
            self._is_fixed[node] = own and all(self._is_fixed[arg] for arg in node.args)
        outermost = {*roots, *(a for n in self._nodes if n.op not in SUMS for a in n.args)}
        # For each long sum: its rows, each with the factor before it; and its other terms.
        self._splits: dict[Expr, tuple[list[tuple[Expr, _Row]], list[Expr]]] = {}
        levels: dict[Expr, int] = {}
        for node in self._nodes:
            levels[node] = max((levels[arg] for arg in node.args), default=0)
            if node in outermost and node.op in SUMS and self._moves[node]:
                rows, others = self._split(node, levels[node])
                if rows:
                    self._splits[node] = rows, others
                    levels[node] += 1

    def _split(self, node: Expr, level: int) -> tuple[list[tuple[Expr, _Row]], list[Expr]]:
        summands = _summands(node)
        if len(summands) < _FEWEST_COLUMNS:
            return [], []
        terms = [term for each in summands for term in self._terms(*each)]
        rows = []
        while len(terms) >= _FEWEST_COLUMNS:
            # A factor of many terms, such as beta or S, is the row's own and no part of a column.
            counts = Counter(factor for term in terms for factor in dict.fromkeys(term.factors))
            common = [f for f, count in counts.most_common(1) if count >= _FEWEST_COLUMNS]
            chosen = [term for term in terms if all(f in term.factors for f in common)]
            terms = [term for term in terms if not all(f in term.factors for f in common)]
            shared = Counter(chosen[0].factors)
            for term in chosen:
                shared &= Counter(term.factors)
            entries: dict[Expr, Expr] = defaultdict(lambda: ZERO)
            for term in chosen:
                entries[_joined(list((Counter(term.factors) - shared).elements()))] += term.entry
            # So that the row of S' = -(...) is that of E' = (...).
            first = next(iter(entries.values()))
            is_negative = first.op == "neg" or first.value < 0
            signed = tuple((k, -entry if is_negative else entry) for k, entry in entries.items())
            outer = _joined(list(shared.elements()))
            rows.append((-outer if is_negative else outer, _Row(signed, level)))
        return rows, [term.entry * _joined(term.factors) for term in terms]

    def _terms(self, summand: Expr, sign: int) -> list[_Term]:
        """A summand as one term; or as several, if it holds a sum such as home + q*school."""
        term = self._factorised(summand, sign)
        weights = [f for f, power in term.factors if power > 0 and self._is_weight(f)]
        if len(weights) != 1:
            return [term]
        rest = list(term.factors)
        rest.remove((weights[0], 1))
        parts = (self._factorised(*part) for part in _summands(weights[0]))
        return [_Term(term.entry * p.entry, self._sorted([*rest, *p.factors])) for p in parts]

    def _is_weight(self, node: Expr) -> bool:
        """Whether this is a sum of inputs that belongs to one entry, and not to a whole column."""
        is_shared = self._uses[node] >= PANEL // 2
        return node.op in SUMS and not is_shared and not self._moves[node]

    def _factorised(self, summand: Expr, sign: int) -> _Term:
        factors: list[_Factor] = []
        pending = [(summand, 1)]
        while pending:
            node, power = pending.pop()
            if node.op == "neg":
                sign = -sign
                pending.append((node.args[0], power))
            elif node.op in ("mul", "div") and len(factors) + len(pending) < _MOST_FACTORS:
                first, second = node.args
                pending += [(second, -power if node.op == "div" else power), (first, power)]
            else:
                factors.append((node, power))
        entry = _joined([factor for factor in factors if self._is_fixed[factor[0]]])
        others = self._sorted([factor for factor in factors if not self._is_fixed[factor[0]]])
        return _Term(entry if sign > 0 else -entry, others)

    def _sorted(self, factors: Sequence[_Factor]) -> tuple[_Factor, ...]:
        return tuple(sorted(factors, key=lambda factor: (self._rank[factor[0]], factor[1])))

    def extract(self, prefix: str) -> tuple[list[Expr], list[MatrixProduct]]:
        rows = list(dict.fromkeys(row for its, _ in self._splits.values() for _, row in its))
        levels = sorted({row.level for row in rows})
        panels = [_panels([row for row in rows if row.level == level]) for level in levels]
        names = {
            row: symbol(f"{prefix} {at}")
            for at, row in enumerate(row for each in panels for panel in each for row in panel)
        }
        rewritten: dict[Expr, Expr] = {}

        def rewrite(expression: Expr) -> Expr:
            for node in walk([expression], stop=rewritten.__contains__):
                if node not in rewritten:
                    args = [rewritten[arg] for arg in node.args]
                    rewritten[node] = rebuilt(node, args)
            return rewritten[expression]

        def value_of(row: _Row) -> Expr:
            return names.get(row) or total(entry * column for column, entry in row.entries)

        for node, (its, others) in self._splits.items():  # inner sums come first
            if any(row in names for _, row in its):
                rewritten[node] = rewrite(total([*(k * value_of(row) for k, row in its), *others]))
        products = [_laid_out(each, names, rewrite) for each in panels if each]
        return list(map(rewrite, self._roots)), products


def _summands(node: Expr) -> list[tuple[Expr, int]]:
    """The terms of a sum, in order, with their signs. A part that repeats is opened only once."""
    found, opened, pending = [], set(), [(node, 1)]
    while pending:
        node, sign = pending.pop()
        if node.op not in SUMS or node in opened:
            found.append((node, sign))
            continue
        opened.add(node)
        *first, last = node.args
        pending.append((last, sign if node.op == "add" else -sign))
        pending += [(arg, sign) for arg in first]
    return found


def _joined(factors: Sequence[_Factor]) -> Expr:
    joined = product(factor for factor, power in factors if power > 0)
    for factor, power in factors:
        joined = joined / factor if power < 0 else joined
    return joined


def _panels(rows: Sequence[_Row]) -> list[list[_Row]]:
    """Groups of rows with much the same columns. A row that has no such group is left out."""
    uses = Counter(column for row in rows for column, _ in row.entries)
    place = {column: at for at, column in enumerate(uses)}
    # Rows of one matrix come together when they are sorted by the columns that others share.
    waiting = sorted(rows, key=lambda row: [place[k] for k, _ in row.entries if uses[k] > 1])
    panels = []
    while waiting:
        best, columns, entries = (_LEAST_DENSITY, 0), set(), 0
        for count, row in enumerate(waiting[:PANEL], start=1):
            columns |= {column for column, _ in row.entries}
            entries += len(row.entries)
            best = max(best, (entries / (PANEL * len(columns)), count))
        if best[1]:
            panels.append(waiting[: best[1]])
        del waiting[: max(best[1], 1)]
    return panels


def _laid_out(
    panels: Sequence[Sequence[_Row]], names: Mapping[_Row, Expr], rewrite: Callable[[Expr], Expr]
) -> MatrixProduct:
    places: dict[Expr, int] = {}
    sums: list[Expr] = []
    layout: list[Expr] = []
    for panel in panels:
        rows = [dict(row.entries) for row in panel] + [{}] * (PANEL - len(panel))
        columns = dict.fromkeys(column for row in rows for column in row)
        layout.append(number(len(columns)))
        for column in columns:
            layout.append(number(places.setdefault(column, len(places))))
            layout += [row.get(column, ZERO) for row in rows]
        sums += [names[row] for row in panel] + [_BLANK] * (PANEL - len(panel))
    return MatrixProduct(list(map(rewrite, places)), sums, layout)
