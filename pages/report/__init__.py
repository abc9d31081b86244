"""The report, which draws the pages' own views: for an open recording, for a study, and for saved results."""
