"""From phases to synchrony measures."""
