"""From a file to the signals that the analyses take: finding it, reading it, and judging its quality."""
