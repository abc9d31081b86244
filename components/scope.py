"""What a view really used, as the line under it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from synchroscope.analysis.errors import counted
from synchroscope.components import words

Part = Literal["time", "band", "channels", "condition"]  # of the selection, which all views share
Range = tuple[float, float]


@dataclass(frozen=True)
class Scope:
    time: str = ""
    band: Range | None = None
    channels: str = ""
    condition: str = ""
    reference: str = ""
    amount: str = ""  # of trials, segments, windows or subjects
    unfollowed: Mapping[Part, str] = field(default_factory=dict)  # why each of these parts changes nothing

    def line(self, selected: Collection[Part]) -> str:
        """The facts, and then those of the `selected` parts that the view does not follow, with the reason."""
        band = words.span(*self.band, "Hz") if self.band else ""
        reference = f"reference: {words.CHOICES[self.reference].lower()}" if self.reference else ""
        facts = " · ".join(filter(None, [self.time, band, self.channels, self.condition, reference, self.amount]))
        by_reason: dict[str, list[Part]] = {}
        for part in selected:
            if reason := self.unfollowed.get(part):
                by_reason.setdefault(reason, []).append(part)
        exceptions = [f"Not the selected {' or '.join(parts)}: {reason}." for reason, parts in by_reason.items()]
        return " ".join([f"{facts}.", *exceptions])


def time_words(spans: Sequence[Range]) -> str:
    """Spans in s, as their extent and their number."""
    if not spans:
        return ""
    extent = words.span(min(start for start, _ in spans), max(stop for _, stop in spans), "s")
    return extent if len(spans) == 1 else f"{counted(len(spans), 'span')} in {extent}"


def channel_words(names: Sequence[str]) -> str:
    return words.channels(names) if len(names) <= 5 else counted(len(names), "channel")
