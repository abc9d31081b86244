"""The hand-written filter of long recordings beside the same steps with SciPy's transforms."""

from unittest import mock

import numpy as np

from performance.races import Race, agreeing, timed
from synchroscope.analysis.recording.preparation import filters

_N_CHANNELS, _SFREQ, _RATE, _SECONDS = 128, 1024, 500, 54


def races(_folder):
    design = filters.Filters.design(_SFREQ, np.ones(_N_CHANNELS, bool), 50, None, None, _RATE)
    values = np.random.default_rng(0).standard_normal((_N_CHANNELS, (_SECONDS + 20) * _SFREQ), np.float32)
    pieces = {}

    def read(start, stop):
        """Contiguous, as from a file, but copied only once."""
        if (start, stop) not in pieces:
            pieces[start, stop] = values[:, start:stop].copy()
        return pieces[start, stop]

    def block():
        return design.apply(read, (0, values.shape[1]), 10 * _RATE, (10 + _SECONDS) * _RATE)

    ours, seconds = timed(block, 8)
    with mock.patch.object(filters, "FEWEST_ROWS", _N_CHANNELS + 1):  # No run of channels is then long enough.
        theirs, peer_seconds = timed(block, 8)
    work = f"Notch and resampling: {_SECONDS} s of {_N_CHANNELS} channels from {_SFREQ} to {_RATE} Hz, on one core"
    yield Race(work, seconds, "SciPy", peer_seconds, agreeing(ours, theirs, 1e-5))
