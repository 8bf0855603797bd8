"""The distributions of varied inputs, each as a map from (0, 1) to values, and as a density."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.language.fields import Field

_EDGE = 2.0**-40  # 0 and 1 would be infinite values of an unbounded distribution
_SHOWN_TAIL = 0.001  # the probability that an axis leaves out, at an end with no bound


def _special() -> Any:
    """`scipy.special`, imported late since most sweeps need none of it."""
    from scipy import special

    return special


def _uniform(u: Floats, low: float, high: float) -> Floats:
    return np.minimum(low + u * (high - low), high)


def _loguniform(u: Floats, low: float, high: float) -> Floats:
    return np.clip(np.exp(_uniform(u, math.log(low), math.log(high))), low, high)


def _triangular(u: Floats, low: float, mode: float, high: float) -> Floats:
    rising = low + np.sqrt(u * (high - low) * (mode - low))
    falling = high - np.sqrt((1 - u) * (high - low) * (high - mode))
    return np.clip(np.where(u * (high - low) < mode - low, rising, falling), low, high)


def _normal(u: Floats, mean: float, sd: float, low: float = -np.inf, high: float = np.inf) -> Any:
    a, b, sign = (low - mean) / sd, (high - mean) / sd, 1
    u = np.clip(u, _EDGE, 1 - _EDGE)
    if math.isinf(a) and math.isinf(b):
        return mean + sd * _special().ndtri(u)
    if a > 0:  # mirror into the lower tail, where probabilities keep their digits
        a, b, sign, u = -b, -a, -1, 1 - u
    below_a, below_b = _special().log_ndtr([a, b])
    z = _special().ndtri_exp(np.logaddexp(below_a + np.log1p(-u), below_b + np.log(u)))
    return np.clip(mean + sign * sd * z, low, high)


def _lognormal(u: Floats, median: float, sigma: float) -> Any:
    return median * np.exp(_normal(u, 0, sigma))


def _beta(u: Floats, a: float, b: float) -> Any:
    return _special().betaincinv(a, b, u)


def _gamma(u: Floats, shape: float, scale: float) -> Any:
    return scale * _special().gammaincinv(shape, np.minimum(u, 1 - _EDGE))


def _exponential(u: Floats, rate: float) -> Any:
    return -np.log1p(-np.minimum(u, 1 - _EDGE)) / rate


def _levels(u: Floats, values: tuple[float, ...]) -> Any:
    return np.array(values)[np.minimum((u * len(values)).astype(int), len(values) - 1)]


def _uniform_density(x: Floats, low: float, high: float) -> Any:
    return np.full_like(x, -math.log(high - low))


def _loguniform_density(x: Floats, low: float, high: float) -> Any:
    return -np.log(x) - math.log(math.log(high) - math.log(low))


def _triangular_density(x: Floats, low: float, mode: float, high: float) -> Any:
    height = np.where(x < mode, (x - low) / (mode - low), (high - x) / (high - mode))
    return np.log(np.where(x == mode, 1, height) * 2 / (high - low))


@functools.lru_cache(maxsize=128)
def _log_normal_mass(a: float, b: float) -> float:
    below_a, below_b = _special().log_ndtr([-b, -a] if a > 0 else [a, b])
    return float(below_b + math.log1p(-math.exp(below_a - below_b)))


def _normal_density(
    x: Floats, mean: float, sd: float, low: float = -np.inf, high: float = np.inf
) -> Any:
    log_mass = _log_normal_mass((low - mean) / sd, (high - mean) / sd)
    return -0.5 * ((x - mean) / sd) ** 2 - (math.log(sd * math.sqrt(2 * math.pi)) + log_mass)


def _lognormal_density(x: Floats, median: float, sigma: float) -> Any:
    return np.where(x > 0, _normal_density(np.log(x), math.log(median), sigma) - np.log(x), -np.inf)


def _beta_density(x: Floats, a: float, b: float) -> Any:
    special = _special()
    return special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)


def _gamma_density(x: Floats, shape: float, scale: float) -> Any:
    constant = math.lgamma(shape) + shape * math.log(scale)
    return _special().xlogy(shape - 1, x) - x / scale - constant


def _exponential_density(x: Floats, rate: float) -> Any:
    return math.log(rate) - rate * x


@dataclass(frozen=True)
class _Family:
    quantile: Callable[..., Floats]
    log_density: Callable[..., Floats]  # within the support
    required: tuple[str, ...]
    positive: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    support: tuple[float, float] = (-math.inf, math.inf)  # unless low and high are given


_POSITIVE = (0.0, math.inf)
FAMILIES = {
    "uniform": _Family(_uniform, _uniform_density, ("low", "high")),
    "loguniform": _Family(_loguniform, _loguniform_density, ("low", "high")),
    "triangular": _Family(_triangular, _triangular_density, ("low", "mode", "high")),
    "normal": _Family(_normal, _normal_density, ("mean", "sd"), ("sd",), ("low", "high")),
    "lognormal": _Family(
        _lognormal, _lognormal_density, ("median", "sigma"), ("median", "sigma"), support=_POSITIVE
    ),
    "beta": _Family(_beta, _beta_density, ("a", "b"), ("a", "b"), support=(0.0, 1.0)),
    "gamma": _Family(
        _gamma, _gamma_density, ("shape", "scale"), ("shape", "scale"), support=_POSITIVE
    ),
    "exponential": _Family(
        _exponential, _exponential_density, ("rate",), ("rate",), support=_POSITIVE
    ),
}


@dataclass(frozen=True)
class Distribution:
    kind: str  # one of FAMILIES, or "values"
    arguments: Mapping[str, Any]

    def quantile(self, u: Floats) -> Floats:
        function = _levels if self.kind == "values" else FAMILIES[self.kind].quantile
        found: Floats = function(u, **self.arguments)
        return found

    @np.errstate(all="ignore")
    def log_density(self, x: Floats) -> Floats:
        """The logarithm of the density, with its constant. Listed values have none."""
        low, high = self.support
        inside = FAMILIES[self.kind].log_density(x, **self.arguments)
        return np.where((x >= low) & (x <= high), inside, -np.inf)

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and highest possible value, which may be infinite."""
        if self.kind == "values":
            return self.span()
        low, high = FAMILIES[self.kind].support
        return self.arguments.get("low", low), self.arguments.get("high", high)

    @property
    def is_logarithmic(self) -> bool:
        return self.kind in ("loguniform", "lognormal")

    @property
    def is_bounded(self) -> bool:
        return self.kind in ("values", "beta") or {"low", "high"} <= self.arguments.keys()

    def span(self) -> tuple[float, float]:
        """The bounds, or where there are none, all but a thousandth of each tail."""
        if self.kind == "values":
            return min(self.arguments["values"]), max(self.arguments["values"])
        low, high = self.quantile(np.array([_SHOWN_TAIL, 1 - _SHOWN_TAIL])).tolist()
        return self.arguments.get("low", low), self.arguments.get("high", high)

    def axis(self, points: int) -> Floats:
        """Evenly spaced values across the span, on the distribution's own scale."""
        return (np.geomspace if self.is_logarithmic else np.linspace)(*self.span(), points)

    def to_mapping(self) -> dict[str, Any]:
        if self.kind == "values":
            return {"values": list(self.arguments["values"])}
        return {"dist": self.kind, **self.arguments}


def read_distribution(field: Field, model_value: float) -> Distribution:
    """Read one entry of [vary]. A `spread` is taken around `model_value`."""
    if field.is_list:
        bounds = field.items()
        if len(bounds) != 2:
            raise field.error(
                f"a range is [low, high], but this has {len(bounds)} numbers",
                "Write decimals with a point. To list levels, write { values = [...] }.",
            )
        return _checked(field, "uniform", {"low": bounds[0].number(), "high": bounds[1].number()})
    if not isinstance(field.value, Mapping):
        raise field.error(
            "a varied input needs a range", "Write [low, high], or move one value to [set]."
        )
    if "values" in field.value:
        values = [item.number() for item in field.table("values")["values"].items()]
        if not values or len(set(values)) < len(values):
            raise field["values"].error("the levels are empty or repeated", "List each level once.")
        return Distribution("values", {"values": tuple(values)})
    if "spread" in field.value:
        return _spread(field.table("spread")["spread"], model_value)
    if "dist" not in field.value:
        field.table("low", "high", "dist", "spread", "values")
    kind = field["dist"].choice(FAMILIES, "uniform")
    family = FAMILIES[kind]
    if kind == "exponential" and field["mean"].given and not field["rate"].given:
        return _checked(field, kind, {"rate": 1 / field.table("dist", "mean")["mean"].positive()})
    field.table("dist", *family.required, *family.optional)
    keys = [*family.required, *(key for key in family.optional if field[key].given)]
    arguments = {
        k: field[k].positive() if k in family.positive else field[k].number() for k in keys
    }
    return _checked(field, kind, arguments)


def _spread(field: Field, value: float) -> Distribution:
    spread = field.positive()
    if spread > 1:
        raise field.error("a spread over 1 would change the sign", "For 25%, write 0.25.")
    if value == 0:
        raise field.error(
            "the model's value is 0, so a spread varies nothing", "Write [low, high]."
        )
    low, high = sorted([value * (1 - spread), value * (1 + spread)])
    return _checked(field, "uniform", {"low": low, "high": high})


def _checked(field: Field, kind: str, arguments: dict[str, float]) -> Distribution:
    low, high = arguments.get("low", -np.inf), arguments.get("high", np.inf)
    if low > high:
        raise field.error(f"low ({low:g}) is above high ({high:g})", "Swap them.")
    if low == high:
        raise field.error(f"low and high are both {low:g}", "Widen the range, or use [set].")
    if kind == "loguniform" and low <= 0:
        raise field.error(
            "a log range cannot reach zero", 'Make low positive, or use dist = "uniform".'
        )
    if not low <= arguments.get("mode", low) <= high:
        raise field["mode"].error("the mode is outside the range", "Put it between low and high.")
    distribution = Distribution(kind, arguments)
    with np.errstate(all="ignore"):
        if not np.isfinite(distribution.quantile(np.array([0.0, 0.5, 1.0]))).all():
            raise field.error("this distribution reaches infinite values", "Narrow it.")
    return distribution
