"""Figures and sentences of a seizure: who joins when, and several seizures side by side."""
