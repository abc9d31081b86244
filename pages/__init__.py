"""A module or a folder for each route, with its layout and thin callbacks. `shell` surrounds them all."""
