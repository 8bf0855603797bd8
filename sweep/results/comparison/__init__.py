"""The scenarios against each other: their differences, and their cost-effectiveness."""
