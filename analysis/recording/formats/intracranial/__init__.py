"""Readers for the systems and archives of intracranial research."""
