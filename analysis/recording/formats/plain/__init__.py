"""Readers for text columns, arrays and MATLAB files, which state little about themselves."""
