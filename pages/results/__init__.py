"""The overview of one recording's results, and a page for each of its views."""
