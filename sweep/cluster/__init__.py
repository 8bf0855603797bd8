"""Runs on dask.distributed. Nothing here imports it until a run asks for it."""
