"""Decks: their page, the ready lecture, and their export as PowerPoint."""
