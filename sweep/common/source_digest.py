"""A digest of episweep's source. Runs are mixed only if it is equal, whatever the version says."""

import hashlib
from pathlib import Path

from episweep_kernels.codegen.digest import kernels_digest, source_digest

# Taken on import, since the files may be upgraded under a process that goes on with the old code.
_BOTH = kernels_digest() + source_digest(Path(__file__).parents[1])
DIGEST = hashlib.sha256(_BOTH.encode()).hexdigest()[:12]
