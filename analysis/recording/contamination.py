"""Mains hum and copied channels, which both look like perfect synchrony."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import single_threaded_blas
from synchroscope.analysis.errors import listing

_MAINS = (50.0, 60.0)
_HARMONICS = 3  # Some amplifiers remove the first alone.
_LINE_RATIO = 10.0  # in power, against the neighbouring frequencies
_LEAST_SHARE = 1e-5  # of the power above the slow waves; a low-pass leaves the ratio, but not the share
_SLOW = 4.0  # Hz
_COPY_CORRELATION = 0.999  # Short of 1, since a copy at another gain is rounded differently.
_COPY_SAMPLES = 256  # of each stretch
_HUM, _COPIES = "Mains hum at", "Some channels hold the same signal"


def mains_hum(stretches: Array, sfreq: float) -> tuple[float | None, Array]:
    """Of (stretch, channel, time): the mains frequency, if it stands out, and the channels in which it does."""
    n_stretches, n_channels, n_times = stretches.shape
    n_fft = fft.next_fast_len(n_times, real=True)
    freqs, resolution = fft.rfftfreq(n_fft, 1 / sfreq), sfreq / n_times
    taper = np.hanning(n_times + 1)[:-1]
    log_power, total = np.zeros((n_channels, len(freqs))), np.zeros(n_channels)
    for stretch in stretches:
        coefficients = fft.rfft((stretch - stretch.mean(axis=1, keepdims=True)) * taper, n_fft)
        spectrum = coefficients.real**2 + coefficients.imag**2
        log_power += np.log(spectrum + 1e-60)
        total += np.log(spectrum[:, np.searchsorted(freqs, _SLOW) :].sum(axis=1) * n_times / n_fft + 1e-60)
    # Geometric means, since hum is steady and a burst of fast activity is not. That of noise is e^−γ of its mean.
    power, least = np.exp(log_power / n_stretches), _LEAST_SHARE * np.exp(total / n_stretches)
    ratio = _LINE_RATIO * np.exp(np.euler_gamma) * (1 + 4 / n_stretches)  # Few stretches give a ragged spectrum.
    best: tuple[float | None, Array] = (None, np.zeros(n_channels, bool))
    for mains in _MAINS:
        hums = np.zeros(n_channels, bool)
        for line in mains * np.arange(1, _HARMONICS + 1):
            distance = np.abs(freqs - line)
            peak = distance <= max(1, resolution / 2)
            beside = (distance > max(2, 1.9 * resolution)) & (distance <= max(7, 3 * resolution))
            if line < sfreq / 2 - 1 and peak.any() and beside.any():
                height = power[:, peak].max(axis=1)
                stands_out = height > np.maximum(ratio * np.median(power[:, beside], axis=1), least)
                # A seizure's own fast rhythms reach the harmonics, but in few contacts.
                hums |= stands_out & (line == mains or stands_out.mean() >= 0.5)
        if hums.sum() > best[1].sum():
            best = (mains, hums)
    return best


def copies(stretches: Array) -> list[tuple[int, int, bool]]:
    """Of (stretch, channel, time): each copy's index, that of its first original, and whether it is mirrored."""
    # Changes, scaled within each stretch, so that neither shared drift nor one shared artefact makes a copy.
    changes = np.diff(stretches[..., :_COPY_SAMPLES])
    sizes = np.linalg.norm(changes, axis=2, keepdims=True)
    rows = np.hstack(list(changes / np.where(sizes > 0, sizes, 1)))
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    rows /= np.where(lengths > 0, lengths, 1)
    with single_threaded_blas():
        correlation = np.tril(rows @ rows.T, -1)
    is_copy = np.abs(correlation) > _COPY_CORRELATION
    originals = is_copy.argmax(axis=1)
    return [(int(i), int(originals[i]), bool(correlation[i, originals[i]] < 0)) for i in np.flatnonzero(is_copy.any(1))]


def contamination_notes(stretches: Array, names: Sequence[str], sfreq: float) -> list[str]:
    """What a result must say of these (stretch, channel, time) samples of its signal."""
    if stretches.shape[-1] < 16 or not len(stretches):
        return []
    notes = []
    mains, hums = mains_hum(stretches, sfreq)
    if hums.sum() >= 2:
        where = "many channels" if hums.sum() > 6 else listing(np.array(names)[hums])
        notes.append(
            f"{_HUM} {mains:g} Hz is in {where}, and looks like synchrony. Remove it with a notch at {mains:g} Hz."
        )
    pairs = [
        f"{names[copy]} {'mirrors' if is_mirrored else 'copies'} {names[original]}"
        for copy, original, is_mirrored in copies(stretches)
    ]
    if pairs:
        notes.append(f"{_COPIES}, and so always lock: {listing(pairs, 6)}. Leave out one of each pair.")
    return notes


def is_contamination(note: str) -> bool:
    return _HUM in note or _COPIES in note


def gathered_contamination(notes_by_recording: Sequence[Sequence[str]], names: Sequence[str] = ()) -> list[str]:
    """For a result made from several recordings: each such note, with the `names` or count of those that have it."""
    holders, total = defaultdict(list), len(notes_by_recording)
    for number, notes in enumerate(notes_by_recording):
        for note in filter(is_contamination, dict.fromkeys(notes)):
            holders[note].append(number)

    def whose(numbers: list[int]) -> str:
        return listing((names[number] for number in numbers), 20) if names else f"{len(numbers)} of {total} recordings"

    return [note if len(numbers) == total else f"In {whose(numbers)}: {note}" for note, numbers in holders.items()]
