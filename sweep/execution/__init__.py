"""Where runs are computed, and in chunks of what size: on threads or on a cluster."""
