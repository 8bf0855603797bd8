"""The hand-written parts of a trajectory kernel, which are the same for every model.

Numba types them once. `contract` declares the sizes and functions that each model supplies.
"""
