"""R-hat and effective sizes, against ArviZ."""

import numpy as np
import pytest
from scipy.signal import lfilter

from sweep.fitting.diagnostics import diagnose

pytestmark = pytest.mark.slow


def autoregressive(random, correlation, shape=(4, 1000)):
    return lfilter([1], [1, -correlation], random.standard_normal(shape))


CHAINS = {
    "independent": lambda random: random.standard_normal((32, 125)),
    "slow": lambda random: autoregressive(random, 0.9),
    "too slow to settle": lambda random: autoregressive(random, 0.999, (4, 200)),
    "antithetic": lambda random: autoregressive(random, -0.8),
    "odd in length": lambda random: autoregressive(random, 0.5, (3, 333)),
    "one apart": lambda random: autoregressive(random, 0.3) + np.c_[[0, 0, 0, 3]],
    "one wider": lambda random: autoregressive(random, 0.3) * np.c_[[1, 1, 1, 3]],
    "drifting": lambda random: autoregressive(random, 0.3) + np.linspace(0, 2, 1000),
    "heavy tails": lambda random: random.standard_cauchy((4, 1000)),
    "repeats, as after rejections": lambda random: random.random((4, 250)).repeat(4, axis=1),
    "few values": lambda random: np.round(autoregressive(random, 0.7)),
}


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("kind", CHAINS)
def test_the_values_are_those_of_arviz(kind):
    import arviz

    for seed in range(5):
        draws = CHAINS[kind](np.random.default_rng(seed))
        sizes = [arviz.ess(draws, method=method) for method in ("bulk", "tail")]
        assert diagnose(draws) == pytest.approx([arviz.rhat(draws), *sizes], rel=1e-9)


@pytest.mark.parametrize("odd", [1.0, np.nan, np.inf])
def test_constant_or_undefined_draws_have_none(odd):
    draws = np.ones((4, 100))
    draws[2, 7] = odd
    assert np.isnan(diagnose(draws)).all()
