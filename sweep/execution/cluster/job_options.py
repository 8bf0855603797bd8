"""dask-jobqueue's arguments, from [cluster] and from the user's jobqueue.yaml."""

import ipaddress
import math
import re
import socket
from typing import Any
from urllib.parse import urlsplit

import dask
import dask_jobqueue  # noqa: F401  # which adds its defaults to dask's configuration
import psutil

from sweep.common.errors import SweepError, listed
from sweep.experiment.cluster_options import ClusterOptions

_LOOPBACK = "127.0.0.1"
_NO_DASHBOARD = "127.0.0.1:0"  # dask serves HTTP even with no dashboard, by default to everyone
# Dask's profiler and its watch on the event loop take some 3% of a core in every process.
LOW_OVERHEAD_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}
_DURATION = re.compile(r"(?:(?P<days>\d+)-)?(?P<clock>\d+(?::\d\d){0,2})")


def options(settings: ClusterOptions) -> dict[str, Any]:
    """Build dask-jobqueue's arguments from [cluster], and the rest from dask's configuration."""

    def configured(key: str) -> Any:
        """dask finds a key whether it is spelled with hyphens or with underscores."""
        return dask.config.get(f"jobqueue.{settings.kind}.{key}", None)

    scheduler = {k.replace("-", "_"): v for k, v in (configured("scheduler-options") or {}).items()}
    interface = settings.interface or configured("interface")
    if settings.host or settings.interface:
        scheduler = {k: v for k, v in scheduler.items() if k not in ("host", "interface")}
    if settings.host:
        scheduler["host"], interface = settings.host, ""
    elif not (interface or scheduler.get("host") or scheduler.get("interface")):
        scheduler["host"] = _own_host()
    worker = ["--no-dashboard", "--dashboard-address", _NO_DASHBOARD]
    if _is_loopback(scheduler.get("host") or ""):
        worker, interface = [*worker, "--host", _LOOPBACK], ""
    exports = [
        f"export DASK_{k.upper().replace('.', '__')}={v}" for k, v in LOW_OVERHEAD_CONFIG.items()
    ]
    # dask-jobqueue reads each older name only if the newer has no value, and we give it one.
    prologue = configured("job-script-prologue") or configured("env-extra") or ()
    extra = configured("worker-extra-args") or configured("extra") or ()
    return {
        "job_name": "episweep",
        "cores": settings.cores,
        "processes": 1,  # kernels release the GIL, so one process fills all of a job's cores
        "memory": settings.memory,
        "walltime": _walltime(settings.walltime or configured("walltime"), settings.kind),
        "queue": settings.queue,
        "account" if settings.kind in ("slurm", "pbs") else "project": settings.account,
        "interface": interface,
        "job_script_prologue": [*exports, *_as_list(prologue)],
        "worker_extra_args": [*_as_list(extra), *worker],
        "scheduler_options": {"dashboard": False, "dashboard_address": _NO_DASHBOARD} | scheduler,
    }


def _as_list(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else list(value)


def _walltime(given: Any, kind: str) -> Any:
    """Rewrite a time that this batch system would refuse. Only SLURM has days, and LSF no seconds.

    A time of one or two numbers is left as it is, since each system has its own meaning for it.
    """
    match = _DURATION.fullmatch(str(given))
    if kind == "slurm" or not match or not (match["days"] or match["clock"].count(":") == 2):
        return given
    hours, minutes, seconds, *_ = (*map(int, match["clock"].split(":")), 0, 0)
    hours += 24 * int(match["days"] or 0)
    if kind != "lsf":
        return f"{hours:02}:{minutes:02}:{seconds:02}"
    hours, minutes = divmod(60 * hours + minutes + math.ceil(seconds / 60), 60)
    return f"{hours:02}:{minutes:02}"


def _is_loopback(host: str) -> bool:
    """`host` may have a protocol and a port, as dask allows."""
    name = urlsplit(host if "//" in host else f"//{host}").hostname or ""
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost"


def _own_host() -> str:
    """Where jobs can reach this machine. Debian gives its name the address 127.0.1.1."""
    name = socket.gethostname()
    try:
        address = socket.getaddrinfo(name, None, socket.AF_INET, socket.SOCK_STREAM)[0][4][0]
    except OSError:
        address = _LOOPBACK
    if not _is_loopback(str(address)):
        return name
    networks = _networks()
    if len(networks) > 1:  # one of them may be public, so this is not for us to guess
        found = listed(f"{interface} ({address})" for interface, address in networks.items())
        raise SweepError(
            f"jobs cannot reach this machine by its name, {name}, and it is on several networks: "
            f"{found}\n  Under [cluster], set host to the address that the nodes can reach, or to "
            f'"{_LOOPBACK}" if the jobs run on this machine.'
        )
    return next(iter(networks.values()), _LOOPBACK)


def _networks() -> dict[str, str]:
    """The address of each interface that is up and leads to other machines."""
    down = {name for name, status in psutil.net_if_stats().items() if not status.isup}
    return {
        name: each.address
        for name, addresses in psutil.net_if_addrs().items()
        for each in addresses
        if each.family == socket.AF_INET and name not in down and not _is_loopback(each.address)
    }
