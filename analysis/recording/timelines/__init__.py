"""Consecutive files as one recording: which belong together, where each lies on the clock, and their joined samples."""
