"""The machinery that runs views and pages: their declarations, their context, and the routes that serve them."""
