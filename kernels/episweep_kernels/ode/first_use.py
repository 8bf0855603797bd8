"""Fill an empty cache with all that depends on no model, so that no later model waits for numba.

Numba holds the GIL, so a second process works through the list from its other end. The cache's
locks keep the two from doing anything twice, and whatever the second leaves undone the first does.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from episweep_kernels.codegen import compiler, formulas, matrix_products
from episweep_kernels.numerics import eigenvalues, latin_hypercube, newton, perron
from episweep_kernels.numerics.loading import loaded
from episweep_kernels.ode.templates import adaptive, fixed_step, samples, sparse_lu
from episweep_kernels.simd import elementary
from episweep_kernels.simd.lanes import KernelFunction
from episweep_kernels.symbolic.operations import OPERATIONS


def fill_cache(driver: KernelFunction) -> None:
    """Do so if the kernel that is about to be compiled is the first of its kind on this machine."""
    if compiler.is_typed(driver):
        return
    with compiler.announced("Compiling the solvers, once for this machine..."), _second_process():
        compiler.typed_ir(driver, is_entry=True)
        if compiler.is_typed(driver):  # otherwise nothing can be kept, and more would be wasted
            for make in _parts():
                make()


def _parts() -> list[Callable[[], object]]:
    entries = (adaptive.kernel, fixed_step.kernel, formulas.kernel)
    helpers = [matrix_products.multiply, samples.hermite_cubic]
    helpers += [sparse_lu.factorise, sparse_lu.solve, sparse_lu.add_drift]
    for operation in OPERATIONS.values():
        module, _, name = operation.kernel.partition(".")
        if module == "elementary":
            helpers.append(getattr(elementary, name))
    return [
        *(partial(compiler.typed_ir, entry, is_entry=True) for entry in entries),
        *(partial(compiler.typed_ir, helper) for helper in helpers),
        latin_hypercube.loaded_fill,
        *(partial(loaded, whole) for whole in (newton.step, eigenvalues.leading, perron.radii)),
    ]


@contextlib.contextmanager
def _second_process() -> Iterator[None]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with contextlib.ExitStack() as stack:
        # In a frozen application, sys.executable is the application itself.
        if cores != 1 and sys.executable and not getattr(sys, "frozen", False):
            path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
            with contextlib.suppress(OSError):
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    env=os.environ | {"PYTHONPATH": path},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                stack.callback(process.wait)
                stack.callback(process.kill)  # all is done by then, or no longer wanted
        yield


if __name__ == "__main__":
    for part in reversed(_parts()):
        part()
