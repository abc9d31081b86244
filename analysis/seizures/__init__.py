"""Following seizures: when each contact joins, and whether the next seizure does the same."""
