"""A digest of the package's source, since two checkouts may differ under one version number."""

import hashlib
from pathlib import Path


def _digest() -> str:
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("kernels", "sweep"):
        for path in sorted((root / package).rglob("[a-z_]*.py"), key=Path.as_posix):
            if ".ipynb_checkpoints" not in path.parts:
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


DIGEST = _digest()
