"""R0 across a sweep: for each run what `analyze` gives, whatever structure its values make."""

from collections.abc import Mapping

import numpy as np

from episweep_kernels.symbolic.arrays import Floats, Values, select
from sweep.common.errors import Unavailable
from sweep.equilibria.structures import Structures
from sweep.model.model import Model
from sweep.reproduction.next_generation import NextGeneration, ReproductionNumber
from sweep.reproduction.part_by_run import PartByRun


class SweptR0:
    """R0 for any values of the `varied` inputs. Nothing is assumed of the input `free`."""

    def __init__(self, model: Model, varied: Mapping[str, Floats], free: str = "") -> None:
        self._structures = Structures(NextGeneration, model, varied, free)
        self._parts: dict[tuple[NextGeneration, str], PartByRun] = {}

    @property
    def usual(self) -> NextGeneration | Unavailable:
        """R0 as it is derived for most runs, or the reason why they have none."""
        return self._structures.usual

    def of_any(self, values: Values, count: int) -> NextGeneration | Unavailable:
        """The usual derivation; or if there is none, that of one of these runs that has one."""
        if not isinstance(self.usual, Unavailable):
            return self.usual
        found = (r0 for _, r0 in self._structures.others(values, count))
        return next((r0 for r0 in found if not isinstance(r0, Unavailable)), self.usual)

    def at(self, values: Values) -> NextGeneration | Unavailable:
        """The derivation that holds for one run."""
        return self._structures.of_run(values)

    def __call__(self, values: Values, count: int, threshold: float = np.nan) -> Floats:
        """R0 for `count` runs, or NaN. With a `threshold`, only the side of it need be right."""
        usual = self.usual
        found = _computed(usual, values, count, threshold)
        # An open state is not strictly stable, so there a new law would not show.
        is_open = isinstance(usual, Unavailable) or usual.disease_free.is_open
        for runs, r0 in self._structures.others(
            values, count, None if is_open else np.isnan(found)
        ):
            found[runs] = _computed(r0, select(values, runs), runs.size, threshold)
        return found

    def of_part(self, state: str, values: Values, count: int) -> Floats:
        """The reproduction number of the group that holds a compartment. A zero can split one."""
        found = self._part(self.usual, state, values, count)
        for runs, r0 in self._structures.others(values, count):
            found[runs] = self._part(r0, state, select(values, runs), runs.size)
        return found

    def _part(
        self, r0: NextGeneration | Unavailable, state: str, values: Values, count: int
    ) -> Floats:
        if isinstance(r0, Unavailable):
            return np.full(count, np.nan)
        if (r0, state) not in self._parts:
            self._parts[r0, state] = PartByRun(r0, state)
        return self._parts[r0, state](values, count)


def _computed(
    r0: ReproductionNumber | Unavailable, values: Values, count: int, threshold: float = np.nan
) -> Floats:
    return np.full(count, np.nan) if isinstance(r0, Unavailable) else r0(values, count, threshold)
