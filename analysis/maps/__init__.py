"""Measures over time and frequency, their tests, and contrasts between conditions."""
