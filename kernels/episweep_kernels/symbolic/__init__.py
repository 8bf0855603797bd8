"""Expression graphs, their derivatives and their interpreter. Nothing here imports numba."""
