"""Fit a model to data: the likelihood, its maximum with profiles, and the posterior."""
