"""Start workers as batch jobs through dask-jobqueue, and cancel them whatever happens."""

import contextlib
import shlex
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import dask
import dask_jobqueue
from distributed.core import Status

from sweep.common.errors import SweepError
from sweep.execution.cluster import watchdog
from sweep.execution.cluster.connection import Connection, connected, quiet
from sweep.experiment.cluster_options import ClusterOptions

_NO_DASHBOARD = "127.0.0.1:0"  # dask serves HTTP even with no dashboard, by default to everyone
# Dask's profiler and its watch on the event loop take some 3% of a core in every process.
LOW_OVERHEAD_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}
_RESUBMIT_SECONDS = 10  # so that jobs which fail at once do not flood the queue
_ADVICE = "Look at the queue and at the jobs' logs, or raise wait under [cluster]."


@contextlib.contextmanager
def batch_jobs(settings: ClusterOptions) -> Iterator[Connection]:
    kind = getattr(dask_jobqueue, f"{settings.kind.upper()}Cluster")
    submit = shlex.split(kind.job_cls.submit_command)[0]
    if shutil.which(submit) is None:
        raise SweepError(
            f"[cluster] asks for {settings.kind}, but there is no {submit} on this machine\n"
            "  Run it where jobs are submitted, or here with --workers N (workers=N in Python)."
        )
    refusals: list[Exception] = []
    with (
        quiet(),
        dask.config.set(LOW_OVERHEAD_CONFIG),
        _watched(kind.job_cls.cancel_command) as tell,
    ):
        try:
            cluster = kind(job_cls=_reporting(kind.job_cls, tell, refusals), **options(settings))
        except (OSError, ValueError, RuntimeError) as error:
            raise SweepError(f"cannot start the {settings.kind} cluster: {error}") from error
        scaled = -float("inf")

        def rescale() -> None:
            """Submit the jobs, and later replace those whose workers have ended."""
            nonlocal scaled
            if refusals:
                raise SweepError(f"{submit} did not accept a job: {_reason(refusals[0])}")
            if time.monotonic() - scaled > _RESUBMIT_SECONDS:
                scaled = time.monotonic()
                cluster.scale(jobs=settings.jobs)

        with cluster, connected(cluster.scheduler_address, direct=True) as client:
            yield Connection(client, settings.wait, _ADVICE, rescale)


def options(settings: ClusterOptions) -> dict[str, Any]:
    """Build dask-jobqueue's arguments from [cluster], and the rest from dask's configuration."""
    configured = dask.config.get(f"jobqueue.{settings.kind}")
    scheduler = dict(configured.get("scheduler-options") or {})
    interface = settings.interface or configured.get("interface")
    worker = ["--no-dashboard", "--dashboard-address", _NO_DASHBOARD]
    if settings.host or settings.interface:
        scheduler = {k: v for k, v in scheduler.items() if k not in ("host", "interface")}
    if settings.host:
        scheduler["host"], interface = settings.host, ""
    elif not interface and not scheduler.keys() & {"host", "interface"}:
        scheduler["host"] = socket.gethostname()
    if scheduler.get("host") in ("127.0.0.1", "localhost"):
        worker += ["--host", "127.0.0.1"]
    exports = [
        f"export DASK_{k.upper().replace('.', '__')}={v}" for k, v in LOW_OVERHEAD_CONFIG.items()
    ]
    return {
        "job_name": "episweep",
        "cores": settings.cores,
        "processes": 1,  # kernels release the GIL, so one process fills all of a job's cores
        "memory": settings.memory,
        "walltime": settings.walltime,
        "queue": settings.queue,
        "account" if settings.kind in ("slurm", "pbs") else "project": settings.account,
        "interface": interface,
        "job_script_prologue": [*exports, *(configured.get("job-script-prologue") or ())],
        "worker_extra_args": [*(configured.get("worker-extra-args") or ()), *worker],
        "scheduler_options": {"dashboard": False, "dashboard_address": _NO_DASHBOARD} | scheduler,
    }


def _reporting(base: Any, tell: Callable[[str], None], refusals: list[Exception]) -> Any:
    """Make a job class that reports its number, and any refusal, which dask would only log."""

    class Job(base):  # type: ignore[misc]
        async def start(self) -> None:
            try:
                await super().start()
                tell(f"+{self.job_id}")
            except (OSError, RuntimeError, ValueError) as error:
                refusals.append(error)
                self.status = Status.running

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed
            tell(f"-{self.job_id}")

    return Job


def _reason(refusal: Exception) -> str:
    return str(refusal).rpartition("stderr:\n")[2].strip() or str(refusal).strip()


@contextlib.contextmanager
def _watched(cancel_command: str) -> Iterator[Callable[[str], None]]:
    words = [sys.executable, "-I", watchdog.__file__, *shlex.split(cancel_command)]
    hidden = subprocess.DEVNULL
    # In a session of its own, so that a signal to our process group does not reach it.
    with subprocess.Popen(
        words,
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=hidden,
        stderr=hidden,
        start_new_session=True,
    ) as process:

        def tell(line: str) -> None:
            with contextlib.suppress(OSError, ValueError):  # it is only a second line of defence
                if process.stdin:
                    process.stdin.write(f"{line}\n".encode())

        yield tell
