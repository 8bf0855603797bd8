"""Global sensitivity indices, with confidence intervals, from the runs of a sweep."""
