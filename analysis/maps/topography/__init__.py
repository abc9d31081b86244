"""Local synchrony of each electrode with its neighbours, compared between conditions."""
