"""The equations of the synchrony measures, their kernels and their table. Nothing here reads or filters."""
