"""The [cluster] table. Its values reach a job script, so each has a narrow form."""

import re
from dataclasses import dataclass

from sweep.common import limits
from sweep.language.fields import Field

KINDS = ("slurm", "pbs", "sge", "lsf")
PATIENCE = 3600  # seconds with no worker, after which a run gives up

_WORD = r"[A-Za-z0-9_][A-Za-z0-9_.,@+/-]*"
_FORMS = {
    "memory": (r"[1-9]\d*(\.\d+)? ?[MGT]i?B", "4GB"),
    "walltime": (r"(\d+-)?\d+(:\d\d){0,2}", "02:00:00"),
    "queue": (_WORD, "normal"),
    "account": (_WORD, "project1"),
    "interface": (r"[A-Za-z0-9_][A-Za-z0-9_.-]*", "ib0"),
    "host": (r"[A-Za-z0-9][A-Za-z0-9.-]*", "login1"),
}
_MOST_JOBS = 10_000


@dataclass(frozen=True)
class ClusterOptions:
    kind: str
    jobs: int
    cores: int  # of each job
    wait: float
    memory: str = "2GB"  # of each job
    walltime: str | None = None
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    host: str | None = None


def read_cluster_options(table: Field) -> ClusterOptions:
    table.table("kind", "jobs", "cores", "wait", *_FORMS)
    if table["host"].given and table["interface"].given:
        raise table["host"].key_place.error("host and interface both name the network", "Keep one.")
    return ClusterOptions(
        table["kind"].choice(KINDS),
        table["jobs"].integer(1, _MOST_JOBS, 1),
        table["cores"].integer(1, limits.WORKERS, 1),
        table["wait"].positive(PATIENCE),
        **{key: _text(table[key], *form) for key, form in _FORMS.items() if table[key].given},
    )


def _text(field: Field, pattern: str, example: str) -> str:
    if not re.fullmatch(pattern, field.text(), re.ASCII):
        key = field.path[-1]
        raise field.error(f"this cannot be the {key} of a job", f'Write {key} = "{example}", say.')
    return field.text()
