"""A finding in words, with its state."""

from typing import NamedTuple

from synchroscope.analysis.stats.significance import State as State


class Statement(NamedTuple):
    """One plain line. Only a finding that is shown makes a headline or a coloured mark."""

    state: State
    text: str
