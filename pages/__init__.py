"""One page a file: its layout and thin callbacks."""
