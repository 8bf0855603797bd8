"""The whole analysis of a model, as a paper gives it: what to compute, and what to say of it."""
