"""A finding in words, with its state."""

from typing import Literal, NamedTuple

# "explained": by a cause that the text names. "not shown": the text says with how much data. "not tested": and why.
State = Literal["shown", "explained", "not shown", "not tested"]


class Statement(NamedTuple):
    """One plain line. Only a finding that is shown makes a headline or a coloured mark."""

    state: State
    text: str
