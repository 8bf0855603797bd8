"""Computer algebra with SymPy, in a child process."""
