"""The stable equilibrium of each run of a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.numerics.eigenvalues import LeadingEigenvalue
from episweep_kernels.numerics.newton import NEGLIGIBLE, NewtonKernel
from episweep_kernels.ode.status import Status
from episweep_kernels.symbolic.arrays import Floats, Values, select
from episweep_kernels.symbolic.calculus import uncancelled
from episweep_kernels.symbolic.expression import NAN, ZERO, Expr, call, substitute, symbol, total
from episweep_kernels.symbolic.matrices import dense, mapped, pattern
from sweep.equilibria.disease_free import DiseaseFree
from sweep.equilibria.no_infection import without_infection
from sweep.equilibria.reduced import ReducedSystem
from sweep.equilibria.tolerances import EIGENVALUE_ROUND_OFF, NEGATIVE_SLACK, TRACE

_BATCH_NUMBERS = 200_000  # keeps the Jacobians of a batch in the cache
_LEAST_GUESS = 1e-6  # of the population: a state guessed at zero might stay there


class _Attempt(NamedTuple):
    infected: float  # the infected share of the first guess; 0 for the initial condition
    damping: float
    steps: int


# From above, Newton's method meets the highest endemic state first, and that is the stable one
# where there are two. Following the flow is slower, and surer.
_ALWAYS = (_Attempt(0.9, 0, 80), _Attempt(0.2, 0, 80))
_IF_NOTHING_IS_STABLE = (_Attempt(0.5, 1, 300), _Attempt(0, 1, 300), _Attempt(1e-3, 0, 80))


@dataclass
class _Candidates:
    """One equilibrium for each run, or NaN. Runs are along the last axis."""

    state: Floats
    leading: Floats  # the real and imaginary parts
    stable: NDArray[np.bool_]

    @classmethod
    def nothing(cls, states: int, count: int) -> "_Candidates":
        return cls(
            np.full((states, count), np.nan), np.full((2, count), np.nan), np.zeros(count, bool)
        )


class Stability(NamedTuple):
    """The stability of one kind of equilibrium in each run. NaN where it is unknown."""

    stable: Floats  # 1 or 0
    growth_rate: Floats  # the leading eigenvalue's real part
    frequency: Floats  # its imaginary part


class RunEquilibria(NamedTuple):
    """What is found for many runs. They lie along the last axis of each array."""

    levels: Floats  # a row for each expression, at the stable equilibrium
    endemic: Floats  # the rows of a `Stability`
    disease_free: Floats
    status: NDArray[np.int8]


class _DiseaseFreeStability:
    """The disease-free state and its stability, compiled for many runs."""

    def __init__(self, system: ReducedSystem, found: DiseaseFree) -> None:
        self.complete = found.complete
        valid = system.at_rest(found)
        state = [call("where", valid, found.state[name], NAN) for name in system.states]
        self.state = Formulas(state)
        rows = [dict(enumerate(row)) for row in system.jacobian_across_laws()]
        matrix = dense(
            mapped(rows, lambda e: substitute(without_infection(e, system.infected), found.state))
        )
        noise = EIGENVALUE_ROUND_OFF * total(uncancelled([row[i] for i, row in enumerate(matrix)]))
        self._entries = Formulas([noise, *(e for row in matrix for e in row if e is not ZERO)])
        self._leading = LeadingEigenvalue(pattern(matrix))

    def judge(self, found: _Candidates, values: Values, wanted: NDArray[np.bool_]) -> None:
        """Fill in the leading eigenvalue and the stability of the `wanted` runs."""
        runs = np.flatnonzero(wanted & ~np.isnan(found.state[0]))
        if runs.size:
            entries = self._entries(select(values, runs), runs.size)
            found.leading[:, runs] = leading = self._leading(entries[1:])
            found.stable[runs] = leading[0] <= entries[0]  # R0 = 1 counts as stable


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
        self._has_disease_free_line = bool(system.disease_free_laws)
        self._disease_free = (
            _DiseaseFreeStability(system, system.disease_free) if system.disease_free else None
        )
        self._newton = NewtonKernel(
            system.states, system.rhs, system.jacobian, system.infected, self._nonnegative
        )
        self._leading = LeadingEigenvalue(pattern(system.jacobian))
        self._guess_parts = Formulas(_guess_parts(system))
        self._dependent = Formulas(list(system.dependent.values()))
        self._formulas = Formulas(substitute(levels, system.dependent))
        self._batch = max(
            256, _BATCH_NUMBERS // (int(pattern(system.jacobian).sum()) + 30) // 64 * 64
        )

    def __call__(self, values: Values, count: int) -> RunEquilibria:
        parts = [slice(at, min(at + self._batch, count)) for at in range(0, count, self._batch)]
        solved = [self._solve(select(values, part), part.stop - part.start) for part in parts]
        return RunEquilibria(*(np.concatenate(each, axis=-1) for each in zip(*solved, strict=True)))

    def _solve(self, values: Values, count: int) -> RunEquilibria:
        disease_free, endemic = (_Candidates.nothing(len(self._states), count) for _ in range(2))
        if self._disease_free:
            completed = self._disease_free.complete(values, count)
            disease_free.state = self._disease_free.state(completed, count)
        if self._seeks_endemic:
            self._search(values, disease_free, endemic, _ALWAYS, np.ones(count, bool))
        if self._disease_free:
            unjudged = np.isnan(disease_free.leading[0])
            self._disease_free.judge(
                disease_free, completed, unjudged & (~endemic.stable | self._judges_disease_free)
            )
        status = np.zeros(count, np.int8)
        if self._seeks_endemic:
            self._search(values, disease_free, endemic, _IF_NOTHING_IS_STABLE, ~disease_free.stable)
            lost, has_endemic = ~(endemic.stable | disease_free.stable), ~np.isnan(endemic.state[0])
            if self._has_disease_free_line:  # an outbreak ends somewhere on it
                lost &= has_endemic | np.isnan(disease_free.state[0])
            status[lost] = np.where(
                has_endemic[lost], Status.NO_STABLE_EQUILIBRIUM, Status.NO_CONVERGENCE
            )
        return self._report(values, disease_free, endemic, status)

    def _report(
        self,
        values: Values,
        disease_free: _Candidates,
        endemic: _Candidates,
        status: NDArray[np.int8],
    ) -> RunEquilibria:
        state = np.where(endemic.stable, endemic.state, disease_free.state)
        named = dict(zip(self._states, state, strict=True))
        levels = self._formulas({**values, **named}, status.size)
        levels[:, status != 0] = np.nan
        endemic_is_stable = np.where(status == Status.NO_CONVERGENCE, np.nan, endemic.stable)
        disease_free_is_stable = np.where(
            np.isnan(disease_free.leading[0]), np.nan, disease_free.stable
        )
        return RunEquilibria(
            levels,
            np.vstack([endemic_is_stable, endemic.leading]),
            np.vstack([disease_free_is_stable, disease_free.leading]),
            status,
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
            if self._nonnegative and self._dependent.expressions:
                others = self._dependent(
                    chosen | dict(zip(self._states, y, strict=True)), runs.size
                )
                usable &= (others >= -NEGATIVE_SLACK * size).all(axis=0)
            is_endemic = y[self._infected].any(axis=0) | (not self._infected.any())
            self._record(endemic, values, y, runs, usable & is_endemic)
            is_missing = np.isnan(disease_free.state[0, runs])
            self._record(disease_free, values, y, runs, usable & ~is_endemic & is_missing)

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
        self,
        found: _Candidates,
        values: Values,
        y: Floats,
        runs: NDArray[np.intp],
        kept: NDArray[np.bool_],
    ) -> None:
        if not kept.any():
            return
        y, runs = y.compress(kept, axis=1), runs[kept]
        leading = self._leading(self._newton.entries(select(values, runs), np.where(y, y, TRACE)))
        # Of several unstable states, the least unstable is kept.
        better = ~(leading[0] >= found.leading[0, runs]) & ~np.isnan(leading[0])
        leading, runs = leading.compress(better, axis=1), runs[better]
        found.state[:, runs] = y.compress(better, axis=1)
        found.leading[:, runs] = leading
        found.stable[runs] = leading[0] < 0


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
