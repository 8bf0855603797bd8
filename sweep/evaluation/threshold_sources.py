"""R0, and the values of a parameter at which it is 1, for each run."""

from collections.abc import Mapping, Sequence

import numpy as np

from episweep_kernels.ode.status import Status
from episweep_kernels.symbolic.arrays import Floats, Values, select
from episweep_kernels.symbolic.expression import Expr, symbol
from episweep_kernels.symbolic.interpreter import tabulate
from sweep.common.errors import Place, Unavailable, warn
from sweep.evaluation.source import Computed
from sweep.experiment.outputs import R0, function_of, named_argument
from sweep.model.model import Model
from sweep.reproduction.critical import RunPositions, critical_values, with_any
from sweep.reproduction.swept import SweptR0


class R0Source:
    quantities: Sequence[Expr] = (R0,)
    fails_as_nan = False

    def __init__(self, r0: SweptR0) -> None:
        self._r0 = r0

    def __call__(self, values: Values, count: int, times: Floats) -> Computed:
        try:
            found = self._r0(values, count)
        except (ArithmeticError, AssertionError, LookupError, TypeError, ValueError) as error:
            # Every sweep computes R0 unasked, so a fault in it must not cost the trajectories.
            warn(f"computing R0 failed inside episweep ({type(error).__name__}: {error})")
            found = np.full(count, np.nan)
        return Computed([found], np.isnan(found) * np.int8(Status.R0_UNDEFINED))


class PartSource:
    """The reproduction numbers of single strains or cycles, as in R0(I)."""

    fails_as_nan = True

    def __init__(self, quantities: Sequence[Expr], r0: SweptR0) -> None:
        self.quantities, self._r0 = quantities, r0

    def __call__(self, values: Values, count: int, times: Floats) -> Computed:
        found = [self._r0.of_part(named_argument(q), values, count) for q in self.quantities]
        return Computed(found, np.isnan(np.sum(found, axis=0)) * np.int8(Status.R0_UNDEFINED))


class CriticalSource:
    """Finds each run's critical value of one parameter: that at which R0 is 1."""

    fails_as_nan = True

    def __init__(
        self,
        quantity: Expr,
        place: Place,
        model: Model,
        probe_inputs: Mapping[str, Floats],
        *,
        has_r0: bool,
    ) -> None:
        """`has_r0` says that some runs are known to have an R0, though the probes may not."""
        self.quantities: Sequence[Expr] = (quantity,)
        self._name = named_argument(quantity)
        self._present_value = model.expand([symbol(self._name)])
        model = model.with_inputs([self._name])
        self._r0 = SweptR0(model, with_any(self._name, model, probe_inputs), free=self._name)
        if isinstance(reason := self._r0.usual, Unavailable) and not has_r0:
            problem = f"{quantity.name} needs R0, and there is none: {reason.problem}"
            raise place.error(problem, reason.remedy)

    def __call__(self, values: Values, count: int, times: Floats) -> Computed:
        def r0_at(trial: Floats, runs: RunPositions) -> Floats:
            return self._r0(select(values, runs) | {self._name: trial}, runs.size)

        roots, stuck = critical_values(r0_at, tabulate(self._present_value, values, count)[0])
        function = function_of(self.quantities[0])
        assert function
        return Computed([function.read(roots)], stuck * np.int8(Status.NO_CONVERGENCE))
