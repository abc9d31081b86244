"""Cards, forms, tables and other parts of a page that are not figures."""
