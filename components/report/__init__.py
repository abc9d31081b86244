"""The report: one HTML file, and the pictures that it makes of saved results."""
