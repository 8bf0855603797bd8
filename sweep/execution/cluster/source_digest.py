"""A digest of episweep's source, by which a worker is known to compute as this process does."""

import hashlib
from pathlib import Path

import sweep
from episweep_kernels.codegen.digest import KERNELS, source_digest

_BOTH = source_digest(KERNELS) + source_digest(Path(sweep.__file__).parent)
DIGEST = hashlib.sha256(_BOTH.encode()).hexdigest()[:12]
