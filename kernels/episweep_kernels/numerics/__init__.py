"""Kernels that depend on no model: Newton's method, eigenvalues and the Latin hypercube."""
