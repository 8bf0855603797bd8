"""Windows, file systems with no locks, and cgroups. All of them are mocks, on any system."""

import errno
import ntpath
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import netCDF4
import psutil
import pytest
import xarray as xr
from small_sweep import INDEX_NOTES, MODEL, assert_same_bits, run_into, saved, small

import sweep
from sweep.common import files, netcdf_reading
from sweep.results.storage import folder_lock, free_memory

pytestmark = pytest.mark.filterwarnings(INDEX_NOTES)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def open_files_stay(monkeypatch):
    """As on Windows, a file that is open can be neither renamed, replaced nor removed."""

    def refusing(function):
        def call(*paths, **options):
            held = {file.path for file in psutil.Process().open_files()}
            if held & set(map(os.path.abspath, paths)):
                raise PermissionError(errno.EACCES, "used by another process", str(paths[-1]))
            return function(*paths, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(files, "_RETRY_SECONDS", (0,))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.mark.compiles
@pytest.mark.parametrize("name", ["sweep.nc", "threshold.nc", "sensitivity.nc"])
def test_a_file_that_is_held_open_costs_nothing_old_or_new(open_files_stay, name, capsys):
    run_into("x", small(seed=2))
    Path("x/report.html").write_text("the old report")
    before = contents("x")
    with (
        Path("x", name).open("rb"),
        pytest.raises(sweep.SweepError, match="(?s)close it there.*3,000 runs are saved"),
    ):
        run_into("x", small(), overwrite=True)
    assert f"{name} cannot be replaced at present" in capsys.readouterr().err
    assert contents("x") == before
    assert_same_bits(run_into("x", small(), overwrite=True), sweep.run(small()))
    assert "reusing 3,000 of" in capsys.readouterr().err
    assert not Path("x/report.html").exists()


@pytest.mark.compiles
def test_our_own_open_dataset_does_not_stop_a_run(open_files_stay, monkeypatch, capsys):
    first = sweep.run(small(), out="x", report=False)
    second = sweep.run(small(seed=2), out="x", report=False, overwrite=True)
    assert_same_bits(first.load(), sweep.run(small()))
    monkeypatch.setattr(netcdf_reading, "_MOST_KEPT_BYTES", 0)
    run_into("x", small(seed=3), overwrite=True)
    with pytest.raises(sweep.SweepError, match="has been replaced"):
        second.load()
    assert not capsys.readouterr().err


class AsciiOnly(netCDF4.Dataset):
    def __init__(self, path, *arguments, **options):
        if not str(path).isascii():
            raise PermissionError(errno.EACCES, "Permission denied")
        super().__init__(path, *arguments, **options)


@pytest.mark.compiles
def test_a_path_that_netcdf_cannot_open(monkeypatch, tmp_path):
    for name in ("José", "public"):
        Path(name).mkdir()
    monkeypatch.setattr(netCDF4, "Dataset", AsciiOnly)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "José"))
    monkeypatch.setenv("PUBLIC", str(tmp_path / "public"))
    experiment = small(design={"kind": "saltelli", "n": 32, "tolerance": 0.5})
    found, expected = run_into("José/結果", experiment), run_into("plain", experiment)
    assert_same_bits(found, expected)
    assert list(found) == list(expected)
    assert found.encoding["source"] == str(tmp_path / "José/結果/sweep.nc")
    assert sorted(os.listdir("José/結果")) == sorted(os.listdir("plain"))
    with files.open_dataset(Path("José/結果/sensitivity.nc")) as indices:
        assert indices.identical(xr.load_dataset("plain/sensitivity.nc"))
    assert not os.listdir("public")
    monkeypatch.delenv("PUBLIC")
    monkeypatch.delenv("PROGRAMDATA", raising=False)
    with pytest.raises(sweep.SweepError, match="only ASCII"):
        files.write_dataset(found, Path("José/a.nc"))
    files.write_dataset(found, Path("β.nc"))


def test_a_folder_that_cannot_be_written_is_tried_once(monkeypatch):
    tried = []

    def refuse(path, *arguments, **options):
        tried.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "open", refuse)
    monkeypatch.delattr(tempfile, "_mkstemp_inner")  # on Windows, this goes on trying other names
    with pytest.raises(sweep.InputError, match="Access is denied"):
        files.check_writable([Path("a.nc")], overwrite=False)
    assert len(tried) == 1


@pytest.mark.compiles
def test_a_model_on_another_drive_is_named_in_full(command, monkeypatch):
    model = saved(MODEL, "model.toml")
    monkeypatch.setattr(os.path, "relpath", lambda *paths: ntpath.relpath("C:/model", "D:/"))
    assert command("init", model, "e.toml").exit_code == 0
    assert tomllib.loads(Path("e.toml").read_text())["model"] == Path(model).absolute().as_posix()


KILLED_WITH_THE_LOCK = """
import errno, fcntl, os, pathlib, socket, sys
def flock(*arguments):
    raise OSError(errno.ENOSYS, "no locks")
fcntl.flock = flock
if sys.argv[1]:
    socket.gethostname = lambda: sys.argv[1]
from sweep.results.storage import folder_lock
folder_lock._LEASE_SECONDS, folder_lock._RENEWAL_SECONDS = 1, 0.1
with folder_lock.locked(pathlib.Path()):
    os._exit(0)
"""


def without_flock(monkeypatch, number):
    def flock(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    monkeypatch.setattr(folder_lock, "_LEASE_SECONDS", 1)
    monkeypatch.setattr(folder_lock, "_RENEWAL_SECONDS", 0.1)


@pytest.mark.parametrize("machine", ["", "another-node"])
def test_with_no_flock_a_killed_run_keeps_no_other_out(machine, monkeypatch, capsys):
    without_flock(monkeypatch, errno.ENOSYS)
    subprocess.run([sys.executable, "-c", KILLED_WITH_THE_LOCK, machine], check=True)
    assert Path(".sweep.lease").exists()
    with folder_lock.locked(Path()):
        assert ("Waiting" in capsys.readouterr().err) == bool(machine)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_with_no_flock_a_live_run_keeps_others_out(number, monkeypatch):
    without_flock(monkeypatch, number)
    with (
        folder_lock.locked(Path()),
        pytest.raises(sweep.InputError, match="another run"),
        folder_lock.locked(Path()),
    ):
        pass
    with folder_lock.locked(Path()):
        pass


CGROUPS = {
    "0::/job/task": {
        "job/task/memory.max": "max",
        "job/memory.max": "50000000",
        "job/memory.current": "45000000",
        "job/memory.stat": "anon 1\nactive_file 2000000\ninactive_file 3000000",
    },
    "3:cpu:/\n4:memory:/job/task": {
        "memory/job/task/memory.limit_in_bytes": "9223372036854771712",
        "memory/job/memory.limit_in_bytes": "50000000",
        "memory/job/memory.usage_in_bytes": "45000000",
        "memory/job/memory.stat": "total_inactive_file 5000000",
    },
    "4:memory:/docker/unseen": {"memory/memory.limit_in_bytes": "10000000"},
}


@pytest.mark.parametrize("membership", CGROUPS)
def test_the_memory_guard_knows_cgroups(membership, monkeypatch):
    for name, text in ({"own": membership} | CGROUPS[membership]).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{text}\n")
    monkeypatch.setattr(free_memory, "_MEMBERSHIP", Path("own"))
    monkeypatch.setattr(free_memory, "_CGROUPS", Path())
    with pytest.raises(sweep.InputError, match="10 MB is free"):
        sweep.run(small(n=1_000_000))
    Path("own").unlink()  # as on macOS and Windows
    assert free_memory.free_memory() > 10_000_000
