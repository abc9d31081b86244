"""Bringing a data folder of format 1 to the present one. Nothing else knows of format 1, or of its proposals."""
