"""Functions whose Sobol indices are known exactly, as experiments. The tests use them too."""

from typing import Any

import numpy as np

import sweep


def formulas(vary: dict[str, Any], outputs: dict[str, str], **design: Any) -> dict[str, Any]:
    """An experiment whose outputs are expressions of its inputs."""
    model = {"equations": "X' = 0", "parameters": dict.fromkeys(vary, 1), "initial": {"X": 1}}
    return {"model": model, "vary": vary, "outputs": outputs, "design": design}


def ishigami(**design: Any) -> dict[str, Any]:
    vary = {name: [-np.pi, np.pi] for name in ("x1", "x2", "x3")}
    return formulas(vary, {"y": "sin(x1) + 7*sin(x2)^2 + 0.1*x3^4*sin(x1)"}, **design)


def _ishigami_indices() -> dict[str, Any]:
    alone = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 7**2 / 8, 0])
    joint = 0.1**2 * np.pi**8 * 8 / 225  # of x1 and x3
    variance = alone.sum() + joint
    return {"S1": alone / variance, "ST": (alone + joint * np.array([1, 0, 1])) / variance}


_G_WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])


def g_function(**design: Any) -> dict[str, Any]:
    factors = [f"(abs(4*x{i} - 2) + {a})/{1 + a}" for i, a in enumerate(_G_WEIGHTS)]
    return formulas({f"x{i}": [0, 1] for i in range(8)}, {"y": "*".join(factors)}, **design)


def _g_indices() -> dict[str, Any]:
    alone = 1 / (3 * (1 + _G_WEIGHTS) ** 2)
    product = np.prod(1 + alone)
    return {"S1": alone / (product - 1), "ST": alone * product / (1 + alone) / (product - 1)}


KNOWN = {"Ishigami": (ishigami, _ishigami_indices()), "G": (g_function, _g_indices())}


def coverage(name: str, seeds: int, **design: Any) -> Any:
    """For each of S1 and ST of each input, the share of seeds whose interval holds the truth."""
    experiment, truth = KNOWN[name]
    hits = []
    for seed in range(seeds):
        runs = sweep.run(experiment(kind="saltelli", seed=seed, **design), workers=1)
        found = sweep.sensitivity(runs).sel(output="y")
        hits.append(
            [
                (found[f"{k}_low"].values <= v) & (v <= found[f"{k}_high"].values)
                for k, v in truth.items()
            ]
        )
    return np.mean(hits, axis=0)
