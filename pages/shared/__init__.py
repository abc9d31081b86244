"""What several pages show: the toolbar and its controls, pins, notices, the history and the tour."""
