"""Figures of synchrony by time, frequency, electrode and mode."""
