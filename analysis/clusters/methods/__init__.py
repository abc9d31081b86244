"""From one matrix of locking to its clusters, by each of the methods."""
