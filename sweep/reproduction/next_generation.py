"""R0 by the next-generation matrix of van den Driessche and Watmough."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.numerics.spectral_radius import SpectralRadius
from episweep_kernels.symbolic.arrays import Floats, Values, select
from episweep_kernels.symbolic.expression import (
    NAN,
    ONE,
    ZERO,
    Expr,
    call,
    chained,
    number,
    substitute,
    symbols_in,
)
from episweep_kernels.symbolic.garbage import without_garbage_collection
from episweep_kernels.symbolic.graphs import reachable
from episweep_kernels.symbolic.interpreter import Interpreter, tabulate
from episweep_kernels.symbolic.matrices import (
    SparseMatrix,
    mapped,
    non_zeros,
    submatrix,
)
from sweep.common import limits
from sweep.common.errors import Unavailable, failing_as_unavailable, listed
from sweep.equilibria.autonomy import changes_with_time
from sweep.equilibria.disease_free import Condition, DiseaseFree, find_disease_free
from sweep.equilibria.no_infection import linearised
from sweep.equilibria.probes import POINTS, Probes, vanishes
from sweep.model.model import Model
from sweep.reproduction.new_infections import split_flows
from sweep.reproduction.parts import Group, groups_of, homes_of, live_links
from sweep.reproduction.spectral_radius import radius_formula

CHOOSE_F = "Check the equations, or give the new infections under [new_infections]."
_IMPORTED = "R0 needs a model with no imported cases. If {} is not infected, do not list it."
_NO_EXIT = "infections would last for ever or multiply unaided: V is not an M-matrix"
_MOST_LISTED = 8  # groups, in an error
_BATCH = 4_096  # runs: bounds the memory of the numerical disease-free states
_MOST_FOR_LAPACK = 24  # compartments: with more, loading the kernel pays even for a few points
_ROUND_OFF = 1e-12  # of an entry of F: what taking it from the right-hand side may leave in V


class ReproductionNumber:
    """The spectral radius of F V^-1 over some `compartments`, at the disease-free state."""

    def __init__(
        self,
        compartments: Sequence[str],
        matrices: tuple[SparseMatrix, SparseMatrix],
        disease_free: DiseaseFree,
        conditions: Sequence[Condition],
    ) -> None:
        """The `conditions` are those of the model as a whole."""
        self.compartments, self.matrices, self.disease_free = compartments, matrices, disease_free
        f, v = matrices
        closed_form = radius_formula(f, v)
        self.formula = closed_form[0] if closed_form else None
        pivots = closed_form[1] if closed_form else []
        self._conditions = [*conditions, *_sign_conditions(f, v, compartments)]
        self._conditions += [Condition(call("gt", p, 0), _NO_EXIT, CHOOSE_F) for p in pivots]
        tests = dict.fromkeys(condition.holds for condition in self._conditions)
        self._valid = chained("and", [ONE, *tests])
        self._spectral = None if closed_form else SpectralRadius(f, v, self._valid)

    def __call__(self, values: Values, count: int, threshold: float = np.nan) -> Floats:
        """R0 for `count` runs. Each value is one number, or one for each run.

        With a `threshold`, a result need only be on the same side of it as R0, which is quicker.
        """
        if self._spectral is None and self.disease_free.steady_state is None:
            return self._batch(values, count, threshold)
        parts = [slice(at, min(at + _BATCH, count)) for at in range(0, count, _BATCH)]
        return np.concatenate(
            [self._batch(select(values, p), p.stop - p.start, threshold) for p in parts]
        )

    @cached_property
    def inputs(self) -> frozenset[str]:
        """The values that R0 may depend on."""
        used = symbols_in(non_zeros(self.matrices[0] + self.matrices[1]))
        steady_state = self.disease_free.steady_state
        return (used | steady_state.inputs) - set(steady_state.states) if steady_state else used

    @property
    def size(self) -> int:
        """The non-zero entries of F and V: a measure of the work for one value of R0."""
        return sum(len(row) for matrix in self.matrices for row in matrix)

    @cached_property
    def _checked_formula(self) -> list[Expr]:
        assert self.formula
        return [call("where", self._valid, self.formula, NAN)]

    @cached_property
    def _formulas(self) -> Formulas:
        return Formulas(self._checked_formula)

    @cached_property
    def _interpreter(self) -> Interpreter:
        return Interpreter(self._checked_formula)

    def interpret(self, values: Values, count: int) -> Floats:
        """R0 for `count` runs, with nothing to compile for a small model: for a few points."""
        if self._spectral and len(self.matrices[0]) > _MOST_FOR_LAPACK:
            return self(values, count)
        values = self.disease_free.complete(values, count)
        found = (
            self._spectral.by_lapack(values, count)
            if self._spectral
            else self._interpreter(values, count)[0]
        )
        return np.where(np.isfinite(found), found, np.nan)

    def _batch(self, values: Values, count: int, threshold: float) -> Floats:
        values = self.disease_free.complete(values, count)
        found: Floats = (
            self._spectral(values, count, threshold)
            if self._spectral
            else self._formulas(values, count)[0]
        )
        found[np.isinf(found)] = np.nan
        return found


class NextGeneration(ReproductionNumber):
    """R0 of a model, for any values near its own and the `varied` samples of POINTS values.

    Raises `Unavailable`, with the reason, where the method's conditions hold for none of them.
    A single run that breaks them gets NaN.
    """

    @without_garbage_collection()
    @failing_as_unavailable("deriving it")
    def __init__(self, model: Model, varied: Mapping[str, Floats] | None = None) -> None:
        if not model.infected:
            raise Unavailable("the model names no infected compartments", 'Add infected = ["I"].')
        self.infected = model.infected
        probes = Probes(model, varied)
        rhs = _at_start(model, model.equations)
        conditions = _invariance_conditions(rhs, probes)
        split = split_flows(rhs, _at_start(model, model.new_infections), probes)
        self.reservoirs = split.reservoirs
        # In terms of the values and the uninfected states, over all infected compartments.
        self.f = linearised(split.new, self.infected)
        self.v = linearised([-flow for flow in split.transitions], self.infected)
        spreading = spreading_compartments(self.f, self.v)
        f, v = submatrix(self.f, spreading), submatrix(self.v, spreading)
        if not any(f):
            raise Unavailable("no term of the equations looks like a new infection", CHOOSE_F)

        wanted = symbols_in(non_zeros(f + v)) & rhs.keys()
        pinned = _at_start(model, model.disease_free)
        disease_free = find_disease_free(rhs, pinned, wanted, probes, non_zeros(f + v))
        f, v = (mapped(m, lambda e: substitute(e, disease_free.state)) for m in (f, v))
        self.notes = disease_free.notes + split.notes
        is_large = len(rhs) > limits.EQUILIBRIUM_STATES  # the check would be slow, for a mere note
        if model.depends_on_time and (is_large or changes_with_time(probes)):
            jumps = any(name in rhs for event in model.events for name, _ in event.changes)
            before = ", before any event changes a state" if jumps else ""
            self.notes.append(f"The rates change with time, so R0 is taken at t = 0{before}.")

        self._spreading, self._probe_values = spreading, probes.values
        self._parts: dict[tuple[int, ...], ReproductionNumber] = {}
        self._shared_conditions = conditions + disease_free.conditions
        names = [self.infected[i] for i in spreading]
        super().__init__(names, (f, v), disease_free, self._shared_conditions)
        self._check(probes)

    def _check(self, probes: Probes) -> None:
        if np.isfinite(self.interpret(probes.values, POINTS)).any():
            return
        values, conditions = self.disease_free.complete(probes.values, POINTS), self._conditions
        holds = probes.at([condition.holds for condition in conditions], values)
        if conditions and not holds.all(axis=0).any():
            broken = conditions[int(np.argmin(holds.sum(axis=1)))]
            raise Unavailable(broken.problem, broken.remedy)
        raise Unavailable("F V^-1 is not finite" if self.formula else _NO_EXIT, CHOOSE_F)

    @cached_property
    def groups(self) -> list[Group]:
        """The strains or cycles, each as positions among the `compartments`."""
        return self._structure(self._live_at_probes)[0]

    @cached_property
    def _live_at_probes(self) -> bytes:
        values = self.disease_free.complete(self._probe_values, POINTS)
        entries = tabulate(non_zeros(self.matrices[0] + self.matrices[1]), values, POINTS)
        return bytes(np.any(entries != 0, axis=1).tobytes())

    def _structure(self, is_live: bytes) -> tuple[list[Group], list[set[int]]]:
        """The groups, and from where each infected compartment is entered by transitions."""
        f, v = (submatrix(m, self._spreading) for m in (self.f, self.v))
        live_f, live_v = live_links(self.matrices, map(bool, is_live))
        origins = [set(row) for row in self.v]
        for state, row in zip(self._spreading, live_v, strict=True):
            origins[state] = {self._spreading[j] for j in row}
        return groups_of(f, v, live_f, live_v), origins

    def part(self, group: Group) -> ReproductionNumber:
        """The reproduction number of one of the `groups`."""
        members = tuple(group.members)
        if len(members) == len(self.compartments):
            return self
        if members not in self._parts:
            self._parts[members] = self._over(members, self.disease_free, self._shared_conditions)
        return self._parts[members]

    def bare_part(self, group: Group) -> ReproductionNumber:
        """The same for values that `disease_free` has completed, and at which R0 is known to exist.

        Its cost follows the group's size and not the model's, which matters with many groups.
        """
        return self._over(group.members, DiseaseFree({}), [])

    def _over(
        self, members: Sequence[int], disease_free: DiseaseFree, conditions: Sequence[Condition]
    ) -> ReproductionNumber:
        f, v = (submatrix(m, members) for m in self.matrices)
        names = [self.compartments[i] for i in members]
        return ReproductionNumber(names, (f, v), disease_free, conditions)

    def part_with(self, state: str, is_live: bytes | None = None) -> ReproductionNumber:
        """The reproduction number of the group that holds an infected compartment.

        `is_live` has a byte for each entry of the `matrices`, which is 0 where the entry is. By
        default, the entries are as at the probes.
        """
        groups, origins = self._structure(is_live or self._live_at_probes)
        among_all = [[self._spreading[i] for i in group.members] for group in groups]
        at = self.infected.index(state)
        homes = homes_of(at, among_all, origins) or homes_of(at, among_all, self.v)
        if len(homes) == 1:
            return self.part(groups[homes[0]])
        choices = [f"R0({self.infected[members[0]]})" for members in among_all]
        raise Unavailable(
            f"{state} is in no cycle of infection, and its members come from "
            f"{'several' if homes else 'none'}",
            f"Write {listed(choices[:_MOST_LISTED] or ['R0'], 'or')}.",
        )


def _at_start(model: Model, expressions: Mapping[str, Expr]) -> dict[str, Expr]:
    return dict(zip(expressions, model.at_start(list(expressions.values())), strict=True))


def _invariance_conditions(rhs: Mapping[str, Expr], probes: Probes) -> list[Condition]:
    """The conditions that no infected appear while there are none, which the method rests on."""
    infected = probes.model.infected
    inflows = substitute([rhs[state] for state in infected], dict.fromkeys(infected, ZERO))
    values = probes.with_random_states()
    conditions = []
    for state, inflow, zero in zip(
        infected, inflows, vanishes(inflows, values, 4 * POINTS), strict=True
    ):
        if inflow is ZERO:
            continue
        feeders = sorted(inflow.symbols & rhs.keys())
        problem = f"{state} grows with no one infected, so there is no disease-free state"
        remedy = f"If {listed(feeders, 'or')} holds infected people, list it as infected."
        somewhere = {name: number(values[name][0]) for name in feeders}
        holds = call("eq", substitute([inflow], somewhere)[0], 0)
        if np.isnan(probes.at([inflow], {name: values[name][:POINTS] for name in feeders})).all():
            raise Unavailable(f"d{state}/dt has no value when no one is infected", "Look for 0/0.")
        if not zero and not probes.at([holds]).any():
            raise Unavailable(problem, remedy if feeders else _IMPORTED.format(state))
        if probes.at([holds]).all() or not zero:
            conditions.append(Condition(holds, problem))
    return [condition for condition in conditions if condition.holds is not ONE]


def spreading_compartments(f: SparseMatrix, v: SparseMatrix) -> list[int]:
    """The compartments whose members can still infect someone. The rest do not affect R0."""
    return sorted(reachable(v, (j for row in f for j in row)))


def _sign_conditions(f: SparseMatrix, v: SparseMatrix, names: Sequence[str]) -> list[Condition]:
    """The conditions that F is non-negative, and that V is not positive off its diagonal."""
    conditions = []
    for i, target in enumerate(names):
        for j in sorted(f[i].keys() | v[i].keys()):
            source = names[j]
            if j in f[i]:
                problem = f"the new infections in {target} from {source} are negative or undefined"
                conditions.append(Condition(call("ge", f[i][j], 0), problem, CHOOSE_F))
            if i != j and j in v[i]:
                problem = f"{source} drains {target}, so V is not an M-matrix"
                conditions.append(Condition(is_inflow(f, v, i, j), problem, CHOOSE_F))
    return conditions


def is_inflow(f: SparseMatrix, v: SparseMatrix, i: int, j: int) -> Expr:
    """Whether an entry off V's diagonal is not positive, but for round-off."""
    return call("le", v[i][j], _ROUND_OFF * f[i].get(j, ZERO))
