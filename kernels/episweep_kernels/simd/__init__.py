"""SIMD types for numba, with one run in each lane, and the elementary functions on them."""
