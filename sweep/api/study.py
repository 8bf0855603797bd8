"""`sweep.study`: a model in, a paper's analysis out."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sweep.api.drawing_helper import drawing_helper
from sweep.api.result_files import REPORT_FILE, file_names
from sweep.api.study_parts import DATA_FILES, FIGURES, compute_study, noting_warnings
from sweep.common import files
from sweep.common.errors import Place, warn
from sweep.common.helper_process import Helper
from sweep.language.fields import Field
from sweep.model.model import Model
from sweep.model.model_file import with_infected
from sweep.model.reading import ModelSource, load_model
from sweep.paper.document import paper
from sweep.paper.results import Drawing
from sweep.report.document_html import document_html
from sweep.report.document_tex import document_tex
from sweep.report.markup import plain_text
from sweep.results.storage.staging import staged

TEX_FILE = "report.tex"


class Subject(NamedTuple):
    """The model of a study, and what was warned of as it was read."""

    model: Model
    warnings: list[str]
    file: Path | None


class Outcome(NamedTuple):
    """A study in plain text, for the terminal."""

    findings: list[str]
    cautions: list[str]
    files: list[str]


def study(
    model: ModelSource,
    *,
    out: str | os.PathLike[str],
    set: Mapping[str, float | str] | None = None,  # noqa: A002
    infected: Sequence[str] | None = None,
    overwrite: bool = False,
) -> Path:
    """Analyse a model as a paper would, from its flow diagram to its global sensitivity.

    Args:
        model: A built-in name, the path of a model or SBML file, a mapping shaped like a model
            file, or a `Model`.
        out: The folder for report.html, report.tex, the figures, the datasets and experiment.toml.
        set: Other values for parameters and initial conditions, as in `{"I_initial": 5}`.
        infected: The infected compartments, in place of the model's own list.
        overwrite: Replace another result in `out`.

    Returns:
        The path of report.html. A part that does not apply says why there. Each of the report's
        cautions is also given as a `SweepWarning`.
    """
    with drawing_helper(None, report=True) as helper:
        subject = read_subject(model, set, infected)
        outcome = write_study(subject, Path(out), helper, overwrite=overwrite)
    for caution in outcome.cautions:
        warn(caution)
    return Path(out, REPORT_FILE)


def read_subject(
    source: ModelSource, values: Mapping[str, float | str] | None, infected: Sequence[str] | None
) -> Subject:
    noted: list[str] = []
    with noting_warnings(noted):
        model = with_infected(load_model(source, set=values), Field(infected, ("infected",)))
    file = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
    if file:  # a report is sent to others, who need not learn where the model was kept
        noted = [note.replace(str(file), file.name) for note in noted]
    return Subject(model, noted, file)


def write_study(subject: Subject, folder: Path, helper: Helper, *, overwrite: bool) -> Outcome:
    """The work of `study`, with a `helper` that the command starts before it imports this."""
    figure_files = [f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")]
    own = [REPORT_FILE, TEX_FILE, *DATA_FILES, *figure_files]
    names = list(dict.fromkeys([*own, *file_names()]))  # no file of a sweep stays beside new runs
    _check_not_among(subject.file, folder, names)
    # The helper stops first, so that it has no file open when they are moved.
    with staged(folder, names, overwrite=overwrite) as stage, helper:
        results = compute_study(subject.model, stage, helper)
        results.warnings[:0] = subject.warnings
        document, findings, cautions = paper(results)
        for name, drawing in results.figures.items():
            if isinstance(drawing, Drawing):
                files.write_bytes(drawing.png, stage / f"{name}.png")
                files.write_bytes(drawing.pdf, stage / f"{name}.pdf")
        files.write_text(document_html(document), stage / REPORT_FILE)
        files.write_text(document_tex(document), stage / TEX_FILE)
        written = [name for name in own if (stage / name).exists()]
    return Outcome(list(map(plain_text, findings)), list(map(plain_text, cautions)), written)


def _check_not_among(file: Path | None, folder: Path, names: Sequence[str]) -> None:
    if file and file.resolve() in [(folder / name).resolve() for name in names]:
        raise Place(str(file)).error(
            "the study would replace the model's own file", "Write somewhere else, or rename it."
        )
