"""Equilibria and their stability: at one point, and for every run of a sweep."""
