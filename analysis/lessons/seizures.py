"""A seizure on a small grid, in which power and locking change at different contacts and times."""

import mne
import numpy as np

from synchroscope.analysis.lessons.outcome import Outcome
from synchroscope.analysis.seizures.episodes import seizures
from synchroscope.analysis.simulate.mixer import SFREQ, Mixer

_SECONDS, _ONSET, _SPREAD = 50, 35.0, 41.0
_NAMES = tuple(f"G{number}" for number in range(1, 25))
_FIRST, _LATER = _NAMES[:5], _NAMES[5:12]
_PITCH = 0.01  # m
_FAST, _SLOW = (35, 70), (4, 8)  # Hz


def experiment(start: str, strength: float, seed: int) -> Outcome:
    """The first contacts grow loud each by itself, or share the rhythm at once, or also lose an earlier tie."""
    places = {name: _PITCH * np.array(divmod(index, 6)) for index, name in enumerate(_NAMES)}
    mixer = Mixer(places, "ecog", _SECONDS, seed)
    first, later = (mixer.gate(np.array([time]), _SECONDS) for time in (_ONSET, _SPREAD))
    rhythm, fast = 3 * mixer.source(_SLOW), mixer.source(_FAST)
    for name in _FIRST:
        mixer.add((name,), strength * first * (fast if start == "together" else mixer.source(_FAST)), spreads=False)
    if start == "tied":
        mixer.add(_FIRST, 1.5 * (1 - first) * mixer.source((13, 30)), spreads=False)
    mixer.add(_FIRST + _LATER, later * rhythm, spreads=False)
    raw = mixer.raw([]).set_annotations(mne.Annotations(_ONSET, 0, "seizure onset"))
    result = seizures(raw).isel(seizure=0)
    begins = _ONSET if strength else _SPREAD
    truths = {
        "activates": (begins, _SPREAD),
        "joins": (begins if start == "together" else _SPREAD, _SPREAD),
        "leaves": (_ONSET if start == "tied" else np.nan, np.nan),
    }
    groups = [len(_FIRST), len(_LATER), len(_NAMES) - len(_FIRST) - len(_LATER)]
    shown = [_NAMES.index(name) for name in (*_FIRST[:2], *_LATER[:2], *_NAMES[-2:])]
    data = raw.get_data(tmin=_ONSET - 3, tmax=_SPREAD + 3)
    return {
        "names": list(_NAMES),
        "found": np.array([result[kind].values for kind in truths]),
        "truth": np.array([np.repeat([*times, np.nan], groups) for times in truths.values()]) - _ONSET,
        "trace_names": [_NAMES[row] for row in shown],
        "traces": (data - data[-groups[-1] :].mean(axis=0))[shown] / data.std(),
        "times": np.arange(data.shape[1]) / SFREQ - 3,
    }
