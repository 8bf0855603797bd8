"""The Experiment and the tables of its file, checked before any work."""
