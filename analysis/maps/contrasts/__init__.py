"""Differences between conditions, and what else than coupling could cause them."""
