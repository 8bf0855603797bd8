"""Start workers as batch jobs through dask-jobqueue, and cancel them whatever happens."""

import contextlib
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import dask
import dask_jobqueue
from distributed.core import Status

from sweep.common.errors import SweepError
from sweep.common.messages import say
from sweep.execution.cluster import watchdog
from sweep.execution.cluster.connection import Connection, connected, quiet
from sweep.execution.cluster.job_options import LOW_OVERHEAD_CONFIG, options
from sweep.experiment.cluster_options import ClusterOptions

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
    submissions = _Submissions(submit, settings.jobs)
    with (
        quiet(),
        dask.config.set(LOW_OVERHEAD_CONFIG),
        _watched(kind.job_cls.cancel_command) as tell,
    ):
        try:
            cluster = kind(job_cls=_reporting(kind.job_cls, tell, submissions), **options(settings))
        except (OSError, ValueError, RuntimeError) as error:
            raise SweepError(f"cannot start the {settings.kind} cluster: {error}") from error
        scaled = -float("inf")

        def rescale() -> None:
            """Submit the jobs, and later replace those whose workers have ended."""
            nonlocal scaled
            submissions.report()
            if time.monotonic() - scaled > _RESUBMIT_SECONDS:
                scaled = time.monotonic()
                cluster.loop.add_callback(submissions.forget_refused, cluster.workers)
                cluster.scale(jobs=settings.jobs)

        with cluster, connected(cluster.scheduler_address, direct=True) as client:
            yield Connection(client, settings.wait, _ADVICE, rescale)


class _Submissions:
    """What became of the jobs. A queue may limit their number, or be out of service for a while."""

    def __init__(self, command: str, jobs: int) -> None:
        self._command, self._jobs = command, jobs
        self._refusals, self._first_reason = 0, ""
        self._has_accepted = self._is_accepting = self._has_said = False

    def accepted(self) -> None:
        self._has_accepted = self._is_accepting = True

    def refused(self, error: Exception) -> None:
        self._first_reason = self._first_reason or _reason(error)
        self._refusals, self._is_accepting = self._refusals + 1, False

    def report(self) -> None:
        """Stop the run if every job was refused, since the settings must then be wrong."""
        problem = f"{self._command} did not accept a job: {self._first_reason}"
        if self._refusals >= self._jobs and not self._has_accepted:
            raise SweepError(problem)
        if self._refusals and self._has_accepted and not self._has_said:
            say(f"{problem}\n  The run goes on with any others, and that job will be tried again.")
            self._has_said = True

    def forget_refused(self, jobs: dict[str, Any]) -> None:
        """Make dask submit refused jobs again: only one, until the queue has accepted that."""
        refused = [name for name, job in jobs.items() if job.job_id is None]
        for name in refused if self._is_accepting else refused[:1]:
            jobs.pop(name).status = Status.closed


def _reporting(base: Any, tell: Callable[[str], None], submissions: _Submissions) -> Any:
    """Make a job class that reports its number, and any refusal, which dask would only log."""

    class Job(base):  # type: ignore[misc]
        async def start(self) -> None:
            try:
                await super().start()
                tell(f"+{self.job_id}")
                submissions.accepted()
            except (OSError, RuntimeError, ValueError) as error:
                submissions.refused(error)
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
