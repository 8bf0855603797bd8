"""The `sweep` command. Each subcommand imports what it needs when it runs, so --help is quick."""

import gc
import os
import sys
import warnings
from typing import Any

import click

from sweep import __version__
from sweep.cli.analysis import analyze, bifurcation
from sweep.cli.fit import fit
from sweep.cli.models import convert, init, models
from sweep.cli.optimize import optimize
from sweep.cli.report import report
from sweep.cli.run import run
from sweep.cli.sensitivity import sensitivity
from sweep.cli.simulate import simulate
from sweep.cli.study import study
from sweep.common.errors import InputError, SweepError, SweepWarning
from sweep.common.helper_process import COLLECTION_INTERVAL

# An idle BLAS thread spins for 2 to this power cycles. At OpenBLAS's 28, it keeps a core busy.
_BLAS_SPIN = "16"


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SweepWarning)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except SweepError as error:
                click.echo(f"error: {error}", err=True)
                ctx.exit(2 if isinstance(error, InputError) else 1)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    click.echo(f"warning: {message}", err=True)


@click.group(
    cls=_Commands,
    commands=[
        analyze,
        bifurcation,
        convert,
        fit,
        init,
        models,
        optimize,
        report,
        run,
        sensitivity,
        simulate,
        study,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="episweep")
def cli() -> None:
    """Parameter sweeps and sensitivity analysis for compartmental epidemic models."""


def main() -> None:
    """The command as a process of its own, which may therefore choose process-wide settings."""
    gc.set_threshold(COLLECTION_INTERVAL)
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", _BLAS_SPIN)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console with no Greek must not end the command
            stream.reconfigure(errors="backslashreplace")
    try:
        cli(prog_name="sweep")
    finally:
        gc.freeze()  # spares the exit several collections over every imported module
