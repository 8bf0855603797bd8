"""The coefficients of each solver method."""
