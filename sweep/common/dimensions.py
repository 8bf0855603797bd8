"""The names of the dimensions of datasets."""

SAMPLE_DIM = "sample"  # the runs of any design but a grid
TIME_DIM = "time"
