"""The cache of compiled kernels, and the package that it belongs to."""

import io
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import ROOT
from numpy.testing import assert_array_equal

from episweep_kernels.codegen import cache, compiler, inputs
from episweep_kernels.codegen.digest import KERNELS, source_digest
from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.symbolic.expression import symbol

PROGRAM = """
import logging, os, numba, numpy as np
logging.basicConfig(level=logging.INFO)
before = dict(os.environ), dict(vars(numba.config))
other = numba.njit(lambda x: x * 1e-20)
other(1.0)
from episweep_kernels.symbolic.expression import symbol
from episweep_kernels.codegen.formulas import Formulas
print(Formulas([symbol("x") * 3])({"x": 14.0}, 1)[0, 0])
assert other(1e-300) > 0
assert before == (dict(os.environ), dict(vars(numba.config)))
"""


def start(folder, program=PROGRAM, **environment):
    environment |= {"EPISWEEP_CACHE": str(folder)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", program], env=os.environ | environment, **pipes)


def compiled_in(process):
    output, log = process.communicate(timeout=120)
    assert output == "42.0\n", log
    return "compil" in log


@pytest.mark.compiles
def test_processes_share_one_compilation_and_mend_a_damaged_cache(tmp_path):
    assert sum(map(compiled_in, [start(tmp_path) for _ in range(4)])) == 1
    (source,) = (p for p in tmp_path.rglob("*.ll") if "Linked" in p.read_text())
    code = source.with_name("compiled")
    damaged = bytearray(code.read_bytes())
    damaged[len(damaged) // 4 : len(damaged) // 2] = bytes(len(damaged) // 2 - len(damaged) // 4)
    code.write_bytes(damaged)
    assert compiled_in(start(tmp_path))
    assert not compiled_in(start(tmp_path))


@pytest.mark.compiles
def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert compiled_in(start(tmp_path / "file" / "cache"))


@pytest.mark.compiles
def test_a_cpu_with_no_wide_vectors_gives_the_same_answers(tmp_path):
    program = (
        "import sweep; print(float(sweep.simulate('closed_sir', 50, dt=0.02).I[-1]));"
        "from episweep_kernels.simd.cpu import register_width; assert register_width() == 2"
    )
    process = start(tmp_path, program, NUMBA_CPU_NAME="generic")
    output, log = process.communicate(timeout=120)
    assert process.returncode == 0, log
    assert_array_equal(round(float(output), 3), 113407.015)


def test_kernels_stand_alone():
    paths = (ROOT / "kernels").glob("episweep_kernels/*/[a-z]*.py")
    modules = [f"episweep_kernels.{path.parent.name}.{path.stem}" for path in paths]
    program = f"import sys, {', '.join(modules)}\n"
    program += "assert not {'sweep', 'dask', 'xarray'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.fixture
def copy(tmp_path):
    """The package, where it can be edited."""
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(KERNELS, tmp_path / "source" / KERNELS.name, ignore=ignored)


def test_editing_any_file_under_kernels_changes_the_digest(copy):
    sources = [path for path in (ROOT / "kernels").rglob("*") if path.is_file()]
    names = [path.relative_to(KERNELS) for path in sources if "__pycache__" not in path.parts]
    digests = {source_digest(copy)}
    for name in names:
        with (copy / name).open("a") as file:
            file.write("# edited\n")
        digests.add(source_digest(copy))
    assert len(digests) == len(names) + 1 > 40


@pytest.mark.compiles
def test_an_edit_in_another_folder_is_compiled_and_not_loaded_stale(copy, tmp_path):
    def run():
        program = PROGRAM.replace(
            'Formulas([symbol("x") * 3])', 'Formulas([call("max", symbol("x"), 42)])'
        )
        program = program.replace("import symbol", "import call, symbol")
        return start(
            tmp_path / "cache", f"import sys; sys.path.insert(0, {str(copy.parent)!r}){program}"
        )

    assert compiled_in(run())
    assert not compiled_in(run())
    functions = copy / "simd/elementary.py"
    functions.write_text(functions.read_text().replace("where((a > b)", "where((a < b)"))
    assert run().communicate(timeout=120)[0] == "14.0\n"


def test_an_unrelated_package_named_kernels_and_ours_do_not_meet(tmp_path):
    (tmp_path / "kernels").mkdir()
    (tmp_path / "kernels/__init__.py").write_text("WHOSE = 'theirs'")
    # Theirs comes last on the path, as an installed package comes after a checkout.
    program = (
        f"import sys; sys.path = [{str(ROOT)!r}, *sys.path, {str(tmp_path)!r}]\n"
        "import sweep; assert sweep.load_model('closed_sir').states\n"
        "assert 'kernels' not in sys.modules\n"
        "import kernels; assert kernels.__file__"
    )
    subprocess.run([sys.executable, "-c", program], check=True, cwd=tmp_path.parent)


def test_the_cache_drops_what_was_longest_unused_and_nothing_of_the_users(tmp_path, monkeypatch):
    monkeypatch.setenv("EPISWEEP_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    (tmp_path / "episweep_notes").mkdir()
    (tmp_path / "episweep_notes/mine").write_bytes(bytes(9000))
    for age, source in enumerate("abc"):
        assert cache.cached(source, lambda: bytes(1000)) == bytes(1000)
        os.utime(cache._entry(source), (age, age))
    assert cache.cached("a", lambda: b"made again") == bytes(1000)
    cache.cached("d", lambda: bytes(1000))
    assert [source for source in "abcd" if cache.is_cached(source)] == ["a", "c", "d"]
    assert cache.cached("huge", lambda: bytes(9000)) and cache.is_cached("huge")
    assert (tmp_path / "episweep_notes/mine").exists()


@pytest.mark.parametrize(("is_terminal", "is_long"), [(True, True), (True, False), (False, True)])
def test_a_long_compilation_shows_on_a_terminal_until_it_ends(is_terminal, is_long, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(compiler, "_SILENT_SECONDS", 0 if is_long else 600)
    with compiler.announced():
        deadline = time.monotonic() + (30 if is_terminal and is_long else 0.05)
        while not screen.getvalue() and time.monotonic() < deadline:
            time.sleep(0.005)
        assert ("Compiling" in screen.getvalue()) == (is_terminal and is_long)
    assert screen.getvalue().rstrip("\r").rpartition("\r")[2].strip() == ""


@pytest.mark.compiles
def test_after_one_model_no_other_needs_numba(tmp_path):
    first = "import sweep; sweep.simulate('closed_sir', 1, dt=0.5)"
    assert start(tmp_path, first).wait(120) == 0
    program = """
import sys; sys.modules["numba.core"] = None
import sweep
from benchmarks.models import age_seir
model = age_seir(9, births=True)
outputs = {"a": "endemic(I_0)", "b": "critical(beta)", "c": "peak(tanh(I_0)^beta + min(sin(t), 0))"}
solver = {"t_end": 1, "method": "stiff"}
varied = {"vary": {"beta": [0.04, 0.06]}, "design": {"n": 4}}
runs = sweep.run({"model": model, "solver": solver, "outputs": outputs} | varied)
print(runs.R0.notnull().all().item())
"""
    output, log = start(
        tmp_path, f"import sys; sys.path.insert(0, {str(ROOT)!r}){program}"
    ).communicate(timeout=120)
    assert output == "True\n", log


@pytest.mark.compiles
def test_a_kernel_refuses_an_array_that_it_would_misread():
    formulas = Formulas([symbol("x") * 3])
    packed = inputs.pack(["x"], {"x": np.ones(4)}, 4)
    for out in (np.empty((1, 8))[:, ::2], np.empty((1, 4), np.float32), np.empty(4)):
        with pytest.raises(TypeError, match="in C order"):
            formulas.into(out, packed)
