"""The analysis of a paper: R0, equilibria, stability, elasticities and bifurcations."""
