import os
import shutil
import tempfile
from unittest import mock

import pytest
from click.testing import CliRunner


def pytest_configure(config):
    """Kernels go to a fresh cache, unless the developer names one to keep between runs."""
    if "EPISWEEP_CACHE" not in os.environ:
        folder = os.environ["EPISWEEP_CACHE"] = tempfile.mkdtemp(prefix="episweep-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Keeps the quick tier quick: only a test that says so may compile, in its fixtures too."""
    if item.get_closest_marker("compiles"):
        return (yield)
    refusal = pytest.fail.Exception("This test compiles: mark it with @pytest.mark.compiles.")
    with mock.patch("episweep_kernels.codegen.compiler.cached", side_effect=refusal):
        return (yield)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs `sweep ...` in an empty folder. What would be a traceback fails the test."""
    from sweep.cli.main import cli

    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)
