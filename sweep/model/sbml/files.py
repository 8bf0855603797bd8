"""Read an SBML file, and flatten a model that is composed of others."""

import os
import re
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import libsbml

from sweep.common import limits
from sweep.common.errors import InputError, Place
from sweep.language.text_files import read_text

_ONLY_DRAWING = ("layout", "render", "groups", "l3v2extendedmath")
# Ten submodels of ten submodels, a few levels deep, would fill any memory.
_MOST_ELEMENTS = 200_000


def error_at(path: Path, element: Any, problem: str, remedy: str) -> InputError:
    return Place(f"{path}:{element.getLine()}").error(problem, remedy)


def unsupported(path: Path, element: Any, what: str) -> InputError:
    remedy = "Leaving it out would give another model. Express it another way, if you can."
    return error_at(path, element, f"not supported: {what}", remedy)


def read_flat(path: Path) -> Any:
    """A libSBML document that has one model, with no submodels."""
    document = _read(path)
    if document.getModel() is None:
        raise Place(str(path)).error("this file holds no SBML model", "Check the path.")
    if "comp" in _packages(document):
        composition = _Composition(path, document)
        composition.size(path, document.getModel())
        with tempfile.TemporaryDirectory() as folder:
            _flatten(path, document, composition.copied_to(Path(folder)))
    return document


def _read(path: Path) -> Any:
    text = read_text(path, limits.DATA_FILE_BYTES)
    if "<!ENTITY" in text:
        raise Place(str(path)).error("SBML has no XML entities", "Export the model again.")
    # The text is decoded already, whatever its first line declares.
    text = re.sub(
        r"\A\s*(<\?xml.*?\?>)?", lambda m: "\n" * m[0].count("\n"), text, count=1, flags=re.S
    )
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for error in _errors(document):
        # A missing "constant" flag or a stray annotation changes no equation.
        broken = error.getCategory() in (
            libsbml.LIBSBML_CAT_XML,
            libsbml.LIBSBML_CAT_MATHML_CONSISTENCY,
        )
        if error.isFatal() or broken or document.getModel() is None:
            problem = f"not valid SBML: {error.getShortMessage()}"
            raise error_at(path, error, problem, "Export the model again.")
    if document.getLevel() < 2:
        raise unsupported(path, document, "SBML level 1")
    for package in _packages(document):
        if package not in (*_ONLY_DRAWING, "comp"):
            raise unsupported(path, document, f"the SBML package {package}")
    return document


def _errors(document: Any) -> list[Any]:
    logged = map(document.getError, range(document.getNumErrors()))
    return [error for error in logged if error.isError() or error.isFatal()]


def _packages(document: Any) -> list[str]:
    namespaces = document.getNamespaces()
    addresses = " ".join(map(namespaces.getURI, range(namespaces.getLength())))
    return re.findall(r"sbml/level3/version\d/(\w+)/version", addresses)


class _Composition:
    """Checks every file and submodel before libSBML opens them, which it does with no bounds."""

    def __init__(self, path: Path, document: Any) -> None:
        self._documents: dict[Path, Any] = {}
        self._sources: list[tuple[Any, Path]] = []
        self._sizes: dict[tuple[Path, str], int | None] = {}  # None while it is being counted
        self._add(path, document)

    def _add(self, path: Path, document: Any) -> None:
        self._documents[path.resolve()] = document
        plugin = document.getPlugin("comp")
        for external in plugin.getListOfExternalModelDefinitions() if plugin else ():
            other = _source_of(path, external)
            self._sources.append((external, other.resolve()))
            if other.resolve() not in self._documents:
                self._add(other, _read(other))

    def copied_to(self, folder: Path) -> Path:
        """Save the documents so that they refer only to each other. Returns the first one's path.

        LibSBML has its own rules for finding a source, and must open nothing that was not checked.
        """
        names = {path: f"{at}.xml" for at, path in enumerate(self._documents)}
        for external, source in self._sources:
            external.setSource(names[source])
        for path, document in self._documents.items():
            (folder / names[path]).write_text(libsbml.writeSBMLToString(document), "utf-8")
        return folder / next(iter(names.values()))

    def size(self, path: Path, model: Any) -> int:
        """The number of elements that a model, or a reference to one, has once it is flat."""
        key = path.resolve(), model.getId()
        if key not in self._sizes:
            self._sizes[key] = None
            self._sizes[key] = self._count(path, model)
        if (size := self._sizes[key]) is None:
            raise error_at(path, model, f'the model "{key[1]}" holds itself', "Mend it.")
        if size > _MOST_ELEMENTS:
            problem = f"with its submodels, this has over {_MOST_ELEMENTS:,} elements"
            raise error_at(path, model, problem, "Use a smaller model.")
        return size

    def _count(self, path: Path, model: Any) -> int:
        if isinstance(model, libsbml.ExternalModelDefinition):
            return self._size_of_named(_source_of(path, model), model.getModelRef(), path, model)
        plugin = model.getPlugin("comp")
        parts = plugin.getListOfSubmodels() if plugin else ()
        own: int = 1 + model.getListOfAllElements().getSize()
        return own + sum(self._size_of_named(path, it.getModelRef(), path, it) for it in parts)

    def _size_of_named(self, path: Path, name: str, asking_file: Path, asking: Any) -> int:
        document = self._documents[path.resolve()]
        model, plugin = document.getModel(), document.getPlugin("comp")
        if name and (model is None or name != model.getId()):
            model = plugin and (
                plugin.getModelDefinition(name) or plugin.getExternalModelDefinition(name)
            )
        if model is None:
            raise error_at(asking_file, asking, f'{path.name} has no model "{name}"', "Mend it.")
        return self.size(path, model)


def _source_of(path: Path, external: Any) -> Path:
    source: str = external.getSource()
    parts = urlsplit(source.replace("\\", "/"))
    if parts.netloc or (len(parts.scheme) > 1 and parts.scheme != "file"):  # C: is a drive
        remedy = "Nothing is fetched. Save it beside this file, and give its name as the source."
        raise error_at(path, external, f'the model "{source}" is not a local file', remedy)
    other = path.parent / (unquote(parts.path) if parts.scheme == "file" else source)
    if not os.path.isfile(other):
        remedy = "Give its path from this file's folder."
        raise error_at(path, external, f'there is no file "{source}"', remedy)
    return other


def _flatten(path: Path, document: Any, copy: Path) -> None:
    document.setLocationURI(f"file:{copy.as_posix()}")
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        error = next(iter(_errors(document)), None)
        reason = f": {' '.join(error.getShortMessage().split())}" if error else ""
        problem = f"libSBML cannot flatten this composed model{reason}"
        raise error_at(path, error or document, problem, "Export it again, or as a flat model.")
