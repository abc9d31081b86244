"""The report as one HTML file, and the free text that it holds."""
