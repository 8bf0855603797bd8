"""The datasets of a sweep: their layout, their storage and their summaries."""
