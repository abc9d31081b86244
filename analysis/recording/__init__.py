"""From a file to a prepared signal."""
