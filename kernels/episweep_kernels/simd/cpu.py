"""What kernels need to know about the CPU that they are compiled for."""

import functools
import os

from llvmlite import binding


@functools.cache
def description() -> tuple[str, str]:
    """The name and features to compile for: the host's, unless numba's variables set others."""
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and str(name).lower() == "generic":
        features = ""
    if features is None:
        try:
            found = binding.get_host_cpu_features()
        except RuntimeError:  # LLVM cannot tell on some systems
            found = binding.FeatureMap()
        if os.environ.get("NUMBA_ENABLE_AVX") == "0":
            found.update({feature: False for feature in found if feature.startswith("avx")})
        features = found.flatten()
    return name or binding.get_host_cpu_name(), features


@functools.cache
def register_width() -> int:
    """The floats in one vector register."""
    features = description()[1].split(",")
    if "+avx512f" in features:
        return 8
    return 4 if "+avx" in features else 2


def is_x86() -> bool:
    return bool(binding.get_process_triple().startswith("x86_64"))
