"""The helper process that draws figures while a run does its other work."""

import os
import sys

from sweep.common.helper_process import Helper


def drawing_helper(workers: int | None, *, report: bool) -> Helper:
    """A helper, which is started where it can gain time. Call this before the slow imports.

    A program that has imported matplotlib gains little, and may have set a style of its own.
    """
    helper = Helper()
    if report and workers != 1 and _cores() > 1 and "matplotlib" not in sys.modules:
        helper.start(f"{__name__}:{prepare.__name__}")
    return helper


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def prepare() -> None:
    """Do all that needs no result: import the libraries, and load the fonts and mathtext."""
    import netCDF4  # noqa: F401
    import xarray  # noqa: F401

    import sweep.api.result_files  # noqa: F401
    from sweep.figures import runs, sensitivity, style, threshold  # noqa: F401

    figure = style.blank_figure(1, 1, fitted=False)
    figure.suptitle(style.math_text("R0"))
    style.rendered(figure, "png")
