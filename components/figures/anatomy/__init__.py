"""The contacts on a brain: what is painted on them, the flat views, and the view that turns."""
