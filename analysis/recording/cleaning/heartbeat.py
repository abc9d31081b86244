"""The heartbeat in the brain channels: their average around the beats of the ECG lead, subtracted at every beat.

The lead gives the time and size of each beat, and its further changes only as far as the channels show them too. So its
own noise does not reach the channels, and they lose no rank.
"""

from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np
import scipy
from scipy import fft, ndimage

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.recording.cleaning.lead_changes import LeadChanges, transfer_taps
from synchroscope.analysis.recording.cleaning.record import Removed
from synchroscope.analysis.recording.cleaning.removal import Subtraction, Subtractor
from synchroscope.analysis.recording.cleaning.stretches import Piece, Stretches

_LOWEST_RATE = 64.0  # Hz
_QRS_BAND, _QRS_REACH = (5.0, 35.0), 0.1  # Hz; s on each side of the peak
_INTERVALS = (0.25, 2.0)  # s between beats
_SIZES = (0.4, 2.5)  # of a beat, against the usual one
_LEAST_LIKENESS, _USUAL_LIKENESS = 0.65, 0.8  # correlations with the usual beat: of each, and their median
_MOST_IRREGULAR = 0.3  # the usual change from one interval to the next, as a share
_FEWEST_BEATS, _MOST_AVERAGED = 8, 400
_BEFORE, _LONGEST_CYCLE = 0.3, 1.2  # the share of a cycle before the peak; s
_TESTED_BAND = (3.0, 40.0)  # Hz
_SHOWS = 6.0  # standard errors, by which a channel's average exceeds that of unrelated stretches
_LEAD_IS_LARGER = 1.5  # A loose lead shows only what all channels have, which may be spikes.
_COMPONENTS = 4
_PHASES = 16  # of a beat between two samples


class _Beats(NamedTuple):
    times: Array  # in samples, with fractions
    sizes: Array
    likeness: Array


def _band_passed(lead: Array, sfreq: float) -> Array:
    band = _QRS_BAND[0], min(_QRS_BAND[1], 0.4 * sfreq)
    sections = scipy.signal.butter(2, band, "bandpass", fs=sfreq, output="sos")
    return np.asarray(scipy.signal.sosfiltfilt(sections, lead, padlen=min(len(lead) - 1, round(sfreq / 4))))


def _matching(lead: Array, shape: Array, sfreq: float) -> _Beats:
    """Where the band-passed `lead` has the `shape` of a beat."""
    sizes = scipy.signal.oaconvolve(lead, shape[::-1], "same") / (shape @ shape)
    peaks, _ = scipy.signal.find_peaks(sizes, _SIZES, distance=_INTERVALS[0] * sfreq)
    energy = ndimage.uniform_filter1d(lead**2, len(shape), mode="constant")[peaks] * len(shape)
    likeness = sizes[peaks] * np.sqrt(shape @ shape / energy)
    peaks, likeness = peaks[likeness > _LEAST_LIKENESS], likeness[likeness > _LEAST_LIKENESS]
    before, at, after = sizes[peaks - 1], sizes[peaks], sizes[peaks + 1]
    shifts = (before - after) / (2 * (before - 2 * at + after)).clip(max=-1e-12)  # the top of a parabola
    return _Beats(peaks + shifts, at - (before - after) * shifts / 4, likeness)


@dataclass(frozen=True)
class _Lead:
    rows: Array
    weights: Array  # (row): one lead, or the difference of two
    shape: Array  # of the usual beat, band-passed
    cycle: float  # s
    likeness: float


def _examined(stretches: Stretches, rows: Array, weights: Array) -> _Lead | None:
    """None unless the lead shows a heart. MNE finds the first beats; it would miss some of a racing heart's."""
    sfreq, reach = stretches.sfreq, stretches.samples(_QRS_REACH)
    parts = [_band_passed(weights @ stretches.read(rows, *span), sfreq) for span in stretches.sample(10, 30)]
    lead, second = np.concatenate([[], *parts]), round(sfreq)
    if len(lead) < _FEWEST_BEATS * second:
        return None
    # MNE sets its threshold by the first three seconds, where an artefact may lie.
    height = np.median(np.abs(lead[: len(lead) // second * second]).reshape(-1, second).max(axis=1))
    if height < 1e-9:
        return None
    tamed = mne.io.RawArray(lead.clip(-1.2 * height, 1.2 * height)[None], mne.create_info(["ECG"], sfreq, "ecg"))
    events = mne.preprocessing.find_ecg_events(tamed, l_freq=None, h_freq=None, qrs_threshold=0.6, verbose="critical")
    peaks = np.reshape(events[0], (-1, 3))[:, 0].astype(int)
    for _ in range(2):
        peaks = peaks[(peaks >= reach) & (peaks < len(lead) - reach)]
        if len(peaks) < _FEWEST_BEATS / 2:
            return None
        shape = np.median(lead[peaks[:, None] + np.arange(-reach, reach + 1)], axis=0)
        beats = _matching(lead, shape, sfreq)
        peaks = beats.times.round().astype(int)
    if len(peaks) < _FEWEST_BEATS:
        return None
    # The joins between the parts are no intervals. Short trials may hold too few to judge.
    is_within = np.diff(np.searchsorted(np.cumsum(list(map(len, parts))), peaks, "right")) == 0
    intervals = np.diff(beats.times)[is_within] / sfreq
    cycle = float(np.median(intervals)) if len(intervals) >= _FEWEST_BEATS else len(lead) / sfreq / len(peaks)
    is_steady = len(intervals) < _FEWEST_BEATS or np.median(np.abs(np.diff(intervals))) < _MOST_IRREGULAR * cycle
    is_heart = is_steady and cycle < _INTERVALS[1] and len(peaks) * cycle > 0.6 * len(lead) / sfreq
    likeness = float(np.median(beats.likeness))
    return _Lead(rows, weights, shape, cycle, likeness) if is_heart and likeness > _USUAL_LIKENESS else None


def _best_lead(stretches: Stretches) -> _Lead | None:
    rows = stretches.rows(stretches.leads("ecg")[:2])
    choices = [(rows[[n]], np.ones(1)) for n in range(len(rows))]
    if len(rows) == 2:
        choices.append((rows, np.array([1.0, -1.0])))
    leads = filter(None, (_examined(stretches, *choice) for choice in choices))
    return max(leads, key=lambda lead: lead.likeness, default=None)


def _beats(stretches: Stretches, lead: _Lead) -> Array:
    """(beat, 4): each one's time and size, and the span of its stretch."""

    def search(piece: Piece) -> Array:
        if piece.high - piece.low < 2 * len(lead.shape):
            return np.empty((0, 4))
        values = _band_passed(lead.weights @ stretches.read(lead.rows, piece.low, piece.high), stretches.sfreq)
        times, sizes, _ = _matching(values, lead.shape, stretches.sfreq)
        beats = np.column_stack([times + piece.low, sizes, np.tile(piece.stretch, (len(times), 1))])
        return np.asarray(beats[(beats[:, 0] >= piece.start) & (beats[:, 0] < piece.stop)])

    return np.vstack(parallel_map(search, stretches.pieces(16, 1.0), "Finding the heartbeats"))


def _average(stretches: Stretches, rows: Array, beats: Array, before: int, length: int) -> tuple[Array, Array]:
    """(row, freq): the spectrum of the average cycle, and the power that it would have without a heart.

    A loud cycle counts for little, so that no spike enters the average.
    """
    taper, end = scipy.signal.windows.tukey(length, 0.2).astype(np.float32), min(stretches.samples(0.1), length // 4)
    ramp = ((np.arange(length) - (end - 1) / 2) / (length - end)).astype(np.float32)

    def summed(batch: Array) -> Array:
        sums = np.zeros((3, len(rows), length // 2 + 1), complex)
        for time, size in batch[:, :2]:
            data = stretches.read(rows, int(time) - before, int(time) - before + length)
            data = (data - data[:, :end].mean(axis=1, keepdims=True)).astype(np.float32)
            data = (data - data[:, -end:].mean(axis=1, keepdims=True) * ramp) * taper
            weights = size / np.einsum("ct,ct->c", data, data, dtype=float).clip(1e-30)[:, None]
            spectra = fft.rfft(data) * weights * np.exp(2j * np.pi * fft.rfftfreq(length) * (time % 1))
            sums[0] += spectra
            sums[1] += spectra.real**2 + spectra.imag**2
            sums[2] += weights * size
        return sums

    total, squares, weights = np.sum(parallel_map(summed, np.array_split(beats, 8), "Averaging the heartbeat"), axis=0)
    return total / weights.real, (squares.real / weights.real**2).clip(1e-60)


def _shows(spectra: Array, chance: Array, freqs: Array) -> Array:
    """(row). One rhythm can keep step with a steady heart, so no single frequency decides."""
    tested = (freqs >= _TESTED_BAND[0]) & (freqs <= _TESTED_BAND[1])
    ratios = (np.abs(spectra[:, tested]) ** 2 / chance[:, tested]).clip(max=8)
    return np.asarray((ratios.mean(axis=1) - 1) * np.sqrt(tested.sum()) > _SHOWS)


def find_heartbeat(stretches: Stretches, names: list[str]) -> tuple[list[Subtractor], Removed] | None:
    """None unless an ECG lead shows beats, and one of the channels `names` shows them too."""
    if stretches.sfreq < _LOWEST_RATE or not (lead := _best_lead(stretches)):
        return None
    shortest = np.median([stop - start for start, stop in stretches.spans])
    length = min(stretches.samples(min(lead.cycle, _LONGEST_CYCLE)), int(0.6 * shortest))
    before, beats, rows = round(_BEFORE * length), _beats(stretches, lead), stretches.rows(names)
    origins = beats[:, 0].astype(int) - before
    whole = beats[(origins >= beats[:, 2]) & (origins + length <= beats[:, 3])]
    if len(whole) < _FEWEST_BEATS:
        return None
    averaged = whole[np.linspace(0, len(whole) - 1, min(len(whole), _MOST_AVERAGED)).round().astype(int)]
    spectra, chance = _average(stretches, np.r_[rows, lead.rows], averaged, before, length)
    of_lead, spectra, chance = lead.weights @ spectra[len(rows) :], spectra[: len(rows)], chance[: len(rows)]
    is_heart = np.ptp(fft.irfft(of_lead)) > _LEAD_IS_LARGER * np.median(np.ptp(fft.irfft(spectra), axis=1))
    if not is_heart or not _shows(spectra, chance, fft.rfftfreq(length, 1 / stretches.sfreq)).any():
        return None

    # Hum is left in the average by chance, and would come back as a burst at every beat.
    usual = np.median(chance, axis=0)
    smooth = ndimage.median_filter(usual, 15, mode="nearest")
    spectra = spectra * np.minimum(4 * smooth / usual, 1)
    scales = np.sqrt(np.median(chance / smooth, axis=1))[:, None]
    levelled = spectra / scales / np.sqrt(smooth)
    directions = np.linalg.svd(np.hstack([levelled.real, levelled.imag]), full_matrices=False)[0][:, :_COMPONENTS]
    patterns = np.zeros((len(stretches.raw.ch_names), directions.shape[1]))
    patterns[rows], components = directions * scales / scales.max(), directions.T @ (spectra / scales) * scales.max()
    delays = np.exp(-2j * np.pi * np.outer((np.arange(_PHASES) + 0.5) / _PHASES, fft.rfftfreq(length)))
    waves, lead_waves = (
        fft.irfft(own * delays[:, None], length) * scipy.signal.windows.tukey(length, 0.05)
        for own in (components, of_lead)
    )
    spans = np.maximum(origins, beats[:, 2]), np.minimum(origins + length, beats[:, 3])
    events = np.column_stack([beats[:, 0] % 1 * _PHASES, origins, *spans]).astype(int)
    example = float(averaged[len(averaged) // 2, 0] / stretches.sfreq)
    removed = Removed.of("heartbeat", len(beats), names, patterns[rows] @ waves[0], before, stretches.sfreq, example)
    usual_beats = Subtraction(patterns, list(waves), events, beats[:, 1])
    in_lead = Subtraction(np.ones((1, 1)), list(lead_waves), events, beats[:, 1])
    changes = LeadChanges(
        stretches, lead.rows, lead.weights, in_lead, patterns, transfer_taps(components, of_lead, length)
    )
    filters = directions.T / scales.T * scales.max()
    return [usual_beats, *filter(None, [changes.as_far_as_shared(usual_beats, rows, filters)])], removed
