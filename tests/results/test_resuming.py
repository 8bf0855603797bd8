"""Nothing is lost, repeated or mixed, however a run ends."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import weakref
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT
from killing import STAGES
from small_sweep import INDEX_NOTES, assert_same_bits, run_into, saved, small

import sweep
from sweep.evaluation.runner import Runner
from sweep.execution import threads
from sweep.results.storage import chunk_log, identity, survey
from sweep.results.storage.disk import DiskStore

pytestmark = pytest.mark.filterwarnings(INDEX_NOTES)
UNFINISHED = Path("x/sweep.unfinished")


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(threads, "LARGEST_CHUNK", 10_000)
    monkeypatch.setattr(chunk_log, "FILE_BYTES", 50_000)


@pytest.fixture
def computed(monkeypatch):
    """The runs that are computed for the result."""
    indices, compute = [], Runner.__call__
    monkeypatch.setattr(Runner, "__call__", lambda job, at: indices.extend(at) or compute(job, at))
    return indices


def interrupted(experiment, after, **options):
    """Ctrl-C, once this many runs are saved. Returns how many are."""
    put = DiskStore.put
    counts = []

    def interrupting(store, start, chunk):
        put(store, start, chunk)
        counts.append(len(chunk["status"]))
        if sum(counts) >= after:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DiskStore, "put", interrupting)
        with pytest.raises(KeyboardInterrupt):
            run_into("x", experiment, workers=1, **options)
    return sum(counts)


@pytest.mark.compiles
@pytest.mark.parametrize(("kind", "n"), [("lhs", 3000), ("grid", 47), ("morris", 900)])
def test_a_run_resumes_where_it_stopped(kind, n, computed, capsys):
    expected = sweep.run(small(kind, n), workers=1)
    done, total = interrupted(small(kind, n), 1000), expected.status.size
    assert f"{done:,} runs are saved" in capsys.readouterr().err
    assert not Path("x/sweep.nc").exists()
    computed.clear()
    assert_same_bits(run_into("x", small(kind, n), workers=1), expected)
    assert computed == list(range(done, total))
    assert f"reusing {done:,} of {total:,} runs" in capsys.readouterr().err
    assert not UNFINISHED.exists()


@pytest.mark.compiles
def test_kill_9_at_seeded_random_moments(tmp_path):
    expected, old = run_into("whole", small()), run_into("old", small(seed=2))
    trials = [tmp_path / f"trial{number:02}" for number in range(2 * len(STAGES))]
    for number, folder in enumerate(trials):
        shutil.copytree("old", folder) if number >= len(STAGES) else folder.mkdir()
    words = [sys.executable, ROOT / "tests/killing.py", tmp_path]
    killed = json.loads(subprocess.run(words, check=True, stdout=subprocess.PIPE).stdout)
    assert set(killed.values()) == set(STAGES)
    for number, folder in enumerate(trials):
        overwrite, datasets = number >= len(STAGES), list(map(xr.load_dataset, folder.glob("*.nc")))
        assert len({dataset.experiment for dataset in datasets}) <= 1
        if overwrite or (folder / "sweep.nc").exists():
            left = xr.load_dataset(folder / "sweep.nc")
            assert left.identical(expected) or left.identical(old)
        assert_same_bits(run_into(folder, small(), overwrite=overwrite), expected)
        assert sorted(os.listdir(folder)) == sorted(os.listdir("whole"))
        for name in ("threshold.nc", "sensitivity.nc"):
            assert xr.load_dataset(folder / name).identical(xr.load_dataset(f"whole/{name}"))


@pytest.mark.compiles
def test_signals_stop_a_live_run_which_no_other_may_join(command):
    slow = small(n=40_000, solver={"t_end": 20, "dt": 0.0005, "points": 4})
    words = ["run", saved(slow), "--out", "x", "--no-report"]

    def size():
        return sum(path.stat().st_size for path in UNFINISHED.glob("*.chunks"))

    for number, status in ((signal.SIGTERM, 143), (signal.SIGINT, 1)):
        before = size()
        with subprocess.Popen(
            [sys.executable, "-m", "sweep", *words, "--workers", "1"],
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
        ) as process:
            while size() == before and process.poll() is None:
                time.sleep(0.005)
            process.send_signal(signal.SIGSTOP)
            second = command(*words, "--overwrite")
            process.send_signal(number)
            process.send_signal(signal.SIGCONT)
            said = process.communicate(timeout=60)[1]
        assert (second.exit_code, "another run is writing" in second.stderr) == (2, True)
        assert process.returncode == status
        assert "The same command resumes" in said and "Traceback" not in said
    assert "Resuming: reusing" in command(*words).stderr
    assert_same_bits(xr.load_dataset("x/sweep.nc"), sweep.run("e.toml"))


@pytest.mark.compiles
@pytest.mark.parametrize(("limit", "said"), [(30_000, "save runs"), (100_000, "write .*sweep.nc")])
def test_a_full_disk_ends_in_an_error_and_a_run_that_resumes(limit, said, computed):
    resource = pytest.importorskip("resource")
    expected, old = sweep.run(small(), workers=1), run_into("x", small(seed=2), workers=1)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
    try:
        with pytest.raises(sweep.SweepError, match=f"(?s)could not {said}.*resumes") as caught:
            run_into("x", small(), overwrite=True, workers=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not isinstance(caught.value, sweep.InputError)
    assert xr.load_dataset("x/sweep.nc").identical(old)
    computed.clear()
    assert_same_bits(run_into("x", small(), overwrite=True, workers=1), expected)
    assert len(computed) < 3000


DAMAGES = {
    "a flipped bit": lambda data, at: data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :],
    "a bad length": lambda data, at: data[:28] + b"\xff" * 8 + data[36:],
    "zeros": lambda data, at: data[:at] + bytes(len(data) - at),
    "cut short": lambda data, at: data[:at],
    "lost bytes": lambda data, at: data[:at] + data[at + 8 :],
}


@pytest.mark.compiles
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_chunk_is_found_and_computed_again(damage, computed, capsys):
    expected, done = sweep.run(small(), workers=1), interrupted(small(), 2500)
    path = max(UNFINISHED.glob("*.chunks"), key=lambda path: path.stat().st_size)
    at = int(np.random.default_rng(len(damage)).integers(path.stat().st_size))
    path.write_bytes(DAMAGES[damage](path.read_bytes(), at))
    computed.clear()
    assert_same_bits(run_into("x", small(), workers=1), expected)
    assert 3000 - done < len(computed) < (3000 - done + 200 if "bit" in damage else 1500)
    assert "damaged" in capsys.readouterr().err


@pytest.mark.compiles
def test_chunks_that_vanish_during_the_run_are_computed_again(monkeypatch):
    dataset, lost = DiskStore.dataset, []

    def losing(store, *arguments):
        if not lost:
            lost.append(next(UNFINISHED.glob("*.chunks")).unlink())
        return dataset(store, *arguments)

    monkeypatch.setattr(DiskStore, "dataset", losing)
    assert_same_bits(run_into("x", small()), sweep.run(small()))


CHANGES = {
    "seed": small(seed=2),
    "n": small(n=3001),
    "set": small(set={"I_initial": 0.02}),
    "order": small(vary=dict(reversed(small()["vary"].items()))),
    "solver": small(solver={"t_end": 20, "dt": 0.2, "points": 4}),
}


@pytest.mark.compiles
@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_experiment_is_never_mixed_with_old_runs(change):
    interrupted(small(), 1000)
    with pytest.raises(sweep.InputError, match="(?s)unfinished runs of another.*--overwrite"):
        run_into("x", CHANGES[change])
    assert_same_bits(run_into("x", CHANGES[change], overwrite=True), sweep.run(CHANGES[change]))
    with pytest.raises(sweep.InputError, match="--overwrite"):
        run_into("x", small())


@pytest.mark.compiles
def test_chunks_of_another_experiment_or_version_are_known_even_if_renamed(monkeypatch):
    interrupted(small(seed=2), 3000)
    foreign = [path.read_bytes() for path in UNFINISHED.glob("*.chunks")]
    interrupted(small(), 100, overwrite=True)
    (own,) = UNFINISHED.glob("*.chunks")
    own.write_bytes(b"".join(foreign))
    with monkeypatch.context() as patch:
        patch.setattr(sweep, "__version__", "99")
        with pytest.raises(sweep.InputError, match="another version"):
            run_into("x", small())
    assert_same_bits(run_into("x", small()), sweep.run(small()))


@pytest.mark.compiles
def test_runs_of_other_source_code_are_never_reused_but_stay_finished(monkeypatch, computed):
    interrupted(small(), 1000)
    finished = run_into("y", small("sobol", 100))
    for module in (identity, survey):
        monkeypatch.setattr(module, "DIGEST", "other")
    with pytest.raises(sweep.InputError, match="another version"):
        run_into("x", small())
    with pytest.raises(sweep.InputError, match="another version"):
        run_into("y", small("sobol", 200))
    computed.clear()
    assert_same_bits(run_into("y", small("sobol", 100)), finished)
    assert not computed
    run_into("y", small("sobol", 200), overwrite=True, workers=1)
    assert computed == list(range(200))


@pytest.mark.parametrize("stored", ["format_1", "release/stored/sobol", "release/stored/grid"])
def test_a_result_of_the_release_counts_as_finished(stored):
    folder = ROOT / "tests" / stored
    assert survey.survey(sweep.Experiment.load(folder), folder, [], overwrite=False).finished


@pytest.mark.compiles
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGINT, 1)])
def test_a_signal_inside_a_weakref_callback_is_not_lost(number, status, command, monkeypatch):
    put = DiskStore.put

    def signalling(store, start, chunk):
        put(store, start, chunk)
        if start == 0:  # this chunk is saved in the main thread, where handlers run
            weakref.finalize(set(), signal.raise_signal, number)

    monkeypatch.setattr(DiskStore, "put", signalling)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = command("run", saved(small()), "--out", "x", "--no-report", "--workers", 1)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (result.exit_code, "runs are saved" in result.stderr) == (status, True)
    assert not Path("x/sweep.nc").exists()


def test_sigterm_ends_even_a_step_that_never_looks_at_the_flag():
    script = """
import signal, time
from sweep.common import stopping
stopping._GRACE_SECONDS = 0
with stopping.orderly_termination():
    signal.raise_signal(signal.SIGTERM)
    time.sleep(60)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert (done.returncode, b"resumes" in done.stderr) == (143, True)


@pytest.mark.compiles
def test_a_finished_run_is_repeated_only_on_request(command, computed):
    words = ["run", saved(small()), "--out", "x", "--no-report", "--workers", 1]
    command(*words)
    before = Path("x/sweep.nc").stat().st_mtime_ns
    Path("x/sensitivity.nc").unlink()
    computed.clear()
    saved(small(cluster={"kind": "slurm"}))
    again = command(*words[:-2])
    assert (again.exit_code, computed) == (0, [])
    assert "Finished already" in again.stderr and "3,000 runs, 0 failed" in again.stdout
    assert Path("x/sweep.nc").stat().st_mtime_ns == before
    assert Path("x/sensitivity.nc").exists()
    assert command(*words, "--overwrite").exit_code == 0
    assert computed == list(range(3000))


@pytest.mark.compiles
def test_a_part_of_a_result_does_not_pass_for_the_whole():
    part = run_into("whole", small()).isel(sample=slice(100))
    Path("x").mkdir()
    part.to_netcdf("x/sweep.nc")
    with pytest.raises(sweep.InputError, match="--overwrite"):
        run_into("x", small())


@pytest.mark.compiles
@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize(("kind", "n", "higher"), [("sobol", 100, 1000), ("saltelli", 64, 256)])
def test_raising_n_reuses_the_finished_runs(kind, n, higher, overwrite, computed):
    expected = sweep.run(small(kind, higher), workers=1)
    done = run_into("x", small(kind, n), workers=1).status.size
    computed.clear()
    assert_same_bits(run_into("x", small(kind, higher), workers=1, overwrite=overwrite), expected)
    assert computed == list(range(done, expected.status.size))
    assert xr.load_dataset("x/sensitivity.nc").experiment == expected.experiment
    with pytest.raises(sweep.InputError, match="--overwrite"):
        run_into("x", small(kind, n))
    with pytest.raises(sweep.InputError, match="--overwrite"):
        run_into("x", small(kind, 2 * higher, seed=2))
    assert_same_bits(run_into("x", small(kind, n), overwrite=True), sweep.run(small(kind, n)))


@pytest.mark.compiles
def test_raising_n_reuses_unfinished_runs_too(computed):
    done = interrupted(small("sobol", 1000), 500)
    computed.clear()
    found = run_into("x", small("sobol", 2000), workers=1)
    assert computed == list(range(done, 2000))
    assert_same_bits(found, sweep.run(small("sobol", 2000)))


@pytest.mark.compiles
def test_a_design_with_a_tolerance_resumes_and_is_known_to_be_finished(computed):
    experiment = small(design={"kind": "saltelli", "n": 32, "tolerance": 0.05})
    expected = sweep.run(experiment, workers=1)
    assert expected.stopped == "tolerance"
    done = interrupted(experiment, 600)
    computed.clear()
    for _ in range(2):
        assert_same_bits(run_into("x", experiment, workers=1), expected)
        assert computed == list(range(done, expected.status.size))


@pytest.mark.compiles
def test_a_result_that_cannot_fit_is_refused_at_the_start(command, monkeypatch, computed):
    usage = shutil.disk_usage(".")._replace(free=100_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    for more in ([], ["--dry-run"]):
        refused = command("run", saved(small(n=1_000_000)), "--out", "x", *more)
        assert refused.exit_code == 2
        assert "takes 70 MB" in refused.stderr and "100 MB is free" in refused.stderr
    assert not computed and not Path("x").exists()


@pytest.mark.compiles
def test_a_failed_move_into_place_loses_no_run(monkeypatch, computed):
    def full(store):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(sweep.SweepError, match="(?s)No space.*3,000 runs are saved"):
            run_into("x", small(), workers=1)
    computed.clear()
    assert not run_into("x", small(), workers=1).status.any()
    assert computed == []
