"""Optimal control: the best plan for a model's controls, and the conditions that it meets."""
