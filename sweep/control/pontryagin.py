"""Pontryagin's necessary conditions, derived in the form in which papers print them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from episweep_kernels.ode.readouts import INTEGRAL, Reading
from episweep_kernels.symbolic.calculus import along, derivative
from episweep_kernels.symbolic.expression import (
    ONE,
    ZERO,
    Expr,
    call,
    depending_on,
    number,
    product,
    rebuilt,
    replace,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from episweep_kernels.symbolic.operations import COMPARISONS, OPERATIONS
from sweep.common.errors import Unavailable
from sweep.experiment.outputs import function_of, nodes_outside_calls, readout_of
from sweep.reproduction.flows import FlowSplitter, Term

MOST_STATES = 100  # beyond this no one would read them
_LETTERS = {"costate": ("lambda", "psi", "p"), "constraint": ("nu", "kappa"), "path": ("eta", "xi")}
_LETTERS |= {"weight": ("w", "omega")}

# A sum of terms, each times a costate or times ONE.
_Weighted: TypeAlias = list[tuple[Term, Expr]]


class Statement(NamedTuple):
    """What the conditions follow from, with every definition expanded. It holds no values."""

    rhs: tuple[tuple[str, Expr], ...]
    definitions: tuple[tuple[str, Expr], ...]
    objective: Expr
    gaps: tuple[Expr, ...]  # of the constraints, each of which is at most zero, or zero
    bounds: tuple[tuple[str, float, float], ...]
    maximize: bool
    names: frozenset[str]  # all that the model has taken


class ControlLaw(NamedTuple):
    slope: Expr  # the Hamiltonian's derivative by the control
    is_linear: bool
    formula: Expr | None  # where it is quadratic: the control, as long as `curvature` is above zero
    curvature: Expr


class Conditions:
    """The Hamiltonian and all that follows from it. A peak is adjoined to it directly.

    Attributes:
        costates: The symbol of each state's costate.
        multipliers: The symbol of each constraint's multiplier.
        weights: The constants that stand for the derivatives of arithmetic on quantities.
        paths: For each peak, its multiplier over time, its expression, and that one's integral.
        jumps: For each `at`, its time and by how much each costate is higher before it.
    """

    def __init__(self, statement: Statement) -> None:
        self.statement, self._taken = statement, set(statement.names)
        if len(statement.rhs) > MOST_STATES:
            raise Unavailable(f"the model has over {MOST_STATES} states")
        states = [state for state, _ in statement.rhs]
        self._sign = -1 if statement.maximize else 1
        self._fold_definitions()
        self._split = FlowSplitter(frozenset(states), frozenset())
        self.costates = dict(zip(states, self._new_symbols("costate", states), strict=True))
        self.multipliers = self._new_symbols("constraint", range(1, len(statement.gaps) + 1))
        self.weights: dict[Expr, Expr] = {}
        self.paths: list[tuple[Expr, Expr, Expr]] = []
        self.jumps: list[tuple[Expr, dict[str, Expr]]] = []
        running, final = self._costs()
        rhs = replace([rhs for _, rhs in statement.rhs], self._named)
        costed = list(zip(rhs, self.costates.values(), strict=True))
        self.hamiltonian = _signed_sum([*running, *(costate * f for f, costate in costed)])
        changing = depending_on([*running, *(f for _, f in statement.rhs)], set(states))
        self.has_switches = any(node.op in (*COMPARISONS, "floor", "mod") for node in changing)
        terms = self._terms([*((cost, ONE) for cost in running), *costed])
        self.adjoint = {state: _gathered(self._by(terms, state), -1) for state in states}
        self.ends = {state: _gathered(self._by(self._terms(final), state)) for state in states}
        self.laws = {name: self._law(terms, name, *ends) for name, *ends in statement.bounds}

    def _fold_definitions(self) -> None:
        """A definition keeps its name, as N does, unless a control is hidden in it."""
        controls = {name for name, _, _ in self.statement.bounds}
        self._named: dict[Expr, Expr] = {}
        self._bodies: dict[str, Expr] = {}
        for name, expanded in self.statement.definitions:
            if expanded.args and expanded not in self._named and not controls & expanded.symbols:
                self._bodies[name] = rebuilt(expanded, replace(expanded.args, self._named))
                self._named[expanded] = symbol(name)

    def _new_symbols(self, kind: str, subscripts: Iterable[object]) -> list[Expr]:
        subscripts = list(subscripts)
        letters = (letter * count for count in range(1, 99) for letter in _LETTERS[kind])
        choices = ([f"{letter}_{subscript}" for subscript in subscripts] for letter in letters)
        names = next(names for names in choices if self._taken.isdisjoint(names))
        self._taken.update(names)
        return list(map(symbol, names))

    def _costs(self) -> tuple[list[Expr], list[tuple[Expr, Expr]]]:
        """The running and the final costs of the objective, with the constraints adjoined."""
        whole = self.statement.objective
        for multiplier, gap in zip(self.multipliers, self.statement.gaps, strict=True):
            whole = whole - multiplier * gap if self._sign < 0 else whole + multiplier * gap
        quantities = [node for node in nodes_outside_calls(whole) if function_of(node)]
        stand_ins = {quantity: symbol(f"quantity {at}") for at, quantity in enumerate(quantities)}
        (whole,) = replace([whole], stand_ins)
        running, final = [], []
        for quantity, stand_in in stand_ins.items():
            (weight,) = replace(derivative([whole], stand_in.name), self._named)
            if weight.symbols & symbols_in(stand_ins.values()):
                (named,) = self._new_symbols("weight", [len(self.weights) + 1])
                self.weights[named] = replace([weight], {v: k for k, v in stand_ins.items()})[0]
                weight = named
            readout, (of,) = readout_of(quantity), replace(quantity.args[:1], self._named)
            if readout.reading is Reading.FIRST_POSITIVE or any(map(function_of, walk([of]))):
                raise Unavailable("a formula has the time of a crossing, or a running integral")
            if quantity.op == INTEGRAL:
                running.append(_scaled(weight, of))
            elif readout.time:
                terms = self._terms([(_scaled(weight, of), ONE)])
                falls = {state: _gathered(self._by(terms, state)) for state in self.costates}
                self.jumps.append((readout.time, falls))
            elif readout.reading is Reading.FINAL:
                final.append((_scaled(weight, of), ONE))
            else:
                (path,) = self._new_symbols("path", [len(self.paths) + 1])
                sign = number(-self._sign if readout.negated else self._sign)
                self.paths.append((path, rebuilt(quantity, [of]), _scaled(sign, weight)))
                running.append(_scaled(sign, path * of))
        return running, final

    def _terms(self, summands: Iterable[tuple[Expr, Expr]]) -> _Weighted:
        return [(term, costate) for summand, costate in summands for term in self._split(summand)]

    def _by(self, terms: _Weighted, name: str) -> _Weighted:
        """The derivative of a sum of terms, by the product rule, and through the definitions."""
        velocities = {name: ONE}
        for defined, body in self._bodies.items():
            if not body.symbols.isdisjoint(velocities):
                velocities[defined] = along([body], velocities)[0]
        found = []
        for term, costate in terms:
            for (factor, is_above), count in term.factors.items():
                if factor.symbols.isdisjoint(velocities):
                    continue
                (slope,) = along([factor], velocities)
                parts = self._split(slope)
                parts = parts if len(parts) < 2 else [Term(1.0, (slope,))]
                ratio = Term(count if is_above else -count, (), (factor,))
                found += [(_reduced(term * ratio * part), costate) for part in parts]
        return found

    def _law(self, terms: _Weighted, name: str, low: float, high: float) -> ControlLaw:
        first = self._by(terms, name)
        second = self._by(first, name)
        slope, curvature = _factorised(first), _gathered(second, self._sign)
        holding = depending_on([self.hamiltonian], {name})
        if name in curvature.symbols or any(n.args and OPERATIONS[n.op].kink for n in holding):
            return ControlLaw(slope, False, None, curvature)
        is_convex = all(self._sign * t.weight > 0 and costate is ONE for t, costate in second)
        if curvature is ZERO or not is_convex:
            return ControlLaw(slope, curvature is ZERO, None, curvature)
        at_zero = self._terms((substitute([t.expression], {name: ZERO})[0], c) for t, c in first)
        free = _factorised(at_zero, -self._sign) / curvature
        return ControlLaw(slope, False, call("min", high, call("max", low, free)), curvature)


def _scaled(weight: Expr, expression: Expr) -> Expr:
    if weight.op == "neg" or weight.value < 0:
        return -_scaled(-weight, expression)
    return weight * expression


def _reduced(term: Term) -> Term:
    above, below = Counter(term.numerator), Counter(term.denominator)
    return Term(term.weight, tuple((above - below).elements()), tuple((below - above).elements()))


def _signed_sum(summands: Iterable[Expr]) -> Expr:
    """A sum in which a negative summand is subtracted, or leads with its sign if it is first."""
    result = ZERO
    for summand in summands:
        if summand.op != "neg" and summand.value >= 0:
            result += summand
        else:
            result = _negative(-summand) if result is ZERO else result - (-summand)
    return result


def _negative(expression: Expr) -> Expr:
    if expression.op in ("mul", "div"):
        return call(expression.op, _negative(expression.args[0]), expression.args[1])
    return -expression


def _factorised(terms: _Weighted, sign: int = 1) -> Expr:
    """The gathered sum, with the factors that all its terms share in front."""
    shared = (
        Counter(terms[0][0].numerator) if len({t.likeness for t, _ in terms}) > 1 else Counter()
    )
    for term, _ in terms:
        shared &= Counter(term.numerator)
    divisor = Term(1.0, (), tuple(shared.elements()))
    rest = sorted(
        ((_reduced(t * divisor), c) for t, c in terms), key=lambda it: sign * it[0].weight < 0
    )
    return _powers(divisor.denominator) * _gathered(rest, sign)


def _powers(factors: Sequence[Expr]) -> Expr:
    return product(factor**count for factor, count in Counter(factors).items())


def _gathered(terms: _Weighted, sign: int = 1) -> Expr:
    """The sum, with each flow once and its costates in a bracket, as in (λ_S - λ_I)*beta*I."""
    flows: dict[object, tuple[Term, dict[Expr, float]]] = {}
    for term, costate in terms:
        weights = flows.setdefault(term.likeness, (term, defaultdict(float)))[1]
        weights[costate] += sign * term.weight
    return _signed_sum(_flow(term, weights) for term, weights in flows.values())


def _flow(term: Term, weights: Mapping[Expr, float]) -> Expr:
    ordered = sorted(
        ((w, costate) for costate, w in weights.items() if w), key=lambda it: it[0] < 0
    )
    if not ordered:
        return ZERO
    first = ordered[0][0]
    common = first if all(abs(w) == abs(first) for w, _ in ordered) else 1 if first > 0 else -1
    bracket = _signed_sum(_scaled(number(w / common), costate) for w, costate in ordered)
    size = _powers([number(abs(common)), *term.numerator, bracket]) / _powers(term.denominator)
    return size if common > 0 else -size
