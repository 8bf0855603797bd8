"""eFAST indices: SALib's spectrum of each curve, averaged over the repeats."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from SALib.analyze.fast import compute_orders

from episweep_kernels.symbolic.arrays import Floats
from sweep.designs.fast import HARMONICS, Fast
from sweep.sensitivity_analysis.estimator import Estimates, Method, error_of_mean, with_interval
from sweep.sensitivity_analysis.response import Outcome


class FastIndices(Method):
    indices: ClassVar = {"S1": "first-order index by eFAST", "ST": "total index by eFAST"}
    intervals = "from repeats with random phases; they leave out the method's own bias"
    undefined = "it is constant along a whole search curve"
    design: Fast

    def estimator(self, outcome: Outcome) -> Callable[[Floats], Estimates]:
        return self._estimate

    def _estimate(self, values: Floats) -> Estimates:
        points, fastest = self.design.n, self.design.fastest
        curves = (values - values.mean()).reshape(-1, points) / np.ptp(values)
        if not np.ptp(curves, axis=1).all():
            return {}
        orders = [compute_orders(curve, points, HARMONICS, fastest) for curve in curves]
        by_index = np.transpose(orders).reshape(2, -1, self.count)
        found: Estimates = {}
        for name, repeats in zip(self.indices, by_index, strict=True):
            mean, error = repeats.mean(axis=0), error_of_mean(repeats)
            found |= with_interval(name, mean, error, len(repeats) - 1)
        return found
