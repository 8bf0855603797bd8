"""report.html and the figures of a result folder, from its stored datasets alone."""

import base64
import contextlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from sweep.common import files
from sweep.results.summary import inaccuracies
from sweep.common.errors import Place
from sweep.experiment.experiment import Experiment
from sweep.api.result_files import folder_figures
from sweep.figures.style import save
from sweep.results.stored_design import stored_design
from sweep.language.toml_writing import to_toml
from sweep.report.page import findings, mathematics, tables
from sweep.results.statistics import describe
from sweep.results.summary import failures

_CAPTIONS = {
    "threshold": "R₀ over the inputs. Where it is under 1, a small outbreak dies out.",
    "sensitivity": "How much each input matters to each output, with 95% intervals.",
    "sensitivity_series": "How much each input matters over time, with 95% intervals.",
    "morris": "The size of each input's effect, against how much that effect varies.",
    "grid": "Each output over the grid.",
    "scatter": "Each output against the inputs. A point is one run.",
    "series": "Each series over time: the median of the runs, and their spread.",
}
_LEAST_PIXELS_PER_INCH = 60  # a narrower screen scrolls a figure, whose text would be too small
_LONGEST_LISTING = 50_000


def write_report(folder: Path, formats: Sequence[str] = ()) -> None:
    """`formats` are those wanted for the figures besides PNG."""
    if not (folder / "sweep.nc").is_file():
        raise Place(str(folder)).error("there is no sweep.nc here", "Give the folder of a result.")
    with contextlib.ExitStack() as stack:
        runs = stack.enter_context(files.open_dataset(folder / "sweep.nc"))
        stored_design(runs)  # refuses what is not a result
        indices = None
        if (folder / "sensitivity.nc").exists():
            indices = stack.enter_context(files.open_dataset(folder / "sensitivity.nc")).load()
        content = _content(runs, indices)
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    page = templates.get_template("page.html").render(**content, figures=_figures(folder, formats))
    files.write_text(page, folder / "report.html")


def _content(runs: xr.Dataset, indices: xr.Dataset | None) -> dict[str, Any]:
    stored = json.loads(runs.attrs["experiment"])
    experiment = Experiment.load(stored)
    spreads = describe(runs)
    problems = [*failures(runs), *inaccuracies(runs)]
    listing = to_toml(stored)
    return {
        "experiment": experiment,
        "method": findings.method(experiment),
        "findings": findings.findings(experiment, runs, spreads, indices, problems),
        "cautions": findings.cautions(experiment, runs, spreads, indices, problems),
        "equations": mathematics.equations(experiment.model),
        "tables": tables.tables(experiment, runs, spreads, indices),
        "listing": listing if len(listing) <= _LONGEST_LISTING else "",
        "version": runs.attrs["episweep_version"],
    }


def _figures(folder: Path, formats: Sequence[str]) -> list[dict[str, Any]]:
    found = []
    for name, figure in folder_figures(folder):
        for kind in dict.fromkeys(["png", *formats]):
            save(figure, folder / f"{name}.{kind}")
        found.append(
            {
                "file": f"{name}.png",
                "data": base64.b64encode((folder / f"{name}.png").read_bytes()).decode(),
                "caption": _CAPTIONS[name],
                "least_width": round(figure.get_figwidth() * _LEAST_PIXELS_PER_INCH),
                "most_width": round(figure.get_figwidth() * 100),
            }
        )
    return found
