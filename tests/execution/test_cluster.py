"""Runs on real schedulers and workers, each a process that listens on loopback only."""

import contextlib
import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import psutil
import pytest
import xarray as xr
from dask.task_spec import List, Task
from labelled import ages
from small_sweep import INDEX_NOTES, assert_same_bits, run_into, saved, small

import sweep

distributed = pytest.importorskip("distributed")
dask_jobqueue = pytest.importorskip("dask_jobqueue")

from sweep.execution.cluster import batch_jobs, connection, dispatch, plugins  # noqa: E402
from sweep.experiment.cluster_options import KINDS  # noqa: E402

pytestmark = pytest.mark.filterwarnings(INDEX_NOTES)
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
# The scheduler cannot import episweep, and must not need to.
SCHEDULER = (
    "import sys; sys.modules['sweep'] = None\n"
    "from distributed.cli.dask_scheduler import main; main()"
)
# Scripts for a worker to preload.
DIES_AT_A_CHUNK = """
import os, distributed
class Fatal(distributed.WorkerPlugin):
    def transition(self, key, *states, **more):
        if key.startswith("chunk"):
            os._exit(1)
async def dask_setup(worker):
    await worker.plugin_add(Fatal())
"""
DIES_AT_THE_CHECK = """
import os
def dask_setup(worker):
    worker.handlers["plugin-add"] = lambda **message: os._exit(1)
"""


def wait_until(is_so):
    deadline = time.monotonic() + 40
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Processes:
    def __init__(self, folder):
        self.folder, self.file, self.started = folder, folder / "scheduler.json", []
        self.scheduler = self._start("-c", SCHEDULER, "--port", "0")
        wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def _start(self, *words, **environment):
        words = [sys.executable, *words, *LOOPBACK, "--scheduler-file", self.file]
        options = {"cwd": self.folder, "env": os.environ | environment}
        self.started.append(subprocess.Popen(words, stderr=subprocess.DEVNULL, **options))
        return self.started[-1]

    def worker(self, *more, **environment):
        before = self.client.nthreads().keys()
        words = ["-m", "distributed.cli.dask_worker", "--no-nanny", "--nthreads", "1"]
        process = self._start(*words, *more, "--local-directory", self.folder, **environment)
        wait_until(lambda: self.client.nthreads().keys() - before)
        (process.address,) = self.client.nthreads().keys() - before
        return process

    def leftovers(self):
        """The plugins of runs, and all tasks, that the scheduler and the workers hold."""
        plugins = self.client.run_on_scheduler(
            lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]
        )
        for names in self.client.run(lambda dask_worker: list(dask_worker.plugins)).values():
            plugins += names
        tasks = self.client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
        return tasks + [name for name in plugins if name.startswith("episweep")]

    def close(self):
        with contextlib.suppress(OSError):
            self.client.close(timeout=1)
        for process in self.started:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with contextlib.closing(Processes(tmp_path_factory.mktemp("cluster"))) as processes:
        processes.workers = [processes.worker(), processes.worker()]
        yield processes


@pytest.fixture
def own(tmp_path):
    with contextlib.closing(Processes(tmp_path)) as processes:
        yield processes


@pytest.fixture
def arrivals(monkeypatch):
    """The worker of each chunk. `arrivals.then` is called after each."""

    class Arrivals(list):
        def then(self):
            pass

    found, submit, use = Arrivals(), distributed.Client.submit, dispatch._Dispatcher._use

    def submit_with_address(client, function, plugin, **options):
        address = Task(None, getattr, Task(None, distributed.get_worker), "address")
        return submit(client, tuple, List(address, Task(None, function, plugin)), **options)

    def spy(self, task, result):
        use(self, task, result[1])
        if task.method == "chunk":
            found.append(result[0])
            found.then()

    monkeypatch.setattr(distributed.Client, "submit", submit_with_address)
    monkeypatch.setattr(dispatch._Dispatcher, "_use", spy)
    monkeypatch.setattr(dispatch, "LARGEST_CHUNK", 10_000)
    return found


@pytest.mark.compiles
@pytest.mark.parametrize(
    "design",
    [{"n": 3000}, {"kind": "grid", "n": 70}, {"kind": "saltelli", "n": 128, "tolerance": 0.05}],
)
def test_values_are_those_of_a_local_run(shared, design, arrivals, monkeypatch):
    experiment, sent = small(design=design), []
    reduce, submit = plugins.ExperimentPlugin.__reduce__, distributed.Client.submit

    def spy(client, *task, **options):
        sent.append(str(pickle.dumps(task)))
        return submit(client, *task, **options)

    monkeypatch.setattr(distributed.Client, "submit", spy)
    monkeypatch.setattr(
        plugins.ExperimentPlugin, "__reduce__", lambda self: sent.append(self.text) or reduce(self)
    )
    assert_same_bits(sweep.run(experiment, client=shared.client), sweep.run(experiment))
    texts = [each for each in sent if isinstance(each, str) and "equations" in each]
    assert len(arrivals) > 2 * len(set(texts)) >= len(texts) > 0  # once to each worker
    assert shared.client.status == "running"
    wait_until(lambda: not any(shared.client.has_what().values()))


@pytest.mark.compiles
def test_the_command_takes_an_address_or_a_scheduler_file(shared, command):
    expected = sweep.run(saved(small(cluster={"kind": "lsf"})), workers=1)
    for out, scheduler in (("x", shared.address), ("y", shared.file)):
        words = ["run", "e.toml", "--out", out, "--no-report", "--scheduler", scheduler]
        assert "scheduler's 2 threads" in command(*words, "--dry-run").stdout
        assert command(*words).exit_code == 0
        assert_same_bits(xr.load_dataset(f"{out}/sweep.nc"), expected)


@pytest.mark.compiles
@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("patch('sweep.__version__', '0.0.1')", "has episweep 0.0.1"),
        ("patch('sweep.common.source_digest.DIGEST', 'other')", "other source code"),
        ("patch.dict('sys.modules', sweep=None)", "does not have episweep"),
    ],
)
def test_an_unfit_worker_is_named_before_any_work(shared, arrivals, change, said):
    address = shared.workers[1].address
    start = (
        f"import sys; from unittest.mock import patch; sys.change = {change}; sys.change.start()"
    )
    shared.client.run(exec, start, {}, workers=[address])
    try:
        with pytest.raises(sweep.SweepError, match=f"worker at {address} .*{said}"):
            sweep.run(small(), client=shared.client)
    finally:
        shared.client.run(exec, "import sys; sys.change.stop()", {}, workers=[address])
    assert not arrivals


@pytest.mark.compiles
def test_workers_may_join_late_and_be_killed_and_the_scheduler_lost(own, arrivals, capsys):
    experiment, first, late = small(n=6000), own.worker(), []
    expected, out = sweep.run(experiment), own.folder / "x"

    def join_then_kill():
        if len(arrivals) == 5:
            late.append(own.worker())
            late.append(own.worker("--preload", "import sweep; sweep.__version__ = '0.0.1'"))
        elif len(arrivals) == 15:
            first.kill()

    arrivals.then = join_then_kill
    assert_same_bits(sweep.run(experiment, client=own.address), expected)
    assert set(arrivals) == {first.address, late[0].address}
    said = capsys.readouterr().err
    assert f"{first.address} is gone" in said
    assert f"Left out: the worker at {late[1].address} has episweep 0.0.1" in said
    late[1].kill()
    wait_until(lambda: len(own.client.nthreads()) == 1)

    arrivals.clear()
    arrivals.then = lambda: len(arrivals) == 10 and own.scheduler.kill()
    with pytest.raises(sweep.SweepError, match="(?s)lost the connection to the sched.*resumes"):
        run_into(out, experiment, client=own.address)
    assert_same_bits(run_into(out, experiment), expected)
    assert "Resuming: reusing" in capsys.readouterr().err


@pytest.mark.compiles
def test_two_runs_share_a_client_and_leave_nothing_behind(shared):
    experiments = [small(seed=1), small(seed=2)]
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda each: sweep.run(each, client=shared.client), experiments))
    for experiment, result in zip(experiments, results, strict=True):
        assert_same_bits(result, sweep.run(experiment))
    wait_until(lambda: not shared.leftovers())


@pytest.mark.compiles
def test_a_killed_run_leaves_nothing_behind(shared, tmp_path):
    experiment = saved(small(n=3_000_000), tmp_path / "e.toml")
    words = ["run", experiment, "--out", tmp_path / "x", "--scheduler", shared.address]
    with subprocess.Popen([sys.executable, "-m", "sweep", *words]) as process:
        try:
            wait_until(lambda: any(name.startswith("chunk") for name in shared.leftovers()))
        finally:
            process.kill()
    wait_until(lambda: not shared.leftovers())


@pytest.mark.compiles
def test_a_slow_writer_holds_the_workers_back(shared, arrivals):
    held = []

    def count():
        time.sleep(0.02)
        held.append(sum(name.startswith("chunk") for name in shared.leftovers()))

    arrivals.then = count
    sweep.run(small(), client=shared.client)
    assert max(held) <= 2 * 2 + 1 < len(arrivals)  # two for each thread, and one being released


@pytest.mark.compiles
def test_a_failure_names_its_worker_and_leaves_nothing_behind(shared):
    start = (
        "import sys; from unittest.mock import patch\n"
        "sys.change = patch('sweep.evaluation.runner.Runner.__call__', side_effect=OSError)\n"
        "sys.change.start()"
    )
    shared.client.run(exec, start, {})
    try:
        with pytest.raises(sweep.SweepError, match=r"worker at tcp://\S+ failed. OSError"):
            sweep.run(small(), client=shared.client)
    finally:
        shared.client.run(exec, "import sys; sys.change.stop()", {})
    wait_until(lambda: not shared.leftovers())


@pytest.mark.compiles
def test_a_late_worker_without_episweep_is_left_out_and_lives_on(own, arrivals, capsys):
    first, late = own.worker(), []

    def join():
        if len(arrivals) == 1:
            late.append(own.worker("--preload", "import sys; sys.modules['sweep'] = None"))
            time.sleep(dispatch._POLL_SECONDS)

    arrivals.then = join
    sweep.run(small(), client=own.client)
    assert set(arrivals) == {first.address}
    assert f"Left out: the worker at {late[0].address} does not have" in capsys.readouterr().err
    assert late[0].address in own.client.nthreads()
    wait_until(lambda: not own.leftovers())


@pytest.mark.compiles
def test_a_run_outlasts_the_schedulers_own_retries(own):
    own.client.run_on_scheduler(
        lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0)
    )
    own.worker("--preload", DIES_AT_A_CHUNK)
    with ThreadPoolExecutor() as pool:
        result = pool.submit(sweep.run, small(), client=own.client)
        wait_until(lambda: not own.client.nthreads())
        own.worker()
        assert_same_bits(result.result(), sweep.run(small()))


@pytest.mark.compiles
def test_runs_that_kill_their_workers_are_not_tried_for_ever(own, monkeypatch):
    monkeypatch.setattr(dispatch, "_MOST_LOSSES", 1)
    own.worker("--preload", DIES_AT_A_CHUNK)
    with pytest.raises(sweep.SweepError, match="workers ended while they had the same runs"):
        sweep.run(small(), client=own.client)


@pytest.mark.compiles
def test_a_worker_may_die_during_the_check(own):
    own.worker()
    own.worker("--preload", DIES_AT_THE_CHECK)
    assert_same_bits(sweep.run(small(), client=own.client), sweep.run(small()))
    wait_until(lambda: not own.leftovers())


@pytest.mark.compiles
def test_a_silent_scheduler_counts_as_lost(own, arrivals, monkeypatch):
    def freeze():
        monkeypatch.setattr(connection, "_ANSWER_SECONDS", 0.5)
        own.scheduler.send_signal(signal.SIGSTOP)

    own.worker()
    arrivals.then = freeze
    with pytest.raises(sweep.SweepError, match="lost the connection to the scheduler"):
        sweep.run(small(), client=own.client)
    own.scheduler.send_signal(signal.SIGCONT)
    wait_until(lambda: not own.leftovers())


@pytest.mark.compiles
def test_a_worker_with_another_cpu_and_no_shared_cache_builds_its_own_kernels(own):
    own.worker(NUMBA_CPU_NAME="generic", EPISWEEP_CACHE=str(own.folder / "cache"))
    xr.testing.assert_allclose(
        sweep.run(small(), client=own.client), sweep.run(small()), rtol=1e-12
    )
    sources = [path.read_text() for path in own.folder.glob("cache/*/*.ll")]
    assert any("WIDTH = 2\n" in source for source in sources)


@pytest.mark.compiles
def test_a_scheduler_that_is_not_there(command):
    with (
        socket.socket() as reserved,
        dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}),
    ):
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        result = command("run", saved(small()), "--scheduler", address)
        assert (result.exit_code, f"reach a scheduler at {address}" in result.stderr) == (1, True)
        for words, said in {
            ("missing.json",): "neither an address nor a file",
            ("e.toml",): "not a scheduler file",
            (address, "--workers", 2): "one or the other",
        }.items():
            result = command("run", "e.toml", "--scheduler", *words)
            assert (result.exit_code, said in result.stderr) == (2, True)


@pytest.mark.compiles
def test_a_local_run_opens_no_socket(monkeypatch, tmp_path):
    opened = []
    monkeypatch.setattr(socket.socket, "__init__", lambda *arguments: opened.append(arguments))
    run_into(tmp_path, small())
    assert not opened


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("sweep.execution.executors.find_spec", lambda name: None)
    with pytest.raises(sweep.InputError, match=r"\[cluster\]"):
        sweep.run(small(cluster={"kind": "slurm"}))


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"kind": "slrum"}, 'Did you mean "slurm"'),
        ({"kind": "slurm", "job_script_prologue": ["ls"]}, "unknown key"),
        ({"kind": "slurm", "queue": "short\nlong"}, "cannot be the queue"),
        ({"kind": "slurm", "account": "my project"}, "cannot be the account"),
        ({"kind": "slurm", "memory": "4"}, "4GB"),
        ({"kind": "slurm", "walltime": "2 hours"}, "02:00:00"),
        ({"kind": "slurm", "jobs": 0}, "whole number"),
        ({"kind": "slurm", "host": "127.0.0.1", "interface": "lo"}, "Keep one"),
    ],
)
def test_mistakes_under_cluster(table, said):
    with pytest.raises(sweep.InputError, match=said):
        sweep.Experiment.load(small(cluster=table))


@pytest.mark.parametrize("kind", KINDS)
def test_job_scripts_hold_the_settings(kind):
    table = {"kind": kind, "cores": 3, "queue": "q1", "account": "a1", "walltime": "01:30"}
    options = batch_jobs.options(
        sweep.Experiment.load(small(cluster=table | {"host": "127.0.0.1"})).cluster
    )
    del options["scheduler_options"]
    job = getattr(dask_jobqueue, f"{kind.upper()}Cluster").job_cls("ADDRESS", name="w", **options)
    for word in ("q1", "a1", "01:30", "--nthreads 3", "--host 127.0.0.1"):
        assert word in job.job_script()


class MockQueue:
    """Stands in for SLURM: a job is a process group, and its number that of its first process."""

    def __init__(self, folder):
        self.folder = folder
        self.write(
            "sbatch", 'cp "$1" job$$.sh; setsid bash job$$.sh >log 2>&1 & echo $! | tee -a in'
        )
        self.write("scancel", 'echo "$1" >>out; kill -KILL -- "-$1"')

    def write(self, name, line):
        (self.folder / name).write_text(f"#!/bin/bash\ncd '{self.folder}'\n{line}\n")
        (self.folder / name).chmod(0o755)

    def jobs(self, name):
        path = self.folder / name
        return set(path.read_text().split()) if path.exists() else set()


@pytest.fixture
def queue(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    yield (queue := MockQueue(tmp_path))
    for job in queue.jobs("in") - queue.jobs("out"):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(int(job), signal.SIGKILL)


def on_slurm(**more):
    return small(cluster={"kind": "slurm", "host": "127.0.0.1", **more})


@pytest.mark.compiles
def test_batch_jobs_listen_on_loopback_and_are_replaced_and_cancelled(queue, arrivals, monkeypatch):
    monkeypatch.setattr(batch_jobs, "_RESUBMIT_SECONDS", 0)
    listening = set()

    def look():
        job = psutil.Process(int(*queue.jobs("in")))
        for process in (psutil.Process(), job, *job.children(recursive=True)):
            listening.update(c.laddr.ip for c in process.net_connections() if c.status == "LISTEN")
        os.killpg(job.pid, signal.SIGKILL)  # pre-empted

    arrivals.then = lambda: len(arrivals) == 1 and look()
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "0.1s"}):
        assert_same_bits(sweep.run(on_slurm(wait=40)), sweep.run(small()))
    assert listening == {"127.0.0.1"} and len(queue.jobs("in")) == 2
    assert queue.jobs("out") == queue.jobs("in")


@pytest.mark.compiles
def test_jobs_that_never_start_are_cancelled_even_after_kill_9(queue, command):
    queue.write("sbatch", "setsid sleep 100 >log 2>&1 & echo $! | tee -a in")
    result = command("run", saved(on_slurm(jobs=2, wait=0.5)))
    assert (result.exit_code, "no worker came" in result.stderr) == (1, True)
    assert len(queue.jobs("in")) == 2 and queue.jobs("out") == queue.jobs("in")
    words = [sys.executable, "-m", "sweep", "run", saved(on_slurm(jobs=2))]
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: len(queue.jobs("in")) == 4)
            time.sleep(1)
        finally:
            process.kill()
    wait_until(lambda: queue.jobs("out") == queue.jobs("in"))


@pytest.mark.compiles
def test_a_refused_job_cancels_no_other(queue, capsys):
    accept = (queue.folder / "sbatch").read_text().splitlines()[-1]
    queue.write("sbatch", f"mkdir only || {{ echo 'job limit' >&2; exit 1; }}; {accept}")
    assert_same_bits(sweep.run(on_slurm(jobs=3, wait=40)), sweep.run(small()))
    assert capsys.readouterr().err.count("job limit") == 1
    assert len(queue.jobs("in")) == 1 and queue.jobs("out") == queue.jobs("in")


@pytest.mark.compiles
def test_refused_jobs_are_submitted_again(queue, monkeypatch):
    monkeypatch.setattr(batch_jobs, "_RESUBMIT_SECONDS", 0)
    busy = "! mkdir first && { mkdir second || mkdir third; } && exit 1"
    queue.write("sbatch", f"{busy}; setsid sleep 100 >log 2>&1 & echo $! | tee -a in")
    with batch_jobs.batch_jobs(sweep.Experiment.load(on_slurm(jobs=3)).cluster) as cluster:
        wait_until(lambda: time.sleep(0.1) or cluster.rescale() or len(queue.jobs("in")) == 3)
    assert len(queue.jobs("in")) == 3 and queue.jobs("out") == queue.jobs("in")


@pytest.mark.compiles
@pytest.mark.parametrize("most_sent", [0, 10**6])
def test_a_default_client_need_not_see_the_folder(shared, most_sent, tmp_path, monkeypatch):
    monkeypatch.setattr("sweep.results.dask_arrays._MOST_SENT_BYTES", most_sent)
    expected, folder = sweep.run(small()), tmp_path / "x"
    with (
        distributed.Client(shared.address),
        sweep.run(small(), out=folder, report=False) as runs,
    ):
        folder.rename(tmp_path / "hidden")  # only a handle that is open already can reach it
        assert bool(runs.peak.chunks) == bool(most_sent)
        assert runs.curve.max().compute() == expected.curve.max()
        assert sweep.sensitivity(runs).identical(sweep.sensitivity(expected))
        assert_same_bits(runs.load(), expected)


@pytest.mark.compiles
def test_a_refused_job_or_a_missing_queue_is_explained(queue, command, monkeypatch):
    queue.write("sbatch", "echo 'invalid partition specified' >&2; exit 1")
    result = command("run", saved(on_slurm()))
    assert result.exit_code == 1
    assert "sbatch did not accept a job: invalid partition specified" in result.stderr
    monkeypatch.setenv("PATH", str(Path("empty").absolute()))
    assert "there is no sbatch" in command("run", "e.toml").stderr


@pytest.mark.compiles
def test_scenarios_and_indices_give_the_same_bits_on_workers(shared):
    experiment = ages(scenarios={"none": {}, "half": {"u": 0.5}})
    experiment["outputs"] |= {"spared": "baseline(attack[age]) - attack[age]"}
    assert_same_bits(sweep.run(experiment, client=shared.client), sweep.run(experiment))
