"""Travelling waves: a latency for each channel, and the plane wave that fits them."""
