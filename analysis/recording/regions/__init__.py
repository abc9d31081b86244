"""What tables say about where each contact lies: its region in plain words, and the zones that clinicians marked."""
