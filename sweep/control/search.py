"""The best plan over time: several starts on a coarse grid, then finer grids until it settles."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from episweep_kernels.ode.adjoint.solver import RunFailed
from episweep_kernels.symbolic.arrays import Floats
from sweep.control import grids
from sweep.control.finite import FiniteProblem, Iterate
from sweep.control.optimizers import optimum
from sweep.control.problem import Candidate
from sweep.control.refinement import expected_gains, missed_peaks
from sweep.control.starts import starting_points
from sweep.control.transcription import Transcription

_COARSE_ACCURACY = 1e-4
_DISTINCT = 1e-3  # of a scale: more than the coarse accuracy explains
_ACCURACY_SHARE = 0.03  # of what a refinement is expected to gain
_MOST_REFINEMENTS = 20
_MOST_LEVELS, _MOST_LEVELS_UNDER_CEILINGS = 20_000, 3_000  # so that a search ends in a minute or so
_MOST_LOOKS_FOR_PEAKS = 6
_PEAK_SHARE = 0.1  # of the tolerance, by which a peak may pass its ceiling between samples
# If the gradient still promises this share of the objective, a plan that stays put is only stuck.
_STUCK = 3e-3
_FAR_SMALLER = 0.1  # a scale that falls to this share was too coarse to stop on
_MARGIN = 2  # on an expected gain, which the finest grid would exceed a little
_USUAL_FALL = 4  # of the change, from one refinement to the next
# A high penalty slows L-BFGS-B until it seems to have arrived, so each grid starts from a low one.
_HIGHEST_FIRST_PENALTY = 300.0


class _Outcome(NamedTuple):
    """Where the optimiser stopped on one grid."""

    iterate: Iterate
    formulas: Floats
    value: float  # the first goal, corrected by the multipliers for what the constraints miss
    violation: float  # the largest of the constraints', in units of their scales


class Search:
    def __init__(self, transcription: Transcription, hint: Candidate | None = None) -> None:
        """With a `hint`, the search goes on from that plan alone."""
        self._transcription, self._problem = transcription, transcription.problem
        self._tolerance = self._problem.options.tolerance
        self._starts, self._scaling = starting_points(transcription, hint)

    def best(self) -> Candidate:
        """Refine the best start, and any other optimum that refining might lift above it."""
        coarse, failures = [], []
        for start in self._starts:
            try:
                coarse.append(self._coarse(start))
            except RunFailed as failure:
                failures.append(failure)
        if not coarse:
            raise failures[0]
        coarse.sort(key=lambda outcome: (max(outcome.violation, _DISTINCT), outcome.value))
        if coarse[0].violation > _DISTINCT:
            return self._candidate(coarse[0], np.inf)
        optima: list[list[_Outcome]] = []
        distinct = _DISTINCT * self._scaling.at(coarse[0].formulas)[0]
        for outcome in (outcome for outcome in coarse if outcome.violation <= _DISTINCT):
            if not optima or outcome.value - optima[-1][0].value > distinct:
                optima.append([])
            optima[-1].append(outcome)
        found = [self._refine(optima[0][0])._replace(agreeing=len(optima[0]))]
        gain = coarse[0].value - found[0].goals[0]
        for alike in optima[1:]:
            if alike[0].value < coarse[0].value + gain or not np.isfinite(found[0].error):
                found.append(self._refine(alike[0])._replace(agreeing=len(alike)))
        return min(found, key=lambda each: (not np.isfinite(each.error), each.goals[0]))

    def _coarse(self, at: Iterate) -> _Outcome:
        """Go on for as long as the objective falls far below the scale that it was judged on."""
        while True:
            outcome = self._solve(at, _COARSE_ACCURACY)
            at = self._rescaled(outcome)
            if at.scales.goals[0] > _FAR_SMALLER * outcome.iterate.scales.goals[0]:
                return outcome

    def _solve(self, at: Iterate, accuracy: float) -> _Outcome:
        transcription, scales = self._transcription, at.scales.goals
        at, value = optimum(FiniteProblem(transcription, at), accuracy)
        formulas, _ = transcription.formulas(transcription.run(at.grid, at.levels).quantities)
        violations = self._problem.violations(transcription.goal_matrix @ formulas / scales)
        return _Outcome(at, formulas, value * scales[0], violations.max(initial=0))

    def _rescaled(self, outcome: _Outcome) -> Iterate:
        """The iterate, with the objective judged against the size that it has come to."""
        at = outcome.iterate
        goals = np.append(self._scaling.at(outcome.formulas)[0], at.scales.goals[1:])
        ratio, scales = at.scales.goals[0] / goals[0], at.scales._replace(goals=goals)
        penalty = min(at.penalty * ratio, _HIGHEST_FIRST_PENALTY)
        return replace(at, scales=scales, multipliers=at.multipliers * ratio, penalty=penalty)

    def _refine(self, outcome: _Outcome) -> Candidate:
        """The objective has settled if a change within the tolerance is expected, or repeats."""
        tolerance, accuracy, changes = self._tolerance, _COARSE_ACCURACY, [np.inf, np.inf]
        for _ in range(_MOST_REFINEMENTS):
            at = self._rescaled(outcome)
            gains = expected_gains(self._transcription, at)
            expected = float(gains.sum())
            error = max(changes[-1], min(_MARGIN * expected, changes[-2] / _USUAL_FALL))
            if self._transcription.is_mixed[at.scales.capped].any():
                error = max(error, expected)  # there a small change may only be slow progress
            if expected > _STUCK or outcome.violation > _DISTINCT:
                error = np.inf
            if error <= tolerance and accuracy <= tolerance:
                break
            nodes = grids.refined(at.grid.nodes, gains, tolerance / 4)
            most = _MOST_LEVELS_UNDER_CEILINGS if at.ceilings.size else _MOST_LEVELS
            if nodes.size * len(at.levels) > most and np.isfinite(changes[-2]):
                break
            accuracy = min(accuracy, _ACCURACY_SHARE * min(expected, changes[-1]))
            accuracy = max(accuracy, tolerance / 2)
            missed = missed_peaks(self._transcription, at, _PEAK_SHARE * tolerance)
            grid = self._transcription.grid_for_peaks(
                nodes, np.append(at.grid.sample_times, missed)
            )
            before, outcome = outcome.value, self._solve(at.on(grid), accuracy)
            changes.append(abs(outcome.value - before) / at.scales.goals[0])
        settled = self._with_all_peaks(outcome)
        moved = abs(settled.value - outcome.value) / settled.iterate.scales.goals[0]
        return self._candidate(settled, max(error, moved, min(_MARGIN * expected, tolerance)))

    def _with_all_peaks(self, outcome: _Outcome) -> _Outcome:
        for _ in range(_MOST_LOOKS_FOR_PEAKS):
            at = outcome.iterate
            missed = missed_peaks(self._transcription, at, _PEAK_SHARE * self._tolerance)
            if not missed.size:
                break
            grid = self._transcription.grid_for_peaks(
                at.grid.nodes, np.append(at.grid.sample_times, missed)
            )
            outcome = self._solve(at.on(grid), _PEAK_SHARE * self._tolerance)
        return outcome

    def _candidate(self, outcome: _Outcome, error: float) -> Candidate:
        at = outcome.iterate
        scales, goals = at.scales.goals, self._transcription.goal_matrix @ outcome.formulas
        prices = at.multipliers[: scales.size - 1] * scales[0] / scales[1:]
        error += abs(goals[0] - outcome.value) / scales[0]
        return Candidate(at.grid.nodes, at.levels, goals, scales, prices, error, 1)
