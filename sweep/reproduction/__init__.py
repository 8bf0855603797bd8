"""R0 for any model: new infections, the disease-free state and the next-generation matrix."""
