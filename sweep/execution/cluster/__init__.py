"""Runs on dask.distributed, which is not imported until a run asks for it."""
