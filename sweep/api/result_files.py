"""The table of a result folder's files. A new one is a function that makes it, and one entry.

Each function imports what it needs, since matplotlib and SciPy take seconds.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from sweep.common import files
from sweep.common.errors import Place, sparing_the_runs
from sweep.common.files import FIGURE_FORMATS, SWEEP_FILE
from sweep.common.helper_process import Helper
from sweep.common.stopping import stop_if_asked
from sweep.control.threshold import marked_threshold
from sweep.designs.registry import DESIGNS
from sweep.experiment.experiment import Experiment
from sweep.experiment.plans import PLANS
from sweep.experiment.stored import stored_experiment
from sweep.results.comparison.dataset import compare_dataset
from sweep.results.comparison.plans import plans_dataset
from sweep.results.stored_design import case_names, stored_design

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sweep.report.page import ReportFigure

THRESHOLD_FILE = "threshold.nc"
SENSITIVITY_FILE = "sensitivity.nc"
REPORT_FILE = "report.html"
COMPARE_FILE, PLANS_FILE = "compare.nc", "plans.nc"
_OF_A_STUDY = b'<meta name="generator" content="sweep study">'


class StoredResult:
    """A folder with stored runs, and what has been made of them so far."""

    def __init__(self, folder: Path, experiment: Experiment | None = None) -> None:
        self.folder, self._experiment = folder, experiment
        self._open_files = contextlib.ExitStack()
        self.figures: Iterable[ReportFigure] = ()  # going through them waits until they are drawn
        self._datasets: dict[str, xr.Dataset] = {}

    def close(self) -> None:
        self._open_files.close()

    @cached_property
    def runs(self) -> xr.Dataset:
        return self._open_files.enter_context(files.open_dataset(self.folder / SWEEP_FILE))

    @cached_property
    def experiment(self) -> Experiment:
        return self._experiment or Experiment.load(self.folder)

    def dataset(self, name: str) -> xr.Dataset | None:
        """The folder's dataset with this file name, or None if there is none."""
        if name not in self._datasets and (self.folder / name).exists():
            with files.open_dataset(self.folder / name) as stored:
                self._datasets[name] = stored.load()
        return self._datasets.get(name)


def _threshold_map(result: StoredResult) -> xr.Dataset | None:
    experiment = result.experiment
    has_map = experiment.r0 and not DESIGNS[experiment.design.kind].is_correlated
    return marked_threshold(experiment) if has_map else None


def _indices(result: StoredResult) -> xr.Dataset | None:
    design = stored_design(result.runs)
    if not DESIGNS[design.kind].sampling or case_names(design):
        return None
    from sweep.sensitivity_analysis.dataset import compute_indices

    return compute_indices(result.runs, design).load()


def _comparison(result: StoredResult) -> xr.Dataset | None:
    options = result.experiment.compare
    return compare_dataset(result.runs, options) if options else None


def _plans_under_uncertainty(result: StoredResult) -> xr.Dataset | None:
    experiment = result.experiment
    return plans_dataset(experiment) if experiment.plans and experiment.inputs else None


def _comparison_figure(kind: str, result: StoredResult) -> "Figure | None":
    compared = result.dataset(COMPARE_FILE)
    if compared is None or not compared.attrs["runs_used"]:
        return None
    from sweep.figures.comparison import draw, kinds

    return draw(compared, kind) if kind in kinds(compared) else None


def _controls_figure(result: StoredResult) -> "Figure | None":
    if PLANS not in stored_experiment(result.runs):
        return None
    from sweep.figures.plans import draw, planned_scenarios

    return draw(result.experiment) if planned_scenarios(result.experiment) else None


def _threshold_figure(result: StoredResult) -> "Figure | None":
    from sweep.figures import threshold

    stored = result.dataset(THRESHOLD_FILE)
    return None if stored is None else threshold.draw(stored)


def _index_figure(kind: str, result: StoredResult) -> "Figure | None":
    from sweep.figures import sensitivity

    indices = result.dataset(SENSITIVITY_FILE)
    if indices is None or kind not in sensitivity.kinds(indices):
        return None
    has_any = any(indices[k].notnull().any() for k in indices if str(k).endswith("_low"))
    return sensitivity.draw(indices, kind) if has_any else None


def _grid_figure(result: StoredResult) -> "Figure | None":
    from sweep.figures.grid import draw, mapped_outputs

    return draw(result.runs) if mapped_outputs(result.runs) else None


def _scatter_figure(result: StoredResult) -> "Figure | None":
    from sweep.figures.grid import grid_axes, mapped_outputs
    from sweep.figures.runs import draw, kinds
    from sweep.sensitivity_analysis.labels import by_element
    from sweep.sensitivity_analysis.ranking import by_importance

    is_mapped_whole = mapped_outputs(result.runs) and len(grid_axes(result.runs)) == 2
    if "scatter" not in kinds(result.runs) or is_mapped_whole:
        return None
    indices = result.dataset(SENSITIVITY_FILE)
    factors = stored_design(result.runs).factors
    order = [] if indices is None else by_importance(by_element(indices))
    return draw(result.runs, "scatter", [name for factor in order for name in factors[factor]])


def _runs_figure(kind: str, result: StoredResult) -> "Figure | None":
    from sweep.figures.runs import draw, kinds

    return draw(result.runs, kind) if kind in kinds(result.runs) else None


def _report(result: StoredResult) -> str:
    from sweep.report.page import report_page

    indices, compared, plans = map(result.dataset, (SENSITIVITY_FILE, COMPARE_FILE, PLANS_FILE))
    return report_page(
        result.experiment, result.runs, indices, result.figures, compared=compared, plans=plans
    )


@dataclass(frozen=True)
class ResultFile:
    # Gives a dataset for .nc, a figure for .png and otherwise text; or None where it has no place.
    make: Callable[[StoredResult], Any]
    caption: str = ""  # of a figure, in the report
    step: str = ""  # of a dataset whose failure is only a warning: what that warning calls it
    after: str = ""  # of a figure that need not wait for all datasets: the last one that it reads
    is_remade: bool = False  # of a dataset that is quick enough for sweep report to make again


# Each may use the datasets above it, and a text may use the figures too.
RESULT_FILES: dict[str, ResultFile] = {
    SWEEP_FILE: ResultFile(lambda result: result.runs),
    COMPARE_FILE: ResultFile(_comparison, step="the comparison", is_remade=True),
    PLANS_FILE: ResultFile(_plans_under_uncertainty, step="the test of the plans"),
    THRESHOLD_FILE: ResultFile(_threshold_map),
    SENSITIVITY_FILE: ResultFile(_indices, step="the sensitivity analysis"),
    "plane.png": ResultFile(
        partial(_comparison_figure, "plane"),
        "The cost-effectiveness plane. Each slope along the frontier is an ICER.",
        after=COMPARE_FILE,
    ),
    "averted.png": ResultFile(
        partial(_comparison_figure, "averted"),
        "What each scenario achieves and costs, beside the baseline.",
        after=COMPARE_FILE,
    ),
    "acceptability.png": ResultFile(
        partial(_comparison_figure, "acceptability"),
        "How often each scenario has the highest net benefit, at each willingness to pay.",
        after=COMPARE_FILE,
    ),
    "best.png": ResultFile(
        partial(_comparison_figure, "best"),
        "The scenario with the highest net benefit at each point of the grid.",
        after=COMPARE_FILE,
    ),
    "controls.png": ResultFile(
        _controls_figure, "The optimal controls of each scenario that has any.", after=SWEEP_FILE
    ),
    "groups.png": ResultFile(
        partial(_runs_figure, "groups"), "Each output by scenario or by group.", after=SWEEP_FILE
    ),
    "threshold.png": ResultFile(
        _threshold_figure,
        "R₀ over the inputs. Where it is under 1, a small outbreak dies out.",
        after=THRESHOLD_FILE,
    ),
    "sensitivity.png": ResultFile(
        partial(_index_figure, "bars"),
        "How much each input matters to each output, with 95% intervals.",
    ),
    "sensitivity_series.png": ResultFile(
        partial(_index_figure, "series"),
        "How much each input matters over time, with 95% intervals.",
    ),
    "morris.png": ResultFile(
        partial(_index_figure, "plane"),
        "The size of each input's effect, against how much that effect varies.",
    ),
    "grid.png": ResultFile(
        _grid_figure,
        "Each output over two inputs of the grid. Runs on one contour have the same value.",
        after=SWEEP_FILE,
    ),
    "scatter.png": ResultFile(
        _scatter_figure, "Each output against the inputs. A point is one run."
    ),
    "series.png": ResultFile(
        partial(_runs_figure, "series"),
        "Each series over time: the median of the runs, and their spread.",
        after=SWEEP_FILE,
    ),
    REPORT_FILE: ResultFile(_report),
}


def _having(suffix: str) -> dict[str, ResultFile]:
    return {name: entry for name, entry in RESULT_FILES.items() if name.endswith(suffix)}


def file_names() -> list[str]:
    """Every file that a result may have, in order, with each figure in each format."""
    names = []
    for name in RESULT_FILES:
        if name.endswith(".png"):
            names += [str(Path(name).with_suffix(f".{kind}")) for kind in FIGURE_FORMATS]
        else:
            names.append(name)
    return names


class _Drawing(NamedTuple):
    renderings: dict[str, bytes]  # by format
    inches: float  # its width
    caption: str


def _draw(folder: Path, name: str, formats: Sequence[str]) -> _Drawing | None:
    """Draw a figure from the folder's datasets alone, so that any process can."""
    from sweep.figures.style import rendered

    with contextlib.closing(StoredResult(folder)) as result:
        if (figure := RESULT_FILES[name].make(result)) is None:
            return None
        renderings = {kind: rendered(figure, kind) for kind in dict.fromkeys(["png", *formats])}
    return _Drawing(
        renderings, figure.get_figwidth(), str(figure.get_label()) or RESULT_FILES[name].caption
    )


class _Figures:
    """A result's figures. The helper draws each as soon as it can, and the caller writes it."""

    def __init__(self, folder: Path, formats: Sequence[str], helper: Helper) -> None:
        self._folder, self._formats, self._helper = folder.absolute(), formats, helper
        self._begun: dict[str, Callable[[], _Drawing | None]] = {}
        self._written: dict[str, ReportFigure] = {}

    def begin(self, after: str | None = None) -> None:
        """Begin the figures that waited for this dataset, or else all that are left."""
        # The scatter plots take longest to compress, which should not be left to the end.
        for name, entry in reversed(_having(".png").items()):
            if name not in self._begun and after in (None, entry.after):
                draw = partial(_draw, self._folder, name, self._formats)
                self._begun[name] = self._helper.submit(draw)

    def finish(self) -> None:
        """Wait for the figures that have begun, and write them."""
        from sweep.figures.encoding import encoded
        from sweep.report.page import ReportFigure

        for name in list(self._begun):
            stop_if_asked()
            if drawing := self._begun.pop(name)():
                contents = {kind: encoded(each, kind) for kind, each in drawing.renderings.items()}
                for kind, content in contents.items():
                    files.write_bytes(content, (self._folder / name).with_suffix(f".{kind}"))
                self._written[name] = ReportFigure(
                    name, contents["png"], drawing.caption, drawing.inches
                )

    def __iter__(self) -> Iterator["ReportFigure"]:
        self.finish()
        return (self._written[name] for name in RESULT_FILES if name in self._written)


def add_missing_files(
    experiment: Experiment, folder: Path, notes: list[str], helper: Helper, *, report: bool
) -> None:
    """Make what follows from the folder's runs. An earlier attempt may have made a part of it."""
    report = report and not (folder / REPORT_FILE).exists()
    figures = _Figures(folder, (), helper)
    # The helper is stopped here, so that it has no file open when the folder is moved.
    with helper, contextlib.closing(StoredResult(folder, experiment)) as result:
        for name, entry in _having(".nc").items():
            stop_if_asked()
            if not (folder / name).exists():
                _add_dataset(result, name, entry, notes)
            if report:
                figures.begin(after=name)
        if report:
            with sparing_the_runs("writing the report", notes):
                _write_figures_and_texts(result, figures)


def _add_dataset(result: StoredResult, name: str, entry: ResultFile, notes: list[str]) -> None:
    with sparing_the_runs(entry.step, notes) if entry.step else contextlib.nullcontext():
        if (dataset := entry.make(result)) is not None:
            files.write_dataset(dataset, result.folder / name)
            notes += dataset.attrs.get("notes", "").splitlines()


def write_report(folder: Path, formats: Sequence[str] = ()) -> None:
    """Make the figures and the report from the datasets. `formats` are wanted besides PNG."""
    if not (folder / SWEEP_FILE).is_file():
        problem = f"there is no {SWEEP_FILE} here"
        raise Place(str(folder)).error(problem, "Give the folder of a result.")
    if (folder / REPORT_FILE).is_file() and _OF_A_STUDY in (folder / REPORT_FILE).read_bytes():
        raise Place(str(folder)).error(
            "this is a study, whose report would be replaced by that of its runs alone",
            "To make it again, use sweep study with --overwrite.",
        )
    with contextlib.closing(StoredResult(folder)) as result:
        stored_design(result.runs)  # refuses what is not a result
        for name, entry in _having(".nc").items():
            if entry.is_remade and (dataset := entry.make(result)) is not None:
                files.write_dataset(dataset, folder / name)
        _write_figures_and_texts(result, _Figures(folder, formats, Helper()))


def _write_figures_and_texts(result: StoredResult, figures: _Figures) -> None:
    figures.begin()
    result.figures = figures
    others = [name for name in RESULT_FILES if not name.endswith((".nc", ".png"))]
    try:
        texts = {name: RESULT_FILES[name].make(result) for name in others}
    except Exception:
        figures.finish()  # a text that fails costs no figure
        raise
    figures.finish()
    for name, text in texts.items():
        if text is not None:
            files.write_text(text, result.folder / name)
