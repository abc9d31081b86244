"""The page of a whole patient or subject: all its files, their networks and their seizures."""
