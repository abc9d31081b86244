"""Studies over subjects."""
