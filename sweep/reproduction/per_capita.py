"""Write flows as rates per infected individual: the flows are a matrix times the infected states.

With no one infected, that matrix is the linearisation from which R0 is found. Away from there it
keeps what a derivative would distort:

    flow                    rate per member of I      derivative by I
    beta*S*I/(S + I + R)    beta*S/(S + I + R)        beta*S*(S + R)/(S + I + R)^2
    beta*(1 - I)*I          beta*(1 - I)              beta*(1 - 2*I)
    r*min(I, beds)          r*min(I, beds)/I          r or 0

So the spectral radius of F V^-1 is 1 at every endemic equilibrium.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from episweep_kernels.symbolic.calculus import uncancelled
from episweep_kernels.symbolic.expression import ZERO, Expr, call, substitute, symbol, total
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.matrices import SparseMatrix
from sweep.equilibria.no_infection import linearised
from sweep.equilibria.probes import vanishes
from sweep.reproduction.flows import FlowSplitter, Term

# Where a flow such as 1 - exp(-a*I) cancels to less than this share of its terms, its linear part
# is nearer to the truth than what round-off has left of it.
_CANCELLED = 1e-8


class PerCapita:
    """Makes the matrices. `imports` gathers the flows that go on with no one infected."""

    def __init__(
        self, states: Collection[str], infected: Sequence[str], values: Mapping[str, Floats]
    ) -> None:
        """`values` holds some points, with positive states, at which to test a flow."""
        self.splitter = FlowSplitter(frozenset(states), frozenset(infected))
        self.imports: list[tuple[str, Expr]] = []
        self._infected, self._values = infected, values
        self._columns = {state: at for at, state in enumerate(infected)}
        self._zeros = dict.fromkeys(infected, ZERO)
        self._vanishing: dict[Expr, bool] = {}

    def new_infections(self, flows: Sequence[Expr]) -> SparseMatrix:
        """F. The loss in a*y - a*y*x is put down to y, like the gain that it cuts."""
        rows = []
        for state, terms in zip(self._infected, map(self.splitter, flows), strict=True):
            infectious = {names[0] for names in map(self._members, terms) if len(names) == 1}
            rows.append(self._row(state, [(term, infectious) for term in terms]))
        return rows

    def transitions(self, flows: Sequence[Expr]) -> SparseMatrix:
        """V. A flow with two infected factors, as in reinfection, is a rate of those who move."""
        terms = dict(zip(self._infected, map(self.splitter, flows), strict=True))
        losers = defaultdict(set)
        for state, own in terms.items():
            for term in own:
                if term.weight < 0:
                    losers[frozenset(self._members(term))].add(state)

        def movers(term: Term, state: str) -> set[str]:
            if term.weight < 0:
                return {state}
            members = frozenset(self._members(term))
            return losers[members] - {state} or set(members) - {state}

        rows = [self._row(s, [(term, movers(term, s)) for term in own]) for s, own in terms.items()]
        return [{j: -entry for j, entry in row.items()} for row in rows]

    def _members(self, term: Term) -> list[str]:
        """The infected states that are factors of a term."""
        return [factor.name for factor in term.numerator if factor.name in self._columns]

    def _row(self, state: str, terms: Sequence[tuple[Term, Collection[str]]]) -> dict[int, Expr]:
        """One row. Each term comes with the states to prefer, if it is a multiple of several."""
        row: dict[int, Expr] = defaultdict(lambda: ZERO)
        for term, preferred in terms:
            for name, rate in self._rates(state, term, preferred).items():
                row[self._columns[name]] += rate
        return {j: entry for j, entry in sorted(row.items()) if entry is not ZERO}

    def _rates(self, state: str, term: Term, preferred: Collection[str]) -> dict[str, Expr]:
        if members := self._members(term):
            name = next((name for name in members if name in preferred), members[0])
            return {name: _without(term, symbol(name))}
        for factor in term.numerator:
            if self._vanishes(factor):
                rest = _without(term, factor)
                return {k: rest * rate for k, rate in self._shared(factor, preferred).items()}
        return self._beyond_imports(state, term, preferred)

    def _vanishes(self, factor: Expr) -> bool:
        """Whether a factor is zero with no one infected, and for that reason."""
        if factor not in self._vanishing:
            self._vanishing[factor] = not factor.symbols.isdisjoint(self._infected) and all(
                vanishes(substitute([factor], self._zeros), self._values, self._count)
            )
        return self._vanishing[factor]

    @property
    def _count(self) -> int:
        return len(self._values[self._infected[0]])

    def _beyond_imports(
        self, state: str, term: Term, preferred: Collection[str]
    ) -> dict[str, Expr]:
        """The rates of what infection adds to a flow that is not zero without it."""
        above = Term(term.weight, term.numerator).expression
        below = Term(1.0, (), term.denominator).expression
        (imported,) = substitute([above], self._zeros)
        self.imports.append((state, imported * below))
        if imported is above:
            return {}
        added = above - imported
        is_cut_import = term.weight > 0 and np.any(evaluate([added], self._values)[0] < 0)
        if is_cut_import:  # as in epsilon*(1 - I)
            return {}
        return {name: rate * below for name, rate in self._shared(added, preferred).items()}

    def _shared(self, flow: Expr, preferred: Collection[str]) -> dict[str, Expr]:
        """The rates of a flow that is no multiple of a state, in the ratio of its linear parts."""
        names = [name for name in self._infected if name in flow.symbols]
        slopes = {names[j]: slope for j, slope in linearised([flow], names)[0].items()}
        linear = total(slope * symbol(name) for name, slope in slopes.items())
        is_exact = call("ge", call("abs", flow), _CANCELLED * uncancelled([flow])[0])
        ratio = call("where", is_exact, flow / linear, 1)
        has_linear_part = call("gt", call("abs", linear / linear), 0)  # not 0, inf or NaN
        # With no linear part, as in I^2, the members of its states have equal shares.
        sharers = [name for name in names if name in preferred] or names
        members = total(map(symbol, sharers))
        rates = {}
        for name in dict.fromkeys([*slopes, *sharers]):
            slope = slopes.get(name, ZERO)
            share = flow / members if name in sharers else ZERO
            otherwise = call("where", call("gt", members, 0), share, slope)
            rates[name] = call("where", has_linear_part, slope * ratio, otherwise)
        return rates


def _without(term: Term, factor: Expr) -> Expr:
    at = term.numerator.index(factor)
    rest = term.numerator[:at] + term.numerator[at + 1 :]
    return Term(term.weight, rest, term.denominator).expression
