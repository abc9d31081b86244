"""The patient's own anatomy: reading surfaces and a label volume, and fitting them to the contacts."""
