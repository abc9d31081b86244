"""Blocks of neighbouring windows, long enough to be swapped as if they were independent."""

import math
from collections.abc import Sequence

import numpy as np

from synchroscope.analysis.arrays import Array

_MEMORIES_PER_BLOCK = 4
_MOST_BLOCKS = 12  # a side; more would add little power, and longer ones are safer


def block_length(series: Sequence[Array]) -> int:
    """Windows per block, from how long (window, channel) series remember their past."""
    centred = [values - values.mean(axis=0) for values in series]
    lagged, total = sum((v[1:] * v[:-1]).sum(axis=0) for v in centred), sum((v**2).sum(axis=0) for v in centred)
    r = float(np.quantile(np.asarray(lagged) / np.maximum(total, 1e-30), 0.75))
    # Removing the mean of a short series hides part of its correlation.
    r = float(np.clip(r + (1 + 3 * r) * len(series) / sum(map(len, series)), 0, 0.95))
    return math.ceil(_MEMORIES_PER_BLOCK * 2 * r / (1 - r * r)) + 1


def blocks_of(sizes: Sequence[int], length: int) -> list[list[slice]]:
    """The blocks of each series of one side. A margin is left out between them, so that they barely correlate."""
    length = max(length, sum(sizes) // _MOST_BLOCKS)
    pieces = [np.array_split(np.arange(size), max(size // length, 1)) for size in sizes]
    return [[slice(p[0] + len(p) // 6, p[-1] + 1 - (len(p) + 3) // 6) for p in series] for series in pieces]
