"""Results on disk: chunks as they arrive, and the files that are made of them."""
