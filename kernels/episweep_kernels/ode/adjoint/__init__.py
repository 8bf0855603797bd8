"""One run under controls that change with time, and the discrete adjoint for its gradient."""
