"""From expressions to generated source, and from that to cached machine code."""
