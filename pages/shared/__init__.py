"""What all pages use: the context of a callback, views and their updates, the toolbar, pins and exports."""
