"""Simultaneous synchrony and delay estimation (SSDE)."""
