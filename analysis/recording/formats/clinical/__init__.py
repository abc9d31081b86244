"""Readers for EDF, its relatives, and the systems of clinical EEG."""
