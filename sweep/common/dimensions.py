"""The names of the dimensions of datasets."""

SAMPLE_DIM = "sample"  # the runs of any design but a grid
TIME_DIM = "time"
SCENARIO_DIM = "scenario"
OUTPUT, SERIES, PARAMETER, PARTNER = OF_SENSITIVITY = ("output", "series", "parameter", "partner")

# The attribute that marks the coordinate of a labelled dimension, and its two values.
ROLE, INDEX_ROLE, SCENARIO_ROLE = "role", "index", "scenario"
