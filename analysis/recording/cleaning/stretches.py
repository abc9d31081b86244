"""The unbroken stretches of a recording, in pieces that are small enough to read."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.timeline import Inst, Span

_PIECE_VALUES = 2**21
_MARGINS_PER_PIECE = 16


class Piece(NamedTuple):
    """In samples. It answers for `start` to `stop`, and is read from `low` to `high`, all within its `stretch`."""

    low: int
    start: int
    stop: int
    high: int
    stretch: Span


def _split(span: Span, longest: int) -> Iterable[Span]:
    return pairwise(np.linspace(*span, math.ceil((span[1] - span[0]) / longest) + 1).round().astype(int).tolist())


def merged(spans: Iterable[Span], reach: int = 0) -> list[Span]:
    """In order, with those joined that lie no more than `reach` apart."""
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start <= joined[-1][1] + reach:
            joined[-1] = joined[-1][0], max(joined[-1][1], stop)
        else:
            joined.append((start, stop))
    return joined


def meets(spans: Iterable[tuple[float, float]], start: float, stop: float) -> bool:
    return any(first < stop and start < last for first, last in spans)


@dataclass(frozen=True)
class Stretches:
    """The trials of a file that is cut already are laid end to end, each as one stretch."""

    raw: Inst
    spans: Sequence[Span]

    @property
    def sfreq(self) -> float:
        return float(self.raw.info["sfreq"])

    def samples(self, seconds: float) -> int:
        return max(round(seconds * self.sfreq), 1)

    def rows(self, names: Iterable[str]) -> Array:
        return np.array([self.raw.ch_names.index(name) for name in names], int)

    def leads(self, kind: str) -> list[str]:
        """The channels of a type such as "ecg" that are not marked bad."""
        types = zip(self.raw.ch_names, self.raw.get_channel_types(), strict=True)
        return [name for name, own in types if own == kind and name not in self.raw.info["bads"]]

    def read(self, rows: Array, start: int, stop: int) -> Array:
        """(row, time) in volts, with 0 for what is missing."""
        data = self.raw.get_data(rows, int(start), int(stop))
        return np.asarray(data if np.isfinite(data.sum()) else np.nan_to_num(data, posinf=0, neginf=0))

    def pieces(self, n_rows: int, margin: float) -> list[Piece]:
        """All of the stretches, with `margin` s to spare on each side of a piece."""
        spare = self.samples(margin)
        longest = max(_PIECE_VALUES // n_rows, _MARGINS_PER_PIECE * spare)
        return [
            Piece(max(start - spare, span[0]), start, stop, min(stop + spare, span[1]), span)
            for span in self.spans
            for start, stop in _split(span, longest)
        ]

    def sample(self, each: float, total: float, shortest: float = 0.5) -> list[Span]:
        """About `total` s from all over, in parts of `shortest` to `each` s."""
        parts = [part for span in self.spans for part in _split(span, self.samples(each))]
        parts = [(start, stop) for start, stop in parts if stop - start >= max(self.samples(shortest), 8)]
        if not parts:
            return []
        count = math.ceil(len(parts) * total * self.sfreq / sum(stop - start for start, stop in parts))
        return [parts[n] for n in np.unique(np.linspace(0, len(parts) - 1, count).round().astype(int))]
