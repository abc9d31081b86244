"""Readers for the amplifiers and toolboxes of research EEG."""
