"""Parameter values in, outputs and status out; and the error of those outputs."""
