"""From a signal to its phase."""
