"""The flow diagram of a model: boxes on a grid, then arrows between them, then their labels."""
