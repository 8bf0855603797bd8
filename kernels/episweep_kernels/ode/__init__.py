"""Kernels that solve a system of differential equations for many runs at once."""
