"""The lessons: their words, and their pictures."""
