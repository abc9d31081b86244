"""From one window's samples to the locking of all its pairs, which is most of the work."""
