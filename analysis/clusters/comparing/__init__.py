"""Clusters against something else: another period, other recordings, or the marked zones."""
