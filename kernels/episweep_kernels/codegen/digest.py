"""Digests of source code, since two checkouts may differ under one version number."""

import hashlib
from pathlib import Path

KERNELS = Path(__file__).parents[1]  # the folder of this whole package
_NOT_SOURCE = {"__pycache__", ".ipynb_checkpoints"}


def source_digest(package: Path) -> str:
    """A hash of the name and text of every Python file in a package and its subpackages."""
    digest = hashlib.sha256()
    names = sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py"))
    for name in names:
        parts = name.split("/")
        # A leading dot marks an editor's lock or a copy's metadata, and line ends vary by system.
        if _NOT_SOURCE.isdisjoint(parts) and not parts[-1].startswith("."):
            digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
