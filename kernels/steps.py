"""A tableau as source: one step of an explicit Runge-Kutta method."""

from collections.abc import Sequence

from kernels import emit
from kernels.tableaus import Tableau


def weighted_sum(weights: Sequence[float], terms: Sequence[str]) -> tuple[float, str]:
    """A factor and a sum whose product is the weighted sum. The factor saves a multiplication."""
    (scale, text), *rest = [(w, term) for w, term in zip(weights, terms, strict=False) if w]
    for weight, term in rest:
        ratio = weight / scale
        text = f"({text} + {term})" if ratio == 1 else f"fma({ratio!r}, {term}, {text})"
    return float(scale), text


def stage(target: str, weights: Sequence[float], slopes: Sequence[str]) -> list[str]:
    """Lines for target = y + h * (weights . slopes)."""
    scale, text = weighted_sum(weights, [f"{name}[i]" for name in slopes])
    return ["for i in range(N):", f"    {target}[i] = fma({scale!r} * h, {text}, y[i])"]


def fixed_step(tableau: Tableau) -> str:
    slopes = [f"k{number + 1}" for number in range(len(tableau.b))]
    lines = [f"{name} = stack_rows(N, WIDTH)" for name in slopes[1:]]
    for name, weights, fraction in zip(slopes[1:], tableau.a, tableau.c[1:], strict=True):
        lines += stage("y1", weights, slopes)
        lines.append(f"slopes({name}, fma({fraction!r}, h, t), y1, m)")
    return emit.function("advance(y1, t, h, y, k1, m)", lines + stage("y1", tableau.b, slopes))
