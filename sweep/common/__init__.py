"""Errors, limits, messages and files, which every other layer uses."""
