"""The helper process saves time, and changes nothing else."""

import os
import subprocess
import sys
import time
import warnings
from functools import partial

import psutil
import pytest
from small_sweep import small

import sweep
from sweep.api import drawing_helper, result_files
from sweep.common.helper_process import Helper

NO_PREPARATION = "os:getpid"


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def helper():
    with Helper() as started:
        started.start(NO_PREPARATION)
        yield started


def test_the_helper_makes_calls_and_ends_with_its_block(helper):
    noisy = helper.submit(partial(print, "not a reply", flush=True))
    process = helper.submit(os.getpid)()
    assert process != os.getpid() and noisy() is None
    helper.submit(partial(time.sleep, 3600))
    waiting = helper.submit(os.getpid)
    helper.stop()
    assert not psutil.pid_exists(process)
    assert waiting() == helper.submit(os.getpid)() == os.getpid()


def test_errors_and_warnings_arise_in_the_caller(helper):
    failing = helper.submit(partial(int, "x"))
    warning = helper.submit(partial(warnings.warn, "careful"))
    assert helper.submit(os.getpid)() != os.getpid()
    with pytest.raises(ValueError, match="invalid literal"):
        failing()
    with pytest.warns(UserWarning, match="careful"):
        warning()


def test_the_caller_makes_the_calls_of_a_helper_that_dies(helper):
    helper.submit(partial(os._exit, 1))
    assert helper.submit(os.getpid)() == helper.submit(os.getpid)() == os.getpid()


@pytest.mark.parametrize("executable", [sys.executable, "no such program", None])
def test_a_helper_that_cannot_start_is_done_without(monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    with Helper() as broken:
        broken.start("no_such_module:prepare")
        assert broken.submit(os.getpid)() == os.getpid()


def test_the_helper_does_not_outlive_a_killed_parent():
    program = f"""
import os, time
from sweep.common.helper_process import Helper
helper = Helper()
helper.start({NO_PREPARATION!r})
print(helper.submit(os.getpid)(), flush=True)
time.sleep(60)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(has_ended)


@pytest.mark.parametrize(
    ("workers", "report", "cores", "has_matplotlib", "starts"),
    [
        (None, True, 2, False, True),
        (1, True, 2, False, False),
        (None, False, 2, False, False),
        (None, True, 1, False, False),
        (None, True, 2, True, False),
    ],
)
def test_it_starts_only_where_it_gains(monkeypatch, workers, report, cores, has_matplotlib, starts):
    started = []
    monkeypatch.setattr(Helper, "start", lambda *arguments: started.append(arguments))
    monkeypatch.setattr(drawing_helper, "_cores", lambda: cores)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    if not has_matplotlib:
        monkeypatch.delitem(sys.modules, "matplotlib")
    drawing_helper.drawing_helper(workers, report=report)
    assert bool(started) == starts


@pytest.mark.compiles
@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_the_helper_draws_the_same_files(tmp_path, monkeypatch):
    experiment = sweep.Experiment.load(small())
    sweep.run(experiment, out=tmp_path, workers=1).close()
    made = {path: path.read_bytes() for path in tmp_path.glob("[a-z]*") if path.name != "sweep.nc"}
    assert sum(path.suffix == ".png" for path in made) >= 3
    for path in made:
        path.unlink()
    with Helper() as helper:
        helper.start("sweep.api.drawing_helper:prepare")
        submit = helper.submit

        def at_once(function):  # so that a figure which is begun too early is drawn too early
            result = submit(function)()
            return lambda: result

        monkeypatch.setattr(helper, "submit", at_once)
        monkeypatch.setattr("sweep.figures.style.rendered", None)  # this process cannot draw
        result_files.add_missing_files(experiment, tmp_path, [], helper, report=True)
    assert [path.name for path in made if path.read_bytes() != made[path]] == []


@pytest.mark.compiles
def test_a_failed_figure_keeps_the_runs(tmp_path, monkeypatch):
    monkeypatch.setattr("sweep.figures.runs.draw", lambda *arguments: 1 / 0)
    with pytest.warns(sweep.SweepWarning, match="report failed, but the runs are kept. ZeroDiv"):
        sweep.run(small(), out=tmp_path).close()
    assert (tmp_path / "sensitivity.nc").exists()
    assert not (tmp_path / "report.html").exists()


@pytest.mark.compiles
def test_a_failed_page_keeps_the_figures(tmp_path, monkeypatch):
    monkeypatch.setattr("sweep.report.findings.method", lambda *arguments: 1 / 0)
    with pytest.warns(sweep.SweepWarning, match="report failed, but the runs are kept"):
        sweep.run(small(), out=tmp_path).close()
    assert (tmp_path / "scatter.png").exists()


@pytest.mark.compiles
def test_a_run_does_without_the_slowest_imports(tmp_path):
    program = f"""
import sys, sweep
sweep.run({small()!r}, out={str(tmp_path)!r}, workers=1)
print(*{{"scipy.stats", "distributed", "sympy", "matplotlib.pyplot"}} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert not done.stdout.strip()
