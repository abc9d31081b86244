"""One number for each contact, and its drawing on the grid, on the head and in a table."""
