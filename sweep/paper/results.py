"""What a study found. Each part is a result, or the reason why there is none."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import xarray as xr

from sweep.analysis.compartment_flows.chart import FlowChart
from sweep.analysis.continuation.result import Bifurcation
from sweep.analysis.result import Findings
from sweep.common.errors import SweepError, Unavailable
from sweep.common.stopping import stop_if_asked
from sweep.experiment.experiment import Experiment
from sweep.model.model import Model

T = TypeVar("T")


class Missing(NamedTuple):
    reason: str  # it follows words such as "There is no threshold map:"
    is_fault: bool = False  # the part applies, but could not be done


class Drawing(NamedTuple):
    png: bytes
    pdf: bytes
    inches: float  # its width


class Prevalence(NamedTuple):
    """The course of the sum of the infected hosts."""

    compartments: tuple[str, ...]
    curve: xr.DataArray
    peak: float
    peak_time: float | None  # None if no one time is the highest, as on a plateau


class TimeCourses(NamedTuple):
    states: xr.Dataset
    prevalence: Prevalence | None = None
    rt: xr.DataArray | Missing = Missing("no infected compartments are named")
    turning_time: float | None = None  # at which Rt is first below 1


class Sweep(NamedTuple):
    runs: xr.Dataset
    indices: xr.Dataset | Missing


_NOT_BEGUN = Missing("it was not begun")


@dataclass
class Results:
    model: Model
    chart: FlowChart | Missing = _NOT_BEGUN
    analysis: Findings | Missing = _NOT_BEGUN
    experiment: Experiment | Missing = _NOT_BEGUN
    bifurcation: Bifurcation | Missing = _NOT_BEGUN
    threshold: xr.Dataset | Missing = _NOT_BEGUN
    courses: TimeCourses | Missing = _NOT_BEGUN
    sweep: Sweep | Missing = _NOT_BEGUN
    figures: dict[str, Drawing | Missing] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)  # the datasets that were written


def attempt(compute: Callable[[], T]) -> T | Missing:
    """A part of the study, whose failure must not cost the others."""
    stop_if_asked()
    try:
        return compute()
    except Unavailable as reason:
        return Missing(str(reason))
    except SweepError as error:
        return Missing(problem_of(error), is_fault=True)
    except Exception as error:  # noqa: BLE001
        fault = f"it failed inside episweep ({type(error).__name__}: {error})"
        return Missing(f"{fault}. Please report this, with the model.", is_fault=True)


def problem_of(error: SweepError) -> str:
    """An error's problem and remedy as sentences, without the line that it points into."""
    first, *others = str(error).splitlines()
    remedy = others[-1].strip() if others and others[-1].strip(" ^") else ""
    return f"{first.rstrip('.')}. {remedy}".strip()


def needed(part: T | Missing) -> T:
    """A part that another builds on. Without it, that other is missing for the same reason."""
    if isinstance(part, Missing):
        raise Unavailable(part.reason.rstrip("."))
    return part


def has_diagram(diagram: Bifurcation) -> bool:
    return any(branch.endemic is not False for branch in diagram.branches)
