from pathlib import Path

import pytest

from sweep.common.errors import Place
from sweep.language.fields import Field
from sweep.observations.reading import read_observations


@pytest.fixture
def read(tmp_path):
    """Read a file, its text or a table. The columns are counts over periods, unless `levels`."""

    def read(source, columns="cases", *, levels="", unit="day", given=(), **keys):
        if isinstance(source, str):
            (tmp_path / "data.csv").write_text(source, encoding="utf-8")
            source = tmp_path / "data.csv"
        keys = {key.rstrip("_"): value for key, value in keys.items()}
        data = Field({"path" if isinstance(source, Path) else "table": source, **keys}, ("data",))
        names = dict.fromkeys([*columns.split(), *levels.split()], Place("observe"))
        return read_observations(data, tmp_path, names, columns.split(), unit, given)

    return read
