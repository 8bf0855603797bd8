"""Data to fit: from a table as people publish it, to rows on the model's time axis."""
