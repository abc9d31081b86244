"""The pages of a study across subjects: its design and its results."""
