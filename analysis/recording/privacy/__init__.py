"""Keeping the patient's name, record numbers and birth date out of the texts of a recording."""
