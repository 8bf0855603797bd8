"""A few runs over the starter's ranges, which show how long an outbreak takes.

They are solved over ever longer spans, until each has settled, recurred or grown without bound.
The kernel is that of the starter's own outputs, so the sweep that follows finds it compiled.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.errors import SweepError, SweepWarning
from sweep.evaluation.error_estimate import estimate_errors
from sweep.evaluation.evaluator import Evaluation, Evaluator
from sweep.evaluation.scenarios import evaluator_of
from sweep.experiment.experiment import Experiment
from sweep.language.names import initial_name
from sweep.model.model import Model
from sweep.results.peak_times import NOTABLE_SHARE
from sweep.starter.time_scale import fastest_rate

_RUNS, _POINTS = 400, 401
_MOST_STATES = 500  # a larger model takes too long to compile for a mere starter
_TIME_SCALES = 100  # the span where no pilot finds one, in units of the fastest time scale
_LONGER, _SPANS = 4, 10  # the ratio of one span to the last, and their number at most
_SETTLED = 0.02  # of its range: a run that moves less in the second half of a span has settled
_NEAR_THE_END = 0.05  # of the way from its peak
_CLEAR = 0.01  # of a peak's height: a smaller rise or fall is none
_WAVES = 4  # of a recurrent outbreak
_UNBOUNDED = 1e6  # times the sum of the initial values
_USUAL = 0.75  # the share of the runs whose whole course the span shows
_NEARLY_ALL = 0.995  # the share of the runs whose peak it holds
_AFTER_THE_PEAK, _MOST_STRETCH = 1.2, 8  # of the latest peak's time; of the usual span
_ACCURATE = 1e-3  # the relative error of an output that is well defined
_LONGEST_TAIL = 12  # times the time of a sharp peak, which a longer span would squeeze
_STEPS = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)
_ROUNDING_SLACK = 0.999  # so that round-off does not push 100 up to 150
_FUNCTIONS = ("peak", "peak_time", "final", "series")
_PEAK, _PEAK_TIME, _FINAL, _CURVE = (f"pilot_{function}" for function in _FUNCTIONS)


class Course(NamedTuple):
    t_end: float
    has_peak: bool = True  # in a fair share of the runs
    has_peak_time: bool = True  # that is well defined, and before t_end, in nearly all of them
    failed: float = 0  # the share of the runs


def pilot(model: Model, vary: Mapping[str, Any], watched: str) -> Course:
    """The course of the `watched` total. Where no runs can be made, the sweep will say why."""
    guess = _TIME_SCALES / fastest_rate(model)
    if len(model.states) > _MOST_STATES:
        return Course(_round_up(guess))
    experiment = {
        "model": model,
        "vary": vary,
        "design": {"n": _RUNS},
        "solver": {"t_end": guess, "points": _POINTS},
        "outputs": {f"pilot_{function}": f"{function}({watched})" for function in _FUNCTIONS},
    }
    try:
        with warnings.catch_warnings(action="ignore", category=SweepWarning):
            return _course(Experiment.load(experiment), guess)
    except SweepError:
        return Course(_round_up(guess))


def _until(evaluator: Evaluator, t_end: float) -> Evaluator:
    assert evaluator.solver
    return evaluator.with_solver(replace(evaluator.solver, t_end=t_end))


def _course(experiment: Experiment, guess: float) -> Course:
    evaluator, inputs = evaluator_of(experiment), experiment.design.draw(np.arange(_RUNS))
    needed, peak_times, escapes = _times(evaluator, inputs, guess / _LONGER)
    t_end = _round_up(_span(needed, peak_times, escapes) or guess)
    found, errors = _checked(_until(evaluator, t_end), inputs)
    # No solver can follow a chaotic course for long.
    while max(errors[_FINAL], errors[_CURVE]) > _ACCURATE and t_end > guess:
        t_end = _round_up(t_end / 2)
        found, errors = _checked(_until(evaluator, t_end), inputs)
    # Half the share that earns a caution, since the sweep has other runs.
    is_in_time = np.mean(found.outputs[_PEAK_TIME] >= t_end) < NOTABLE_SHARE / 2
    return Course(
        t_end,
        has_peak=bool(np.isfinite(peak_times).mean() > 1 - _USUAL or np.isnan(needed).all()),
        has_peak_time=bool(is_in_time and errors[_PEAK_TIME] < _ACCURATE),
        failed=float(np.mean(found.status != 0)),
    )


def _checked(
    evaluator: Evaluator, inputs: Mapping[str, Floats]
) -> tuple[Evaluation, dict[str, float]]:
    found = evaluator(inputs)
    return found, estimate_errors(evaluator, inputs, found)


def _span(needed: Floats, peak_times: Floats, escapes: Floats) -> float:
    """Long enough for most courses and all peaks, unless some runs grow without bound first."""
    needed, peak_times, escapes = (its[~np.isnan(its)] for its in (needed, peak_times, escapes))
    if not needed.size:
        return 0
    usual = np.quantile(needed, _USUAL)
    latest = _AFTER_THE_PEAK * np.quantile(peak_times, _NEARLY_ALL) if peak_times.size else 0
    span = np.clip(latest, usual, _MOST_STRETCH * usual)
    typical_peak = np.median(peak_times) if peak_times.size > needed.size / 2 else 0
    return float(max(escapes.min(initial=span), _AFTER_THE_PEAK * typical_peak))


def _times(evaluator: Evaluator, inputs: Mapping[str, Floats], span: float) -> Floats:
    """For each run, the time that its course takes, of its peak and of its escape, or NaN."""
    model, times, going = evaluator.model, np.full((3, _RUNS), np.nan), np.arange(_RUNS)
    size = sum(abs(model.value_of(initial_name(state))) for state in model.states) or np.inf
    for _ in range(_SPANS):
        found = _until(evaluator, span)({name: its[going] for name, its in inputs.items()})
        unfinished = []
        for at, number in enumerate(going.tolist()):
            run = _Run.of(found, at, span)
            if not np.isfinite(run.curve).all():
                continue
            if (escape := run.escape_time(size)) is not None:
                # In a growing population, the first wave may have been seen in a shorter span.
                times[::2, number] = np.fmin(times[0, number], escape), escape
                continue
            needed = run.time_needed()
            if needed is not None or run.has_peak:
                times[:2, number] = needed or span, run.first_peak_time
            if needed is None or run.may_return:
                unfinished.append(number)
        going, span = np.array(unfinished), span * _LONGER
        if going.size <= NOTABLE_SHARE / 2 * _RUNS:
            break
    return times


class _Run(NamedTuple):
    curve: Floats
    time: Floats
    peak: float
    peak_time: float
    r0: float

    @staticmethod
    def of(found: Evaluation, at: int, span: float) -> "_Run":
        r0 = found.outputs["R0"][at] if "R0" in found.outputs else np.nan
        curve, peak, when = (found.outputs[name][at] for name in (_CURVE, _PEAK, _PEAK_TIME))
        return _Run(curve, np.linspace(0, span, curve.size), peak, when, r0)

    @property
    def has_peak(self) -> bool:
        """Whether it clearly rises and then falls."""
        after = self.curve[self.time >= self.peak_time].min(initial=self.peak)
        return bool(self.peak - max(self.curve[0], after) > _CLEAR * abs(self.peak))

    @property
    def wave_ends(self) -> Floats:
        """The times at which it falls through half of its height."""
        is_high = self.curve > (self.peak + self.curve.min()) / 2
        return self.time[1 + np.flatnonzero(is_high[:-1] & ~is_high[1:])]

    @property
    def first_peak_time(self) -> float:
        """The time of its peak, or NaN. Of equal waves, which recur for ever, the first counts."""
        if not self.has_peak:
            return np.nan
        if self.wave_ends.size < _WAVES:
            return self.peak_time
        return float(self.time[self.curve[self.time <= self.wave_ends[0]].argmax()])

    @property
    def may_return(self) -> bool:
        """Whether the infection has only faded so far, although it can invade."""
        return bool(self.r0 > 1 and not self.has_peak and self.curve[-1] < _CLEAR * self.curve[0])

    def escape_time(self, size: float) -> float | None:
        """If it grows without bound, when it passes twice the `size` of the population."""
        if abs(self.curve[-1]) < _UNBOUNDED * size:
            return None
        return float(self.time[np.argmax(np.abs(self.curve) > 2 * size)])

    def time_needed(self) -> float | None:
        """The time by which all is seen, or None if the span is too short to tell."""
        curve, time = self.curve, self.time
        extent = self.peak - curve.min()
        if not extent > 0:
            return None
        if self.wave_ends.size >= _WAVES:
            return float(self.wave_ends[_WAVES - 1])
        if np.ptp(curve[curve.size // 2 :]) > _SETTLED * extent:
            return None
        is_near = np.abs(curve - curve[-1]) <= _NEAR_THE_END * extent
        needed = float(time[np.argmax(is_near & (time > (self.peak_time if self.has_peak else 0)))])
        is_sharp = self.has_peak and self.peak - curve[0] > extent / 4
        return min(needed, _LONGEST_TAIL * self.peak_time) if is_sharp else needed


def _round_up(value: float) -> float:
    """Round up to one digit, or to 1.5, times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in _STEPS if step * decade >= value * _ROUNDING_SLACK)
