"""Finding artefacts in a recording, and leaving them out or subtracting them. `clean.py` runs the steps."""
