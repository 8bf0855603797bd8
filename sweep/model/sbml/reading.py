"""SBML, levels 2 and 3, translated into the mapping that a model file holds."""

import importlib.util
from pathlib import Path
from typing import Any

from sweep.common.errors import Place, install_advice

SUFFIXES = (".xml", ".sbml")


def read_sbml(path: Path) -> dict[str, Any]:
    if importlib.util.find_spec("libsbml") is None:
        raise Place(str(path)).error("reading SBML needs python-libsbml", install_advice("sbml"))
    from sweep.model.sbml.document import Document
    from sweep.model.sbml.translation import Translation

    return Translation(Document(path)).to_mapping()
