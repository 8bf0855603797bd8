"""Conservation laws, the disease-free state, and all other equilibria with their stability."""
