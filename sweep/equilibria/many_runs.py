"""The stable equilibrium of each run of a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.numerics.eigenvalues import LeadingEigenvalue
from episweep_kernels.numerics.newton import NEGLIGIBLE, NewtonKernel
from episweep_kernels.ode.status import Status
from episweep_kernels.symbolic.arrays import Floats, Values, select
from episweep_kernels.symbolic.calculus import uncancelled
from episweep_kernels.symbolic.expression import (
    NAN,
    ZERO,
    Expr,
    call,
    chained,
    substitute,
    symbol,
    total,
)
from episweep_kernels.symbolic.matrices import Matrix, dense, mapped, pattern, submatrix
from sweep.equilibria.disease_free import DiseaseFree
from sweep.equilibria.no_infection import linearised, without_infection
from sweep.equilibria.population import (
    after_an_outbreak,
    is_populated,
    self_sustaining_strains,
    survives_unseen,
)
from sweep.equilibria.reduced import ReducedSystem
from sweep.equilibria.tolerances import (
    DRIFT_MARGIN,
    EIGENVALUE_ROUND_OFF,
    NEGATIVE_SLACK,
    TRACE,
    TRACE_ENTRY,
)

_BATCH_NUMBERS = 400_000  # fewer would cost in calls, and more would not stay in the cache
_FAINT = 1e-7  # of the population: a double root is found to half the digits
_LEAST_GUESS = 1e-6  # of the population: a state guessed at zero might stay there


class _Attempt(NamedTuple):
    infected: float  # the infected share of the first guess; 0 for the initial condition
    damping: float
    steps: int


# From above, Newton's method meets the highest endemic state first, and that is the stable one
# where there are two. Following the flow is slower, and surer.
_ALWAYS = (_Attempt(0.9, 0, 80), _Attempt(0.2, 0, 80))
_IF_NOTHING_IS_STABLE = (_Attempt(0.5, 1, 300), _Attempt(0, 1, 300), _Attempt(1e-3, 0, 80))


class _Roots(NamedTuple):
    """Where Newton's method ended in some runs. They lie along the last axis."""

    runs: NDArray[Any]
    state: Floats
    round_off: Floats  # of an eigenvalue there
    population: Floats


@dataclass
class _Candidates:
    """One equilibrium for each run, or NaN. Runs are along the last axis."""

    state: Floats
    leading: Floats  # the real and imaginary parts; a real part that is round-off is 0
    is_faint: NDArray[np.bool_]  # whether almost no one is infected

    @classmethod
    def nothing(cls, states: int, count: int) -> "_Candidates":
        return cls(
            np.full((states, count), np.nan), np.full((2, count), np.nan), np.zeros(count, bool)
        )

    @property
    def stable(self) -> NDArray[np.bool_]:
        return np.asarray(self.leading[0] < 0)

    @property
    def undecided(self) -> NDArray[np.bool_]:
        return np.asarray(self.leading[0] == 0)


class Stability(NamedTuple):
    """The stability of one kind of equilibrium in each run. NaN where it is unknown."""

    stable: Floats  # 1 or 0; NaN too where the leading real part is 0, as at R0 = 1
    growth_rate: Floats  # the leading eigenvalue's real part
    frequency: Floats  # its imaginary part


class RunEquilibria(NamedTuple):
    """What is found for many runs. They lie along the last axis of each array."""

    levels: Floats  # a row for each expression, at the stable equilibrium
    endemic: Floats  # the rows of a `Stability`
    disease_free: Floats
    status: NDArray[np.int8]
    doubtful: NDArray[np.bool_]  # where a conservation law that was not foreseen would not show

    def put(self, runs: NDArray[np.intp], found: "RunEquilibria") -> None:
        """Replace the answers of some runs."""
        for name in self._fields:
            getattr(self, name)[..., runs] = getattr(found, name)


def _round_off(matrix: Matrix) -> Expr:
    """The size below which the real part of one of a matrix's eigenvalues counts as zero."""
    return EIGENVALUE_ROUND_OFF * total(uncancelled([row[i] for i, row in enumerate(matrix)]))


def _drift(system: ReducedSystem) -> Expr:
    """The relative rate at which the infected still change, or 0 if there are none."""
    rhs = dict(zip(system.states, system.rhs, strict=True))
    infected = total(call("abs", symbol(state)) for state in system.infected)
    change = total(call("abs", rhs[state]) for state in system.infected)
    return call("where", call("gt", infected, TRACE_ENTRY), change / infected, 0)


class _Growth:
    """The leading eigenvalue of a matrix of formulas."""

    def __init__(self, matrix: Matrix) -> None:
        entries = [entry for row in matrix for entry in row if entry is not ZERO]
        self._entries = Formulas([_round_off(matrix), *entries])
        self._leading = LeadingEigenvalue(pattern(matrix))

    def __call__(self, values: Values, runs: NDArray[np.intp]) -> Floats:
        entries = self._entries(select(values, runs), runs.size)
        leading = self._leading(entries[1:])
        leading[0, np.abs(leading[0]) <= entries[0]] = 0
        return leading


class _DiseaseFreeStability:
    """The disease-free state and its stability, compiled for many runs."""

    def __init__(self, system: ReducedSystem, found: DiseaseFree, is_alive: Expr) -> None:
        self.complete = found.complete
        valid = system.at_rest(found)
        state = [call("where", valid, found.state[name], NAN) for name in system.states]
        tests = [*substitute([is_alive], found.state), *(c.holds for c in found.conditions)]
        self._state = Formulas([chained("and", tests), *state])
        rows = [dict(enumerate(row)) for row in system.jacobian_across_laws()]
        limits = mapped(rows, lambda entries: without_infection(entries, system.infected))
        self._growth = _Growth(dense(mapped(limits, lambda e: substitute(e, found.state))))
        self._late: list[_Growth] = []
        self._strains: list[_Growth] = []
        if system.disease_free_laws:
            laws = [law for law in system.laws.values() if min(law.values()) > 0]
            closed = {state for law in laws for state in law}
            if after := after_an_outbreak(system.kept, found.state, closed, system.probes):
                self._late = [_invasion(system, system.model.infected, after)]
            strains = self_sustaining_strains(system.kept, system.probes)
            self._strains = [_invasion(system, strain, found.state) for strain in strains]

    def state(self, values: Values, count: int) -> tuple[Floats, NDArray[np.bool_]]:
        """Each run's state or NaN, and whether its population dies out or grows uninfected."""
        found = self._state(values, count)
        return found[1:], found[0] == 0

    def judge(self, found: _Candidates, values: Values, wanted: NDArray[np.bool_]) -> None:
        """Fill in the leading eigenvalue of the `wanted` runs."""
        runs = np.flatnonzero(wanted & ~np.isnan(found.state[0]))
        if runs.size:
            found.leading[:, runs] = self._growth(values, runs)

    def never_ends(self, values: Values, wanted: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The `wanted` runs in which no outbreak can end on the line of disease-free states."""
        return _any_grows(self._late, values, wanted)

    def may_persist(self, values: Values, wanted: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The `wanted` runs in which an outbreak may end on a line of endemic states."""
        return _any_grows(self._strains, values, wanted)


def _invasion(system: ReducedSystem, strain: Sequence[str], state: Mapping[str, Expr]) -> _Growth:
    """The growth of some infected compartments, at a state with no infection."""
    infected = [name for name in system.kept if name in system.model.infected]
    rows = linearised([system.kept[name] for name in infected], infected)
    own = submatrix(rows, [at for at, name in enumerate(infected) if name in strain])
    return _Growth(dense(mapped(own, lambda entries: substitute(entries, state))))


def _any_grows(
    growths: Sequence[_Growth], values: Values, wanted: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    found, runs = np.zeros_like(wanted), np.flatnonzero(wanted)
    if runs.size:
        for growth in growths:
            found[runs] |= growth(values, runs)[0] > 0
    return found


class EquilibriumFinder:
    """Finds the `levels` of expressions at each run's stable equilibrium, and its stability.

    The endemic state is sought only if `endemic`. The stability of the disease-free state is found
    in every run only if `disease_free`.
    """

    def __init__(
        self, system: ReducedSystem, levels: Sequence[Expr], *, endemic: bool, disease_free: bool
    ) -> None:
        self._seeks_endemic, self._judges_disease_free = endemic, disease_free
        self._states, self._nonnegative = system.states, system.nonnegative
        self._infected = np.isin(system.states, system.infected)
        self._infected_dependent = np.isin(list(system.dependent), system.model.infected)
        self._names_infected = bool(system.model.infected)
        self._has_disease_free_line = bool(system.disease_free_laws)
        is_populated_now = is_populated({s: symbol(s) for s in system.kept}, system.probes)
        is_alive = call("or", is_populated_now, survives_unseen(system.probes))
        found = system.disease_free
        self._disease_free = _DiseaseFreeStability(system, found, is_alive) if found else None
        self._newton = NewtonKernel(
            system.states, system.rhs, system.jacobian, system.infected, self._nonnegative
        )
        self._leading = LeadingEigenvalue(pattern(system.jacobian))
        self._guess_parts = Formulas(_guess_parts(system))
        noise = _round_off(system.jacobian) + DRIFT_MARGIN * _drift(system)
        self._checks = Formulas([noise, *system.dependent.values()])
        self._formulas = Formulas(substitute([is_alive, *levels], system.dependent))
        self._batch = max(
            256, _BATCH_NUMBERS // (int(pattern(system.jacobian).sum()) + 30) // 64 * 64
        )

    def __call__(self, values: Values, count: int) -> RunEquilibria:
        parts = [slice(at, min(at + self._batch, count)) for at in range(0, count, self._batch)]
        solved = [self._solve(select(values, part), part.stop - part.start) for part in parts]
        return RunEquilibria(*(np.concatenate(each, axis=-1) for each in zip(*solved, strict=True)))

    def _solve(self, values: Values, count: int) -> RunEquilibria:
        disease_free, endemic = (_Candidates.nothing(len(self._states), count) for _ in range(2))
        unsteady = np.zeros(count, bool)
        if self._disease_free:
            values = self._disease_free.complete(values, count)
            disease_free.state, unsteady = self._disease_free.state(values, count)
        if self._seeks_endemic:
            self._search(values, disease_free, endemic, _ALWAYS, np.ones(count, bool))
        if self._disease_free:
            wanted = ~endemic.stable | self._judges_disease_free | endemic.is_faint
            self._disease_free.judge(
                disease_free, values, wanted & np.isnan(disease_free.leading[0])
            )
        status = np.zeros(count, np.int8)
        if self._seeks_endemic:
            self._search(values, disease_free, endemic, _IF_NOTHING_IS_STABLE, ~disease_free.stable)
            # At R0 = 1 the disease-free state is a double root, which Newton's method stops near.
            if (twice := disease_free.undecided).any():
                twice &= endemic.is_faint
                endemic.state[:, twice] = endemic.leading[:, twice] = np.nan
            status = self._status(values, disease_free, endemic, unsteady)
        return self._report(values, disease_free, endemic, status, unsteady)

    def _status(
        self,
        values: Values,
        disease_free: _Candidates,
        endemic: _Candidates,
        unsteady: NDArray[np.bool_],
    ) -> NDArray[np.int8]:
        """Why a run has no state to report, or 0."""
        # At R0 = 1 the infection still fades. If no one recovers, endemic states form a line.
        fades = disease_free.stable | (disease_free.undecided & ~endemic.undecided)
        lost = ~(endemic.stable | fades)
        status = np.zeros(lost.size, np.int8)
        if not lost.any():
            return status
        has_endemic = ~np.isnan(endemic.state[0])
        if self._disease_free and self._has_disease_free_line:
            on_line = lost & ~has_endemic & ~np.isnan(disease_free.state[0])
            has_endemic |= self._disease_free.may_persist(values, on_line)
            on_line &= ~has_endemic
            unsteady = unsteady | self._disease_free.never_ends(values, on_line)
            lost &= ~on_line | unsteady  # the other outbreaks end somewhere on it
        status[lost] = Status.NO_CONVERGENCE
        status[lost & unsteady] = Status.UNSTEADY_POPULATION
        status[lost & has_endemic] = Status.NO_STABLE_EQUILIBRIUM
        return status

    def _report(
        self,
        values: Values,
        disease_free: _Candidates,
        endemic: _Candidates,
        status: NDArray[np.int8],
        unsteady: NDArray[np.bool_],
    ) -> RunEquilibria:
        is_endemic = endemic.stable
        state = np.where(is_endemic, endemic.state, disease_free.state)
        found = self._formulas(
            {**values, **dict(zip(self._states, state, strict=True))}, status.size
        )
        is_alive, levels = found[0] != 0, found[1:]
        doubtful = np.full(status.size, self._has_disease_free_line)
        if self._seeks_endemic:
            status[(status == 0) & ~is_alive] = Status.UNSTEADY_POPULATION
            doubtful |= (status != 0) | ~(is_endemic | disease_free.stable)
        if self._judges_disease_free:
            doubtful |= unsteady | ~(np.abs(disease_free.leading[0]) > 0)
        levels[:, status != 0] = np.nan
        is_unknown = (status == Status.NO_CONVERGENCE) | endemic.undecided
        is_decided = np.abs(disease_free.leading[0]) > 0
        return RunEquilibria(
            levels,
            np.vstack([np.where(is_unknown, np.nan, is_endemic), endemic.leading]),
            np.vstack([np.where(is_decided, disease_free.stable, np.nan), disease_free.leading]),
            status,
            doubtful,
        )

    def _search(
        self,
        values: Values,
        disease_free: _Candidates,
        endemic: _Candidates,
        attempts: Sequence[_Attempt],
        wanted: NDArray[np.bool_],
    ) -> None:
        """Fill in `endemic`, and `disease_free` where it has no formula."""
        for attempt in attempts:
            runs = np.flatnonzero(wanted & ~endemic.stable)
            if not runs.size:
                return
            chosen = select(values, runs)
            guess, size = self._first_guess(
                chosen, disease_free.state.take(runs, axis=1), attempt.infected
            )
            y = self._newton(chosen, guess, size, attempt.damping, attempt.steps)
            y *= np.abs(y) >= NEGLIGIBLE * size
            usable = ~np.isnan(y[0])
            near = np.where(y, y, TRACE)
            checks = self._checks(chosen | dict(zip(self._states, near, strict=True)), runs.size)
            if self._nonnegative:
                usable &= (checks[1:] >= -NEGATIVE_SLACK * size).all(axis=0)
            is_endemic = y[self._infected].any(axis=0) | (not self._names_infected)
            is_endemic |= (checks[1:][self._infected_dependent] > NEGLIGIBLE * size).any(axis=0)
            found = _Roots(runs, y, checks[0], size)
            self._record(endemic, values, found, usable & is_endemic)
            is_missing = np.isnan(disease_free.state[0, runs])
            self._record(disease_free, values, found, usable & ~is_endemic & is_missing)

    def _first_guess(
        self, values: Values, disease_free: Floats, share: float
    ) -> tuple[Floats, Floats]:
        """A first guess with this share infected, and the population's size."""
        n, count = disease_free.shape
        parts = self._guess_parts(values, count)
        guess, capacity, population = parts[:n], parts[n:-1][self._infected], parts[-1]
        uninfected = np.where(np.isnan(disease_free[0]), guess, disease_free)
        size = np.maximum(population, np.abs(uninfected).sum(axis=0))
        size[size == 0] = 1
        if share:
            guess = uninfected * (1 - share)
            guess[self._infected] = share * np.fmin(capacity, size / max(len(capacity), 1))
        return np.maximum(guess, _LEAST_GUESS * size) if self._nonnegative else guess, size

    def _record(
        self, found: _Candidates, values: Values, roots: _Roots, kept: NDArray[np.bool_]
    ) -> None:
        if not kept.any():
            return
        runs, y, round_off, size = (part.compress(kept, axis=-1) for part in roots)
        leading = self._leading(self._newton.entries(select(values, runs), np.where(y, y, TRACE)))
        leading[0, np.abs(leading[0]) <= round_off] = 0
        # Of several unstable states, the least unstable is kept.
        better = ~(leading[0] >= found.leading[0, runs]) & ~np.isnan(leading[0])
        runs = runs[better]
        found.state[:, runs] = y.compress(better, axis=1)
        found.leading[:, runs] = leading.compress(better, axis=1)
        found.is_faint[runs] = (np.abs(y[self._infected]).sum(axis=0) < _FAINT * size)[better]


def _guess_parts(system: ReducedSystem) -> list[Expr]:
    """What first guesses are made of, in one list.

    That is the initial condition, then the most that each infected state could hold by a
    conservation law (NaN if there is none), then the size of the population.
    """
    initial = [system.initial[state] for state in system.states]
    capacity = dict.fromkeys(system.states, NAN)
    for law in system.laws.values():
        if min(law.values()) > 0:
            (whole,) = substitute([total(w * symbol(s) for s, w in law.items())], system.initial)
            sharers = [state for state in law if state in system.infected]
            capacity |= {state: whole / (law[state] * len(sharers)) for state in sharers}
    return [
        *initial,
        *capacity.values(),
        total(call("abs", system.initial[s]) for s in system.kept),
    ]
