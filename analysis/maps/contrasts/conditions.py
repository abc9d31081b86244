"""Bringing the trials of two conditions together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.contamination import gathered_contamination, is_contamination
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.stats.surrogates import generator


def on_common_channels(sets: Sequence[Trials]) -> list[Trials]:
    """Match channels by name, and note those that not all have."""
    names = [name for name in sets[0].names if all(name in other.names for other in sets)]
    if len(names) < 2:
        raise InputError("The recordings share fewer than two good channels. Check that the names match.")
    notes = [note for trials in sets for note in trials.origin["notes"] if not is_contamination(note)]
    notes += gathered_contamination([trials.origin["notes"] for trials in sets])
    if dropped := sorted({name for trials in sets for name in trials.names} - set(names)):
        notes.append(f"Left out, as they are not good in every recording: {listing(dropped)}.")
    if len({trials.origin["reference"] for trials in sets}) > 1:
        raise InputError("The recordings have different references. Prepare them alike.")
    origin = {**sets[0].origin, "notes": list(dict.fromkeys(notes))}
    return [replace(trials.subset(names=names), origin=origin) for trials in sets]


def pooled(a: Inst, b: Inst, picks: Sequence[str] | None) -> tuple[Trials, tuple[Array, Array]]:
    """The trials of both, and the indices of each one's among them."""
    first, second = on_common_channels([Trials.of(a, picks), Trials.of(b, picks)])
    if first.times.shape != second.times.shape or not np.allclose(first.times, second.times, atol=0.5 / first.sfreq):
        raise InputError("The trials of the two conditions differ in length or sampling rate. Cut them alike.")
    indices = np.arange(len(first) + len(second))
    data, tags = np.concatenate([first.data, second.data]), np.concatenate([first.tags, second.tags + np.array([1, 0])])
    both = replace(first, data=data, indices=indices, sources=first.sources + second.sources, tags=tags)
    both = replace(both, conditions=(indices >= len(first)).astype(int))
    return both, (indices[: len(first)], indices[len(first) :])


def balanced(a: Array, b: Array, seed: int) -> tuple[Array, Array]:
    """Equally many of each, since the chance level of every measure depends on the number of trials."""
    count, rng = min(len(a), len(b)), generator(seed, 3)
    if count < 2:
        raise InputError(
            f"Each condition needs two or more trials, but they have {len(a)} and {len(b)}. "
            "Cut more trials or shorter segments."
        )
    first, second = (
        trials if len(trials) == count else np.sort(rng.choice(trials, count, replace=False)) for trials in (a, b)
    )
    return first, second
