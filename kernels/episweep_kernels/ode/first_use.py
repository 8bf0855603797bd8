"""Fill an empty cache with all that depends on no model, so that no later model waits for numba."""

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
    with compiler.announced("Compiling the solvers, once for this machine..."):
        compiler.typed_ir(driver, is_entry=True)
        if not compiler.is_typed(driver):  # nothing can be kept, so more would be wasted
            return
        for entry in (adaptive.kernel, fixed_step.kernel, formulas.kernel):
            compiler.typed_ir(entry, is_entry=True)
        helpers = [matrix_products.multiply, samples.hermite_cubic]
        helpers += [sparse_lu.factorise, sparse_lu.solve, sparse_lu.add_drift]
        for operation in OPERATIONS.values():
            module, _, name = operation.kernel.partition(".")
            if module == "elementary":
                helpers.append(getattr(elementary, name))
        for helper in helpers:
            compiler.typed_ir(helper)
        for whole in (newton.step, eigenvalues.leading, perron.radii):
            loaded(whole)
        latin_hypercube.loaded_fill()
