"""R0 and the endemic state across a sweep of two_city_sia, on one core, against NumPy and SciPy."""

import numpy as np
from scipy.optimize import root
from scipy.stats import qmc

import sweep
from benchmarks.timing import cores, heading, race, report

FIXED = sweep.load_model("two_city_sia").parameters
# About a fifth of these runs have R0 < 1.
RANGES = {"beta": (1e-7, 1.5e-5), "alpha": (0.0005, 0.004), "theta": (0.2, 0.65)}


def ours(runs, outputs):
    experiment = {
        "model": "two_city_sia",
        "vary": {name: list(ends) for name, ends in RANGES.items()},
        "design": {"kind": "lhs", "n": runs, "seed": 1},
        "outputs": outputs,
    }
    return sweep.run(experiment, workers=1)


def paper_r0(beta, alpha, theta):
    b, d, gamma = FIXED["b"], FIXED["d"], FIXED["gamma"]
    return b * (beta + gamma * alpha) / (d * (d + theta))


def numpy_r0(runs):
    unit = qmc.LatinHypercube(len(RANGES), seed=1).random(runs)
    return paper_r0(*qmc.scale(unit, *zip(*RANGES.values(), strict=True)).T)


def reproduction_number(runs=10_000_000):
    heading(f"R0 for {runs:,} runs, design included")
    found = ours(runs, {})
    inputs = [found[name].values for name in RANGES]
    np.testing.assert_allclose(found.R0, paper_r0(*inputs), rtol=1e-12)
    entrants = {
        "episweep": lambda: ours(runs, {}),
        "SciPy's Latin hypercube and the paper's formula": lambda: numpy_r0(runs),
        "the paper's formula alone, on a design already made": lambda: paper_r0(*inputs),
    }
    seconds = race(entrants, rounds=3)
    for name, taken in seconds.items():
        report(name, taken, "s")
    mine, theirs, _ = seconds.values()
    report("speed against SciPy and NumPy", theirs / mine, "times", least=1)


def rates(y, b, d, beta, alpha, gamma, theta, nu):
    sa, ia, aa, sb, ib, ab = y.tolist()
    in_a = beta * sa * ia + gamma * alpha * sb * ib
    in_b = beta * sb * ib + gamma * alpha * sa * ia
    return [
        b + alpha * (sb - sa) - in_a - d * sa,
        in_a + alpha * (ib - ia) - (d + theta) * ia,
        theta * ia - nu * aa,
        b + alpha * (sa - sb) - in_b - d * sb,
        in_b + alpha * (ia - ib) - (d + theta) * ib,
        theta * ib - nu * ab,
    ]


def jacobian(y, b, d, beta, alpha, gamma, theta, nu):
    sa, ia, _, sb, ib, _ = y.tolist()
    away, out = gamma * alpha, alpha + d
    return [
        [-out - beta * ia, -beta * sa, 0, alpha - away * ib, -away * sb, 0],
        [beta * ia, beta * sa - out - theta, 0, away * ib, away * sb + alpha, 0],
        [0, theta, -nu, 0, 0, 0],
        [alpha - away * ia, -away * sa, 0, -out - beta * ib, -beta * sb, 0],
        [away * ia, away * sa + alpha, 0, beta * ib, beta * sb - out - theta, 0],
        [0, 0, 0, 0, theta, -nu],
    ]


def scipy_loop(inputs):
    """With the exact Jacobian, and a start chosen so that the first try finds the right root."""
    found = []
    start = np.array([1e3, 150, 250] * 2)
    free = np.array([FIXED["b"] / FIXED["d"], 0, 0] * 2)
    for row in inputs.tolist():
        values = tuple((FIXED | dict(zip(RANGES, row, strict=True))).values())
        y = root(rates, start, values, jac=jacobian).x
        y = y if y[1] > 0 else free
        found.append((y[1], np.linalg.eigvals(jacobian(y, *values)).real.max()))
    return np.array(found).T


def endemic_state(runs=1_000_000, peer_runs=5_000):
    heading("The endemic state with its stability")
    outputs = {"level": "endemic(Ia)", "growth": "leading_eigenvalue(endemic)"}
    found = ours(runs, outputs)
    inputs = np.column_stack([found[name].values[:peer_runs] for name in RANGES])
    exact = np.maximum(1 - 1 / found.R0, 0) * FIXED["b"] / (FIXED["d"] + found.theta)
    np.testing.assert_allclose(found.level, exact, rtol=1e-9, atol=1e-9)
    level, growth = scipy_loop(inputs)
    right = np.isclose(level, exact[:peer_runs], rtol=1e-6, atol=1e-6)
    compared = right & (found.R0.values[:peer_runs] > 1)
    np.testing.assert_allclose(
        found.growth[:peer_runs][compared], growth[compared], rtol=1e-4, atol=1e-10
    )
    report("runs with R0 < 1", 100 * float((found.R0 < 1).mean()), "%")
    report("runs in which SciPy finds the right state", 100 * right.mean(), "%")
    seconds = race(
        {"ours": lambda: ours(runs, outputs), "scipy": lambda: scipy_loop(inputs)}, rounds=5
    )
    mine, theirs = seconds["ours"] / runs, seconds["scipy"] / peer_runs
    report("episweep, the whole sweep", 1e6 * mine, "µs/run")
    report("scipy.optimize.root and numpy.linalg.eigvals", 1e6 * theirs, "µs/run")
    report("speed against that loop", theirs / mine, "times", least=50)


def critical_value(runs=1_000_000):
    heading("A critical value")
    outputs = {"least": "critical(beta)"}
    found = ours(runs, outputs)
    np.testing.assert_allclose(paper_r0(found.least, found.alpha, found.theta), 1, rtol=1e-12)
    seconds = race({"ours": lambda: ours(runs, outputs)}, rounds=3)
    report("episweep, the whole sweep", 1e6 * seconds["ours"] / runs, "µs/run")


def main():
    with cores(1):
        reproduction_number()
        endemic_state()
        critical_value()


if __name__ == "__main__":
    main()
