"""What reaches a job script. Nothing is started, and names and networks are mocked."""

import socket
from types import SimpleNamespace

import dask
import psutil
import pytest
import yaml
from small_sweep import small

import sweep

dask_jobqueue = pytest.importorskip("dask_jobqueue")

from sweep.execution.cluster.job_options import options  # noqa: E402


@pytest.fixture(autouse=True)
def machine(monkeypatch):
    machine = SimpleNamespace(address="192.0.2.1", networks={})

    def resolve(*arguments):
        if machine.address is None:
            raise socket.gaierror
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (machine.address, 0))]

    def addresses():
        found = {"lo": "127.0.0.1", "unplugged": "192.0.2.9"} | machine.networks
        return {k: [SimpleNamespace(family=socket.AF_INET, address=v)] for k, v in found.items()}

    monkeypatch.setattr(socket, "gethostname", lambda: "login1")
    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    monkeypatch.setattr(psutil, "net_if_addrs", addresses)
    monkeypatch.setattr(psutil, "net_if_stats", lambda: {"unplugged": SimpleNamespace(isup=False)})
    return machine


def job(kind="slurm", site="{}", **table):
    """The scheduler's options and the script. As in dask, defaults are added to the site's file."""
    merged = yaml.safe_load(site)
    dask.config.update(merged, dask.config.get(f"jobqueue.{kind}"), priority="old")
    with dask.config.set({f"jobqueue.{kind}": merged}):
        found = options(sweep.Experiment.load(small(cluster={"kind": kind, **table})).cluster)
        scheduler = found.pop("scheduler_options")
        made = getattr(dask_jobqueue, f"{kind.upper()}Cluster").job_cls("ADDRESS", "w", **found)
    return scheduler, made.job_script()


@pytest.mark.parametrize("joint", "-_")
def test_keys_may_have_hyphens_or_underscores(joint):
    site = """
    job+script+prologue: [module load python]
    worker+extra+args: [--lifetime, 1h]
    scheduler+options: {host: 127.0.0.1, idle+timeout: 1h}
    """
    scheduler, script = job(site=site.replace("+", joint))
    assert (scheduler["host"], scheduler["idle_timeout"]) == ("127.0.0.1", "1h")
    for words in ("\nmodule load python\n", "--lifetime 1h", "--host 127.0.0.1"):
        assert words in script


@pytest.mark.filterwarnings("ignore:.*has been renamed:FutureWarning")
def test_older_keys_and_a_single_line_are_kept():
    script = job(site="{env_extra: module load python, extra: [--lifetime, 1h]}")[1]
    assert "\nmodule load python\n" in script and "--lifetime 1h" in script


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1:8786", "tcp://127.0.0.1"])
def test_workers_stay_on_loopback_with_their_scheduler(host):
    script = job(site=f"{{interface: ib0, scheduler_options: {{host: '{host}'}}}}")[1]
    assert "--host 127.0.0.1" in script and "--interface" not in script


@pytest.mark.parametrize(
    ("kind", "given", "line"),
    [
        ("lsf", "02:00:00", "-W 02:00"),
        ("lsf", "00:59:01", "-W 01:00"),
        ("lsf", "1-12", "-W 36:00"),
        ("lsf", "01:30", "-W 01:30"),
        ("lsf", "90", "-W 90"),
        ("pbs", "2-01:30", "walltime=49:30:00"),
        ("sge", "1-00:00:05", "h_rt=24:00:05"),
        ("slurm", "1-12:00:00", "-t 1-12:00:00"),
    ],
)
def test_the_walltime_is_in_the_form_of_the_batch_system(kind, given, line):
    assert f"{line}\n" in job(kind, walltime=given)[1]
    assert f"{line}\n" in job(kind, site=f"walltime: '{given}'")[1]


@pytest.mark.parametrize("address", ["127.0.1.1", None])
def test_a_name_that_no_node_can_reach_is_not_used(machine, address):
    assert job()[0]["host"] == "login1"
    machine.address = address
    assert job()[0]["host"] == "127.0.0.1"
    machine.networks["eth0"] = "192.0.2.2"
    assert job()[0]["host"] == "192.0.2.2"
    machine.networks["ib0"] = "192.0.2.3"
    with pytest.raises(sweep.SweepError, match=r"(?s)eth0 \(192.0.2.2\) and ib0.*set host"):
        job()
    assert job(host="192.0.2.3")[0]["host"] == "192.0.2.3"
