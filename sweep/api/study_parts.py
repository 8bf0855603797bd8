"""Compute a study's parts in turn, and write their datasets, while a helper draws the figures."""

import contextlib
import json
import tomllib
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from sweep.analysis.compartment_flows.reading import flow_chart
from sweep.analysis.study import study as analyse
from sweep.api.result_files import RESULT_FILES, SENSITIVITY_FILE, THRESHOLD_FILE, StoredResult
from sweep.api.run import run
from sweep.common import files
from sweep.common.errors import SweepWarning
from sweep.common.files import SWEEP_FILE
from sweep.common.helper_process import Helper
from sweep.equilibria.endemic_start import for_analysis
from sweep.experiment.experiment import Experiment
from sweep.model.model import Model
from sweep.paper import figures, parts, time_courses
from sweep.paper.file_names import ANALYSIS_FILE, BIFURCATION_FILE, COURSES_FILE, EXPERIMENT_FILE
from sweep.paper.results import Drawing, Missing, Results, Sweep, attempt, needed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DATA_FILES = (
    EXPERIMENT_FILE,
    ANALYSIS_FILE,
    BIFURCATION_FILE,
    THRESHOLD_FILE,
    COURSES_FILE,
    SWEEP_FILE,
    SENSITIVITY_FILE,
)


def _of_the_sweep(name: str, folder: Path) -> "Figure | None":
    with contextlib.closing(StoredResult(folder)) as result:
        figure: Figure | None = RESULT_FILES[f"{name}.png"].make(result)
    return figure


FIGURES: dict[str, "Callable[[Any], Figure | None]"] = {
    "diagram": figures.diagram,
    "elasticities": figures.elasticities,
    "bifurcation": figures.bifurcation,
    "threshold": figures.threshold,
    "time_courses": figures.time_courses,
    "effective_number": figures.effective_number,
    "series": partial(_of_the_sweep, "series"),
    "sensitivity": figures.sensitivity,
    "sensitivity_series": partial(_of_the_sweep, "sensitivity_series"),
}


@contextlib.contextmanager
def noting_warnings(notes: list[str]) -> Iterator[None]:
    """Keep our own warnings for the report. Any others are given after the block."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SweepWarning)
        yield
    for each in caught:
        if issubclass(each.category, SweepWarning):
            notes.append(str(each.message))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


class _Work:
    """The results so far, the folder for their datasets, and the figures that are being drawn."""

    def __init__(self, model: Model, folder: Path, helper: Helper) -> None:
        self.results, self.folder, self._helper = Results(model), folder.absolute(), helper
        self._drawings: dict[str, Callable[[], Drawing | None]] = {}

    def draw(self, part: object, *names: str) -> None:
        if not isinstance(part, Missing):
            for name in names:
                draw = partial(figures.drawn, partial(FIGURES[name], part))
                self._drawings[name] = self._helper.submit(draw)

    def save(self, content: xr.Dataset | Mapping[str, Any] | str, name: str) -> None:
        """Write a file. This is never attempted: a full disk ends the study."""
        if isinstance(content, xr.Dataset):
            files.write_dataset(content, self.folder / name)
        else:
            text = content if isinstance(content, str) else json.dumps(content, indent=2) + "\n"
            files.write_text(text, self.folder / name)
        self.results.files.append(name)

    def finished(self) -> Results:
        drawings = {name: attempt(wait) for name, wait in self._drawings.items()}
        self.results.figures = {name: its for name, its in drawings.items() if its is not None}
        return self.results


def compute_study(model: Model, folder: Path, helper: Helper) -> Results:
    work = _Work(model, folder, helper)
    with noting_warnings(work.results.warnings):
        work.results.chart = attempt(lambda: flow_chart(model))
        work.draw(work.results.chart, "diagram")
        _add_analysis(work)
    with noting_warnings([]):  # these repeat what reading the model and the sweep's cautions say
        _add_experiment(work)
        _add_threshold(work)
        _add_sweep(work)
    with noting_warnings(work.results.warnings):
        _add_time_courses(work)
        _add_bifurcation(work)
    return work.finished()


def _add_analysis(work: _Work) -> None:
    found = work.results.analysis = attempt(lambda: analyse(for_analysis(work.results.model)))
    work.draw(found, "elasticities")
    if not isinstance(found, Missing):
        work.save(found.to_dict(), ANALYSIS_FILE)


def _add_experiment(work: _Work) -> None:
    text = attempt(lambda: parts.experiment_text(work.results.model))
    if isinstance(text, Missing):
        work.results.experiment = text
        return
    work.save(text, EXPERIMENT_FILE)
    work.results.experiment = attempt(lambda: Experiment.load(tomllib.loads(text)))


def _add_threshold(work: _Work) -> None:
    results = work.results
    experiment = None if isinstance(results.experiment, Missing) else results.experiment
    found = results.threshold = attempt(
        lambda: parts.threshold_map(needed(results.analysis), experiment)
    )
    work.draw(found, "threshold")
    if not isinstance(found, Missing):
        work.save(found, THRESHOLD_FILE)


def _add_bifurcation(work: _Work) -> None:
    results = work.results
    found = results.bifurcation = attempt(
        lambda: parts.bifurcation_diagram(needed(results.analysis))
    )
    work.draw(found, "bifurcation")
    if not isinstance(found, Missing):
        work.save(found.to_dict(), BIFURCATION_FILE)


def _add_time_courses(work: _Work) -> None:
    results = work.results
    found = results.courses = attempt(lambda: time_courses.solved(needed(results.experiment)))
    work.draw(found, "time_courses", "effective_number")
    if not isinstance(found, Missing):
        work.save(time_courses.as_dataset(found), COURSES_FILE)


def _add_sweep(work: _Work) -> None:
    results = work.results
    runs = attempt(lambda: run(needed(results.experiment)))
    if isinstance(runs, Missing):
        results.sweep = runs
        return
    work.save(runs, SWEEP_FILE)
    work.draw(work.folder, "series")
    with contextlib.closing(StoredResult(work.folder, needed(results.experiment))) as stored:
        indices = attempt(lambda: RESULT_FILES[SENSITIVITY_FILE].make(stored))
    results.sweep = Sweep(runs, indices)
    if not isinstance(indices, Missing):
        work.save(indices, SENSITIVITY_FILE)
        work.draw(indices, "sensitivity")
        work.draw(work.folder, "sensitivity_series")
