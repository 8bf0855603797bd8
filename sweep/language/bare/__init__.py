"""Read a file that holds only equations, so that its names must be inferred from the text."""
