"""Figures of clusters: by window, as recurring groups, and compared."""
