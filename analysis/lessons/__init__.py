"""The experiments behind the lessons. Each takes its controls and a seed, and returns plain numbers and arrays."""
