"""The summary of §4.4: groups of electrodes without delay among them, joined by one common delay."""

from collections import defaultdict

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array


def link_events(events: xr.Dataset, tolerance: float) -> Array:
    """Number the links, strongest first; each lagged event that is not ambiguous belongs to one, the rest to 0."""
    source, sink = events["source"].values.tolist(), events["sink"].values.tolist()
    delay, score, tmin, tmax, fmin, fmax = (
        events[n].values for n in ("delay", "score", "tmin", "tmax", "fmin", "fmax")
    )
    link = np.zeros(len(delay), np.int32)
    free = ~events["zero_lag"].values & ~events["ambiguous"].values
    linked = {names[index] for index in np.flatnonzero(free) for names in (source, sink)}
    without_delay = defaultdict(list)
    for index in np.flatnonzero(events["zero_lag"].values).tolist():
        if source[index] in linked and sink[index] in linked:
            without_delay[frozenset((source[index], sink[index]))].append(index)

    def fits(name: str, group: set[str], overlapping: Array) -> bool:
        """Rule 1: no delay to any other member, at that time and in that band."""
        return all(overlapping[without_delay.get(frozenset((name, other)), [])].any() for other in group - {name})

    by_score = np.argsort(-score, kind="stable")
    for seed in by_score[free[by_score]]:
        if not free[seed]:
            continue
        overlapping = (tmin <= tmax[seed]) & (tmax >= tmin[seed]) & (fmin <= fmax[seed]) & (fmax >= fmin[seed])
        alike = np.flatnonzero(free & overlapping & (np.abs(delay - delay[seed]) <= tolerance))
        sources, sinks, number = {source[seed]}, {sink[seed]}, link.max() + 1
        for index in alike[np.argsort(-score[alike], kind="stable")]:
            apart = source[index] not in sinks and sink[index] not in sources
            if apart and fits(source[index], sources, overlapping) and fits(sink[index], sinks, overlapping):
                sources.add(source[index])
                sinks.add(sink[index])
                link[index], free[index] = number, False
    return link
