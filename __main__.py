"""`python -m synchroscope`, which works even where the folder of Python's commands is not on the PATH."""

import sys

from synchroscope.cli import main

if __name__ == "__main__":
    sys.exit(main())
