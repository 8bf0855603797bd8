"""The estimator of each method of sensitivity analysis."""
