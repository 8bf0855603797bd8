"""Arrays in, arrays out: expressions become generated source, then cached numba kernels.

Private to episweep. Nothing here imports `sweep`, dask or xarray.
"""
