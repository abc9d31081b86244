"""One reader for each file format, grouped by who uses it. `readers` is their table."""
