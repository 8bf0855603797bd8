"""Designs and distributions: from a run's index to the values of its varied inputs."""
