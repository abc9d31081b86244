"""The science, free of Dash and Flask."""
