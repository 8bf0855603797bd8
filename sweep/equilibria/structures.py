"""One derivation for each structure that a model takes on across a sweep.

R0 and the equilibria are derived once, for probes from the inputs' ranges. A run with a rate of
zero, or with births equal to deaths, may have another conservation law or counter, and needs a
derivation of its own. Runs with one pattern of `Balances` share it. It is made from the pattern
alone, so a run's bits do not depend on which run came first.

A new law or counter brings an eigenvalue of zero. So an answer that rests on a strictly stable
state is right whatever the pattern, and only the other runs are looked at.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from episweep_kernels.symbolic.arrays import Floats, Values, select
from sweep.common.errors import Unavailable
from sweep.equilibria.balances import Balances, Flags
from sweep.equilibria.probes import POINTS
from sweep.model.model import Model

Derived = TypeVar("Derived")
Runs: TypeAlias = NDArray[np.intp]

_MOST_KEPT = 4_096  # derivations, to bound their memory


class _Plan(NamedTuple):
    """How the runs with one pattern are derived."""

    probes: dict[str, Floats]
    by_value: list[str]  # the inputs for which no probes can stand, so each run's own value does


class Structures(Generic[Derived]):
    """Calls `derive` with a model and probes, once for each structure that is met.

    Nothing is assumed of the input `free`, such as that it is 0 or equals another.
    """

    def __init__(
        self,
        derive: Callable[[Model, Mapping[str, Floats]], Derived],
        model: Model,
        varied: Mapping[str, Floats],
        free: str = "",
    ) -> None:
        self._derive, self._model = derive, model
        self._balances = Balances(model, varied, free)
        self._plans: dict[bytes, _Plan] = {}
        self._derived: dict[bytes, Derived | Unavailable] = {}
        self._is_each_apart = False

    @cached_property
    def usual(self) -> Derived | Unavailable:
        """The derivation for the probes, or the reason why there is none."""
        return self._for(self._balances.probes)

    def _for(self, probes: Mapping[str, Floats]) -> Derived | Unavailable:
        try:
            return self._derive(self._model, probes)
        except Unavailable as reason:
            return reason.with_traceback(None)

    def follow_weights(self) -> list[str]:
        """Derive even usual runs apart, if a law's weights depend on inputs. Those are returned."""
        names = self._balances.weighing(self._balances.probes)
        self._is_each_apart = bool(names)
        return names

    def of_run(self, values: Values) -> Derived | Unavailable:
        """The derivation for one run, with no kernel to compile for its pattern."""
        if np.array_equal(self._balances.patterns(values, 1)[0], self._balances.usual):
            return self.usual
        return self._for({name: np.full(POINTS, values[name]) for name in self._balances.probes})

    def others(
        self, values: Values, count: int, doubtful: Flags | None = None
    ) -> Iterator[tuple[Runs, Derived | Unavailable]]:
        """The runs that need another derivation than the usual, in groups, each with its own.

        `doubtful` marks the runs whose usual answer proves nothing: by default, all.
        """
        if self._is_each_apart:
            runs = np.arange(count)
        elif doubtful is None or self._balances.is_assumed:
            (runs,) = self._balances.unusual(values, count).nonzero()
        else:
            (runs,) = doubtful.nonzero()
            if runs.size:
                runs = runs[self._balances.unusual(select(values, runs), runs.size)]
        if not runs.size:
            return
        for pattern, alike in _grouped(self._balances.patterns(select(values, runs), runs.size)):
            yield from self._with_pattern(pattern, values, runs[alike])

    def _with_pattern(
        self, pattern: Flags, values: Values, runs: Runs
    ) -> Iterator[tuple[Runs, Derived | Unavailable]]:
        key = pattern.tobytes()
        if key not in self._plans:
            self._plans[key] = self._plan(pattern)
        probes, names = self._plans[key]
        if not names:
            yield runs, self._kept(key, probes)
            return
        chosen = select(values, runs)
        table = np.column_stack([np.broadcast_to(chosen[name], runs.size) for name in names])
        for row, alike in _grouped(table):
            held = {name: np.full(POINTS, value) for name, value in zip(names, row, strict=True)}
            yield runs[alike], self._kept(key + row.tobytes(), probes | held)

    def _plan(self, pattern: Flags) -> _Plan:
        probes = self._balances.probes_with(pattern)
        if probes is None:
            return _Plan(self._balances.probes, self._balances.deciding(pattern))
        return _Plan(probes, self._balances.weighing(probes))

    def _kept(self, key: bytes, probes: Mapping[str, Floats]) -> Derived | Unavailable:
        derived = self._derived  # another thread may start a new one meanwhile
        if key not in derived:
            derived[key] = self._for(probes)
        if len(derived) > _MOST_KEPT:
            self._derived = {}
        return derived[key]


def _grouped(table: NDArray[Any]) -> Iterator[tuple[NDArray[Any], Runs]]:
    """Each distinct row of a table, with the positions at which it stands."""
    order = np.lexsort(table.T)
    ordered = table[order]
    starts = np.flatnonzero((ordered[1:] != ordered[:-1]).any(axis=1)) + 1
    for alike in np.split(order, starts):
        yield table[alike[0]], alike
