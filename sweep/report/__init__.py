"""report.html, from the stored datasets alone."""
