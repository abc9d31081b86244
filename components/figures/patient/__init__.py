"""The pictures and words of the patient's page."""
