"""Digests of source code, since two checkouts may differ under one version number."""

import functools
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

KERNELS = Path(__file__).parents[1]  # the folder of this whole package


def source_digest(package: Path) -> str:
    """A hash of the name and text of every Python file in a package and its subpackages."""
    digest = hashlib.sha256()
    for name in sorted(_source_names(str(package))):
        with open(os.path.join(package, name), "rb", buffering=0) as file:
            digest.update(name.encode() + file.read().replace(b"\r\n", b"\n"))  # as on any system
    return digest.hexdigest()


def _source_names(folder: str, prefix: str = "") -> Iterator[str]:
    """Every run waits for this, and pathlib's search takes longer than reading the files."""
    for entry in os.scandir(folder):
        if entry.name.startswith(".") or entry.name == "__pycache__":
            continue  # a dot marks an editor's lock or checkpoints, or a copy's metadata
        if entry.is_dir():
            yield from _source_names(entry.path, f"{prefix}{entry.name}/")
        elif entry.name.endswith(".py"):
            yield prefix + entry.name


@functools.cache
def kernels_digest() -> str:
    return source_digest(KERNELS)
