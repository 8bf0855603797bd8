"""The vocabulary of kernels: SIMD lanes with one run in each, rows of them, and functions."""
