"""Numbers and settings in the words that the pages use."""

import re
from collections.abc import Sequence

from synchroscope.analysis.errors import listing

CHOICES = {
    "recorded": "As recorded",
    "average": "Average",
    "bipolar": "Bipolar",
    "laplacian": "Local average",
    "csd": "Current source density",
    "morlet": "Morlet wavelets",
    "hilbert": "Hilbert transform",
    "quadrature": "Quadrature filters",
    "rid-rihaczek": "RID-Rihaczek",
    "memd": "MEMD modes",
    "focal": "Focal groups",
    "eigen": "Eigenvalues",
    "markov": "Markov",
    "mean-field": "Mean field",
    "family-wise": "Family-wise",
    "fdr": "False discovery rate",
    "signed-rank": "Signed-rank",
    "rank-sum": "Rank-sum",
    "mpd": "Mean phase difference",
    "plv": "Phase-locking value",
    "coherence": "Coherence",
    "weighted": "Weighted",
    "paper": "As in the paper",
    "scalp": "Scalp",
    "intracranial": "Intracranial",
    "unknown": "Not recognised",
    "trials": "Trials",
    "time": "Time",
}


def options(values: Sequence[str]) -> list[dict[str, str]]:
    return [{"value": value, "label": CHOICES.get(value, value)} for value in values]


def number(value: float) -> str:
    digits = 2 if abs(value) < 10 else 1 if abs(value) < 1000 else 0
    return f"{round(value, digits) + 0:.10g}".replace("-", "−")


def span(low: float, high: float, unit: str) -> str:
    ends = number(low), number(high)
    return f"{ends[0] if ends[0] == ends[1] else (' to ' if low < 0 else '–').join(ends)} {unit}"


def duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds < 180 else ("min", 60) if seconds < 7200 else ("h", 3600)
    return f"{seconds / size:.3g} {unit}"


def channels(names: Sequence[str]) -> str:
    return " and ".join(names) if len(names) == 2 else listing(names, 5)


def told_apart(names: Sequence[str], most: int = 20) -> list[str]:
    """Short forms of two names. Long ones lose the words that both end with, then begin with, then their middle."""
    parts = [name.split() for name in names]
    if len(parts) == 2 and max(map(len, names)) > most - 4:
        while min(map(len, parts)) > 1 and parts[0][-1] == parts[1][-1] and parts[0][0] != parts[1][0]:
            parts = [part[:-1] for part in parts]
    texts = [" ".join(part) for part in parts]
    while len(texts) == 2 and max(map(len, texts)) > most:
        first_word = re.match(r"[^ /_]*[ /_]+(?=.)", texts[0])
        if not first_word or texts[1] == first_word[0] or not texts[1].startswith(first_word[0]):
            break
        texts = [text.removeprefix(first_word[0]) for text in texts]
    return [text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}" for text in texts]


def leads(source: str, sink: str, delay: float) -> str:
    return f"{source} leads {sink} by {1000 * delay:.0f} ms"
