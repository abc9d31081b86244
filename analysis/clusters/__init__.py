"""Groups of channels that lock together."""
