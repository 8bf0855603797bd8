"""What a reader of a fit must be told, and the cautions on how it was computed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.common.messages import percent
from sweep.evaluation.error_estimate import refined
from sweep.evaluation.statuses import explain
from sweep.experiment.outputs import R0
from sweep.fitting.fit_file import Fit
from sweep.fitting.likelihood import Likelihood
from sweep.model.reading import doubts_about
from sweep.reproduction.start import describe, disagreement

_TOLERATED_ERROR = 0.01  # of the log-likelihood: half a percent of an interval's threshold
_TOLERATED_FAILURES = 0.005
_TOLERATED_RATIO = 1.2  # of R0 and Rt at the start


class Caution(NamedTuple):
    kind: str
    names: list[str]
    text: str  # whole sentences


def figure(value: float, digits: int = 4) -> str:
    """A number to some significant digits, as 10,000 and not 1e+04."""
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def solver_cautions(likelihood: Likelihood, best: Floats) -> Iterator[Caution]:
    """Solve the best fit again, more finely."""
    fit = likelihood.fit
    finer, richardson = refined(fit.solver, fit.experiment.model.depends_on_time)
    coarse, fine = (each(best[None])[0] for each in (likelihood, likelihood.with_solver(finer)))
    if (error := richardson * abs(coarse - fine)) > _TOLERATED_ERROR:
        remedy = (
            "Lower dt under [solver], or remove it."
            if fit.solver.dt
            else "Lower rtol under [solver]."
        )
        yield Caution(
            "solver",
            [],
            f"The solver's error changes the log-likelihood by about {error:.2g}, which may move "
            f"the estimates and their intervals. {remedy}",
        )


def failure_cautions(statuses: Floats, method: str) -> Iterator[Caution]:
    """From the statuses of some runs beside the posterior's draws."""
    share = float(np.mean(statuses != 0))
    if share > _TOLERATED_FAILURES:
        happened, remedy = explain(int(np.bincount(statuses.astype(int))[1:].argmax()) + 1, method)
        yield Caution(
            "failed_runs",
            [],
            f"Of the runs at the posterior's edge, {percent(share)} failed. Their values count as "
            f"impossible, which cuts the posterior short. Most {happened}. {remedy}",
        )


def model_doubts(fit: Fit) -> list[str]:
    """What may be a slip in the model's file."""
    outputs = [output.typed for output in fit.experiment.requested_outputs.values()]
    return list(doubts_about(fit.experiment.model, [*outputs, *(o.typed for o in fit.observed)]))


def start_cautions(fit: Fit, best: Floats, r0: float) -> Iterator[Caution]:
    """The data show the growth from the start, from which a wrong start gives a wrong R0."""
    model, derivation = fit.experiment.model, fit.experiment.r0
    if derivation is None:
        return
    values = {**model.values, **dict(zip(fit.names, best[:, None], strict=True))}
    found = disagreement(model, derivation, values, np.array([r0]), _TOLERATED_RATIO)
    if found.runs.size:
        yield Caution(
            "start",
            [R0.name],
            f"{describe(found, 'At the best fit, ')} Unless this is meant, check that the initial "
            "values agree with the size of the population.",
        )


def model_cautions(fit: Fit) -> Iterator[Caution]:
    """What is doubtful in R0 or in [observe], whatever the data."""
    experiment, model = fit.experiment, fit.stated_model
    if experiment.r0:
        yield from (Caution("R0", [], text) for text in experiment.r0.disease_free.warnings)
    elif model.infected:
        yield Caution("R0", [], f"There is no R0: {experiment.why_no_r0}")
    for key, observed in {each.key: each for each in fit.observed}.items():
        if state := observed.counted_state(model):
            yield Caution(
                "person_time",
                [key],
                f"{key} is compared with new({state}), which adds up {state} over each period: it "
                f"is person-time, and not the number who enter {state}. For that number, write the "
                "flow, as in new(beta*S*I/N). If person-time is meant, put its factor inside new.",
            )


def few_data_cautions(likelihood: Likelihood) -> Iterator[Caution]:
    names = likelihood.fit.names
    if likelihood.size <= len(names):
        yield Caution(
            "few_data",
            [],
            f"The observed values ({likelihood.size}) are no more than the estimated names "
            f"({len(names)}), so a close fit is no evidence for the model.",
        )
