"""eFAST indices: SALib's spectrum of each curve, averaged over the repeats."""

from collections.abc import Callable

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.designs.fast import HARMONICS, ExtendedFast
from sweep.sensitivity_analysis.estimator import (
    Estimates,
    Estimator,
    standard_error,
    with_confidence_interval,
)
from sweep.sensitivity_analysis.response import Response


class FastIndices(Estimator):
    intervals = "from repeats with random phases; they leave out the method's own bias"
    undefined = "it is constant along a whole search curve"
    design: ExtendedFast

    def column_estimator(self, response: Response) -> Callable[[Floats], Estimates]:
        return self._estimate

    def _estimate(self, values: Floats) -> Estimates:
        from SALib.analyze.fast import compute_orders

        points, highest_frequency = self.design.n, self.design.highest_frequency
        curves = (values - values.mean()).reshape(-1, points) / np.ptp(values)
        if not np.ptp(curves, axis=1).all():
            return {}
        orders = [compute_orders(curve, points, HARMONICS, highest_frequency) for curve in curves]
        by_index = np.transpose(orders).reshape(2, -1, self.count)
        found: Estimates = {}
        for name, repeats in zip(self.indices, by_index, strict=True):
            mean, error = repeats.mean(axis=0), standard_error(repeats)
            found |= with_confidence_interval(name, mean, error, len(repeats) - 1)
        return found
