"""The Model, and the files that it is read from."""
