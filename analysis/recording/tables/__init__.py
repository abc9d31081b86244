"""Tables that people type or export: their text, cells and titles, and the events and channels in them."""
