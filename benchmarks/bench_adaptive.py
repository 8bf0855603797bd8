"""Adaptive solvers at equal error, on one core, and the work-precision diagram.

A run's error is the largest relative error of its final states; in two_city_sia a state under one
person is judged against one person, which spares solvers that control only a norm. Each solver
gets the loosest tolerance at which the 99th percentile of that, over the same runs, is
at most 1e-6.
"""

import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import odeint

import sweep
from benchmarks import adaptive_peers as peers
from benchmarks.models import ROBERTSON, SEASONAL_SEIR
from benchmarks.timing import cores, heading, race, report
from episweep_kernels.simd import cpu
from sweep.figures.style import line_style, new_figure, save

GOAL = 1e-6
CHECKED = 256  # runs with a reference solution
TOLERANCES = 10 ** np.arange(-3, -18.1, -0.125)
FIGURE = Path(__file__).parent.parent / "results" / "figures" / "work_precision.png"


class Contest:
    def __init__(
        self, source: Any, t_end: float, spread: float, runs: int, floor: float = 0
    ) -> None:
        self.model, self.t_end, self.spread, self.runs = (
            sweep.load_model(source),
            t_end,
            spread,
            runs,
        )
        found = self.sweep("auto", 1e-6)
        self.table = np.array([found[name][:CHECKED] for name in self.model.parameters])
        slopes, start = peers.slopes_of(self.model, math.cos), peers.start_of(self.model)
        options = {"rtol": 1e-13, "atol": 1e-26, "mxstep": 10**6}
        self.exact = np.transpose(
            [
                odeint(
                    lambda y, t, p=values: slopes(t, *y.tolist(), *p), start, [0, t_end], **options
                )[1]
                for values in self.table.T.tolist()
            ]
        )
        self.sizes = np.maximum(abs(self.exact), floor)

    def sweep(self, method: str, rtol: float, runs: int = 0) -> Any:
        """The whole call. The first runs of a Sobol design are the same whatever its size."""
        steps = {"dt": rtol} if method == "rk4" else {"rtol": rtol}
        experiment = {
            "model": self.model,
            "vary": {name: {"spread": self.spread} for name in self.model.parameters},
            "design": {"kind": "sobol", "n": runs or CHECKED, "seed": 1},
            "solver": {"method": method, "t_end": self.t_end, **steps},
            "outputs": {state: f"final({state})" for state in self.model.states},
        }
        return sweep.run(experiment, workers=1)

    def ours(self, method: str) -> "Entrant":
        def finals(rtol: float, runs: int) -> np.ndarray:
            found = self.sweep(method, rtol, runs)
            return np.array([found[state][:CHECKED] for state in self.model.states])

        return Entrant(self, finals, self.runs)

    def peer(self, variant: peers.Variant, repeats: int = 1) -> "Entrant":
        def finals(tolerance: float, runs: int) -> np.ndarray:
            return variant(np.tile(self.table, runs // CHECKED), tolerance)[:, :CHECKED]

        return Entrant(self, finals, repeats * CHECKED)


class Entrant:
    def __init__(
        self, contest: Contest, finals: Callable[[float, int], np.ndarray], runs: int
    ) -> None:
        self.contest, self.finals, self.runs = contest, finals, runs

    def error(self, tolerance: float) -> float:
        try:
            gaps = np.abs(self.finals(tolerance, CHECKED) - self.contest.exact)
        except RuntimeError:  # CVODE gives up at some loose tolerances
            return np.inf
        errors = (gaps / self.contest.sizes).max(axis=0)
        return float(np.percentile(np.nan_to_num(errors, nan=1e9, posinf=1e9), 99))

    def tuned(self, loosest: float, tightest: float) -> Callable[[], object]:
        """By bisection, since the error falls with the tolerance."""
        ladder = TOLERANCES[(loosest >= TOLERANCES) & (tightest <= TOLERANCES)]
        low, high = -1, len(ladder) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.error(ladder[middle]) <= GOAL else (middle, high)
        assert self.error(ladder[high]) <= GOAL
        assert high > 0, "a looser tolerance may do"
        return partial(self.finals, ladder[high], self.runs)

    def point(self, tolerance: float) -> tuple[float, float]:
        error, started = self.error(tolerance), time.perf_counter()
        self.finals(tolerance, self.runs)
        return error, 1e6 * (time.perf_counter() - started) / self.runs


def compare(
    contest: Contest, targets: dict[str, float], *, stiff: bool = False
) -> dict[str, Entrant]:
    """Returns each peer's fastest variant."""
    model, t_end = contest.model, contest.t_end
    heading(f"Adaptive, {model.name}: parameters within {contest.spread:.0%}, to t = {t_end:g}")
    variants = {
        "heyoka": {} if stiff else peers.heyoka_batches(model, t_end),
        "diffrax": peers.diffrax_vmaps(model, t_end, stiff=stiff),
        "libRoadRunner": peers.roadrunner_loops(model, t_end, stiff=stiff),
    }
    entrants = {"episweep": contest.ours("auto")} | {
        f"{peer}, {name}": contest.peer(variant, repeats=16 if peer == "heyoka" else 1)
        for peer, named in variants.items()
        for name, variant in named.items()
    }
    tuned = {
        name: entrant.tuned(*((1e-3, 1e-18) if "heyoka" in name else (1e-3, 1e-12)))
        for name, entrant in entrants.items()
    }
    each = {name: seconds / entrants[name].runs for name, seconds in race(tuned, rounds=5).items()}
    report("episweep, for each run", 1e6 * each["episweep"], "µs")
    fastest = {}
    for peer in (peer for peer, named in variants.items() if named):
        best = min((name for name in each if name.startswith(peer)), key=each.__getitem__)
        report(
            f"faster than {best}", each[best] / each["episweep"], "times", least=targets.get(peer)
        )
        fastest[best] = entrants[best]
    return fastest


def draw(contest: Contest, others: dict[str, Entrant]) -> None:
    figure, (axes,) = new_figure(size=(7.5, 4.6))
    entrants = {
        f"episweep, {m}": contest.ours(m) for m in ("auto", "dopri5", "stiff", "rk4")
    } | others
    for index, (name, entrant) in enumerate(entrants.items()):
        powers = {"heyoka": (-9, -11, -13, -15), "libRoadRunner": (-7, -8.5, -10, -11.5)}
        ladder = 10.0 ** np.array(powers.get(name.split(",")[0], (-4, -5.5, -7, -8.5)))
        entrant.runs = min(entrant.runs, 16_384)
        points = [entrant.point(t) for t in ((0.4, 0.2, 0.1, 0.04) if "rk4" in name else ladder)]
        marker = "o" if name.startswith("episweep") else "s"
        axes.loglog(*zip(*points, strict=True), marker=marker, label=name, **line_style(index))
    axes.set(xlabel="relative error at the 99th percentile", ylabel="time for each run (µs)")
    axes.set_title(f"two_city_sia to t = 250, one core ({cpu.description()[0]})", size=11)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    save(figure, FIGURE)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sweep.SweepWarning)  # loose tolerances are tried on purpose
    with cores(1):
        two_city = Contest("two_city_sia", 250, 0.5, 262_144, floor=1)
        margin = 3 if cpu.register_width() == 8 else 1
        draw(two_city, compare(two_city, {"heyoka": margin, "diffrax": 100, "libRoadRunner": 100}))
        compare(Contest(SEASONAL_SEIR, 10, 0.2, 65_536), {})
        compare(Contest(ROBERTSON, 1e5, 0.5, 65_536), {"libRoadRunner": 10}, stiff=True)
