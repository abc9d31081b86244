"""`python -m synchroscope.cli`."""

import sys

from synchroscope.cli import main

sys.exit(main())
