"""The figures and the report of a fit, which are made from fit.nc alone.

Each function imports what it needs, since matplotlib takes a second.
"""

import json
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from sweep.api.result_files import REPORT_FILE
from sweep.common import files
from sweep.common.stopping import stop_if_asked

_FIGURES = ("fit", "forecast", "residuals", "profiles", "priors", "pairs", "series")


def fit_file_names() -> list[str]:
    """Every file that may be made from a fit."""
    return [f"{kind}.{end}" for kind in _FIGURES for end in files.FIGURE_FORMATS] + [REPORT_FILE]


def write_fit_files(fit: xr.DataTree, folder: Path, formats: Sequence[str] = ()) -> list[Path]:
    """Write the figures and the report, and give their paths. `formats` are wanted besides PNG."""
    from sweep.figures.encoding import encoded
    from sweep.figures.fit import FIT_FIGURES, kinds
    from sweep.figures.style import rendered
    from sweep.fitting.fit_file import load_fit
    from sweep.report.fit_page import fit_page
    from sweep.report.page import ReportFigure

    written, shown = [], []
    for kind in kinds(fit):
        stop_if_asked()
        figure = FIT_FIGURES[kind].draw(fit)
        contents = {end: encoded(rendered(figure, end), end) for end in {"png", *formats}}
        for end, content in contents.items():
            written.append(folder / f"{kind}.{end}")
            files.write_bytes(content, written[-1])
        caption, inches = FIT_FIGURES[kind].caption, figure.get_figwidth()
        shown.append(ReportFigure(f"{kind}.png", contents["png"], caption, inches))
    page = fit_page(load_fit(json.loads(fit.attrs["experiment"])), fit, shown)
    files.write_text(page, folder / REPORT_FILE)
    return [*written, folder / REPORT_FILE]
