"""The network of a period or a condition: each pair's locking above chance, with and without its zero-lag part."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods.wiring import Wiring
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.preparation.filters import check_band
from synchroscope.analysis.recording.preparation.recentring import Recentring
from synchroscope.analysis.recording.seizure_marks import Range
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.recording.timeline import Inst, is_continuous
from synchroscope.analysis.results import record
from synchroscope.analysis.seizures.bands import Band
from synchroscope.analysis.seizures.locking import LockingSettings
from synchroscope.analysis.seizures.spectra import Spectra, phasors_of

PARTS = ("all", "lagged")
N_SURROGATES = 19  # The largest value of all of them is the threshold, which gives a family-wise rate of 5%.
_USUAL_BAND = (4.0, 45.0)  # Hz; below the mains
_FEWEST_WINDOWS, _MOST_WINDOWS = 10, 120
_FEWEST_BINS = 2
_MARGIN = 1.25  # Where all spectra change at one time, shifting sets unlike windows together, and understates chance.
_LEAST_ROOM = 0.02  # below a PLV² of 1


def _spread_out(values: Array) -> Array:
    return np.take(values, np.linspace(0, len(values) - 1, min(len(values), _MOST_WINDOWS)).round().astype(int), 0)


def _windows(signals: Continuous | Trials, spans: Sequence[Range] | None, band: Band) -> Array:
    """(window, channel, time): the trials within the first span, or pieces without overlap from all over the spans."""
    if isinstance(signals, Trials):
        start, stop = spans[0] if spans else (-math.inf, math.inf)
        trials = _spread_out(signals.data)[..., (signals.times >= start) & (signals.times <= stop)]
        return trials if signals.are_segments else trials - trials.mean(axis=0)  # A shared response is no link.
    wanted = [np.round(np.multiply(span, signals.sfreq)).astype(int) for span in spans] if spans else signals.spans
    clean = [(max(first, start), min(last, stop)) for first, last in wanted for start, stop in signals.spans]
    clean = [(start, stop) for start, stop in clean if stop > start]
    if not clean:
        raise InputError("The selected time holds no clean signal. Select another.")
    # In a short time, the windows are shorter. Each stretch can lose most of one.
    total = sum(stop - start for start, stop in clean)
    length = max(min(round(band.window * signals.sfreq), total // (_FEWEST_WINDOWS + len(clean) - 1)), 1)
    starts = np.unique(np.concatenate([np.arange(start, stop - length + 1, length) for start, stop in clean]))
    return np.array(list(signals.windows(_spread_out(starts), length)))


def _squares(parts: Sequence[Array], others: Sequence[Array], wiring: Wiring | None = None) -> Array:
    """(2, channel, other): PLV² and ciPLV², averaged over the band's parts, which are (channel, time) each."""
    n_channels = len(parts[0])
    total = np.zeros((2, n_channels, n_channels))
    for part, other in zip(parts, others, strict=True):
        mean = part @ other.conj().T / part.shape[1]
        total[0] += (wiring.discounted(np.abs(mean), mean.real) if wiring else np.abs(mean)) ** 2
        total[1] += mean.imag**2 / np.maximum(1 - mean.real**2, _LEAST_ROOM)
    return np.asarray(total * ~np.eye(n_channels, dtype=bool) / len(parts))


def _surrogates(parts: Sequence[Array], n_windows: int) -> Iterator[Array]:
    """As `_squares`, with the other channel shifted by whole windows and, if that gives too few, run backwards."""
    n_forwards = min(n_windows - 1, N_SURROGATES)
    backwards = [part[:, ::-1].conj() for part in parts]
    forward_shifts = np.linspace(1, n_windows - 1, n_forwards).round().astype(int)
    for others, shifts in ((parts, forward_shifts), (backwards, np.arange(N_SURROGATES - n_forwards))):
        for shift in shifts:
            checkpoint()
            yield _squares(parts, [np.roll(other, shift * other.shape[1] // n_windows, axis=1) for other in others])


def run_network(inst: Inst, settings: LockingSettings, spans: Sequence[Range] | None = None) -> xr.Dataset:
    """Measure every pair within `spans` (s), which for trials count from the event.

    ``locking`` (part, channel, other) is PLV above chance for the part "all", and ciPLV above chance for "lagged". It
    is 0 where chance could give it, at a family-wise rate of 5% for each part. ``strength`` (part, channel) is a
    contact's mean locking with all others.
    """
    signals = (Continuous if is_continuous(inst) else Trials).of(inst, settings.picks)
    check_band(settings.fmin, settings.fmax, signals.sfreq)
    high = settings.fmax or min(max(_USUAL_BAND[1], 2 * (settings.fmin or 0)), 0.45 * signals.sfreq)
    band = Band("", settings.fmin or min(_USUAL_BAND[0], high / 4), high)
    windows = _windows(signals, spans, band)
    seconds = windows.shape[-1] / signals.sfreq
    if seconds * (band.high - band.low) < _FEWEST_BINS:
        raise InputError("So short a time holds too little of so narrow a band. Select more time or a wider band.")
    if len(windows) < _FEWEST_WINDOWS:
        raise InputError(f"A network needs {_FEWEST_WINDOWS} trials, but there are {len(windows)}.")
    spectra = Spectra.of(windows, seconds, signals.sfreq)
    phasors = phasors_of(spectra.within(band, Recentring.of(signals, signals.sample())))
    parts, ranks = [np.hstack(list(part)) for part in phasors], signals.name_ranks
    observed = _squares(parts, parts, Wiring.of(signals, (band.low, band.high)))
    shifted = np.array(list(_surrogates(parts, len(windows))))
    surrogates = np.where(ranks[:, None] < ranks, shifted, shifted.swapaxes(2, 3))
    chance = surrogates.mean(axis=0)
    # The observed values count towards the scale as each surrogate does, so that all are exchangeable.
    by_row = np.sqrt(np.median((N_SURROGATES * chance + observed) / (N_SURROGATES + 1), axis=-1, keepdims=True))
    scale = (by_row * by_row.swapaxes(1, 2)).clip(1e-12)
    threshold = _MARGIN * np.max(surrogates / scale, axis=(0, 2, 3))[:, None, None] * scale
    above = np.sqrt(((observed - chance) / np.maximum(1 - chance, _LEAST_ROOM)).clip(0, 1))
    locking = np.where(observed > threshold, above, 0).astype(np.float32)
    return xr.Dataset(
        {
            "locking": (("part", "channel", "other"), locking),
            "strength": (("part", "channel"), locking.sum(axis=-1) / (len(signals.names) - 1)),
        },
        {"part": list(PARTS), "channel": signals.names, "other": signals.names},
        record(
            "network",
            settings,
            arguments={"spans": spans},
            band=[band.low, band.high],
            window=seconds,
            n_windows=len(windows),
            are_trials=int(isinstance(signals, Trials)),
            **signals.facts(),
        ),
    )
