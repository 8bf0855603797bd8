import os
import shutil
import tempfile

import pytest
from click.testing import CliRunner


def pytest_configure(config):
    """Kernels go to a fresh cache, unless the developer names one to keep between runs."""
    if "EPISWEEP_CACHE" not in os.environ:
        folder = os.environ["EPISWEEP_CACHE"] = tempfile.mkdtemp(prefix="episweep-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs `sweep ...` in an empty folder. What would be a traceback fails the test."""
    from sweep.cli.main import cli

    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)
