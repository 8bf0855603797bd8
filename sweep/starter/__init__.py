"""A first experiment for any model: what to vary, how far, and for how long to run."""
