"""Morris's statistics of elementary effects, by SALib."""

from collections.abc import Callable

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.designs.morris import Morris
from sweep.sensitivity_analysis.estimator import (
    Estimates,
    Estimator,
    standard_error,
    with_confidence_interval,
)
from sweep.sensitivity_analysis.response import Response


class MorrisIndices(Estimator):
    intervals = "from the spread of the effects over the paths"
    design: Morris

    def column_estimator(self, response: Response) -> Callable[[Floats], Estimates]:
        from SALib.analyze import morris

        design, paths = self.design, response.blocks
        blocks = np.arange(design.n) if response.kept is None else np.flatnonzero(response.kept)
        levels = np.stack(list(design.paths(blocks)), axis=-1).astype(float)
        moves = np.sign(np.diff(levels, axis=1))
        steps = np.array(
            [np.ptp(design.quantiles(d)[:: design.levels // 2]) for d in design.inputs.values()]
        )
        # SALib takes every step to be that of a bounded input.
        stretch = design.levels / (2 * (design.levels - 1)) / steps

        def estimate(values: Floats) -> Estimates:
            scale = np.abs(values).max()
            y = values / scale
            problem = {"num_vars": self.count, "names": list(design.inputs)}
            x = levels.reshape(-1, self.count)
            found = morris.analyze(problem, x, y, num_resamples=2, num_levels=design.levels, seed=1)
            # SALib has an interval for mu_star alone, by a slow bootstrap.
            errors = _standard_errors(
                np.einsum("ps,psi->pi", np.diff(y.reshape(paths, -1)), moves) / steps
            )
            estimates: Estimates = {}
            for name, error in errors.items():
                value = np.asarray(found[name]) * stretch
                estimates |= with_confidence_interval(name, scale * value, scale * error, paths - 1)
            return estimates

        return estimate


def _standard_errors(effects: Floats) -> dict[str, Floats]:
    """The standard error of each statistic of the effects: sigma's by the delta method."""
    squares, sigma = (effects - effects.mean(axis=0)) ** 2, effects.std(axis=0, ddof=1)
    return {
        "mu_star": standard_error(np.abs(effects)),
        "mu": standard_error(effects),
        "sigma": standard_error(squares) / np.where(sigma > 0, 2 * sigma, 1),
    }
