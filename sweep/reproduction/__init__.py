"""R0 for any model: new infections, the next-generation matrix and critical values."""
