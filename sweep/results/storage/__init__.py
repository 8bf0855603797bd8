"""Runs in memory or on disk: chunks as they arrive, and the file that is made of them."""
