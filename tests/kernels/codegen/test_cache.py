"""The cache of compiled kernels, and the package that it belongs to."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT
from numpy.testing import assert_array_equal

from episweep_kernels.codegen.digest import KERNELS, source_digest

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


def start(cache, program=PROGRAM, **environment):
    environment |= {"EPISWEEP_CACHE": str(cache)}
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
