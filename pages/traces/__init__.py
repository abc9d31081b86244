"""The Traces page: the signals as a clinician reads them, their display, colours and marks."""
