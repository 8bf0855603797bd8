"""Run the benchmarks that are named, or all, each in a process of its own."""

import os
import platform
import subprocess
import sys
from pathlib import Path

from episweep_kernels.simd import cpu

PREFIX = "bench_"


def main() -> int:
    known = sorted(p.stem.removeprefix(PREFIX) for p in Path(__file__).parent.glob(f"{PREFIX}*.py"))
    names = sys.argv[1:] or known
    if not set(names) <= set(known):
        print(f"Choose from: {', '.join(known)}", file=sys.stderr)
        return 2
    print(
        f"{cpu.description()[0]}, {os.cpu_count()} cores, {64 * cpu.register_width()}-bit vectors, "
        f"Python {platform.python_version()}",
        flush=True,
    )
    modules = (f"benchmarks.{PREFIX}{name}" for name in names)
    return max(subprocess.call([sys.executable, "-m", module]) for module in modules)


if __name__ == "__main__":
    sys.exit(main())
