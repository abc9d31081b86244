"""Trials that share samples, which every test would count twice.

They are known by their samples, since the events of resampled, joined or hand-made trials do not tell.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import minimum_filter1d

from synchroscope.analysis.arrays import Array

_TOLERATED = 0.1  # of a trial; filters give its ends little weight
_SAME = 0.2  # of the typical change; filtering each trial by itself alters the shared samples a little
_BETTER = 5  # times less mismatch than at any other shift
_N_CHANNELS = 6
_FEWEST_SAMPLES = 24
_PAIRS_AT_ONCE = 128


def _steps(data: Array) -> Array:
    """(trial − 1): how many samples each trial of (trial, channel, time) starts after the one before, if they meet."""
    n_times, changes = data.shape[2], np.diff(data).astype(float)  # Each trial may have lost its own baseline.
    changes /= changes.std(axis=(0, 2), keepdims=True).clip(1e-300)
    n_fft, shifts = fft.next_fast_len(2 * n_times, real=True), np.arange(int((1 - _TOLERATED) * n_times))
    spectra, energy = fft.rfft(changes, n_fft), (changes**2).sum(axis=1)
    products = fft.irfft((spectra[:-1] * spectra[1:].conj()).sum(axis=1), n_fft)[:, shifts]
    in_both = energy[:-1, ::-1].cumsum(axis=1)[:, ::-1] + energy[1:].cumsum(axis=1)[:, ::-1]
    mismatch = 1 - 2 * products / in_both[:, shifts].clip(1e-6)
    # A pure tone fits at many shifts, and shares nothing.
    dips = np.where(mismatch == minimum_filter1d(mismatch, 3), mismatch, 1)
    (least, second), steps = np.partition(dips, 1)[:, :2].T, dips.argmin(axis=1)
    is_shared = (steps > 0) & (least < _SAME) & (second > _BETTER * least + 1e-6)
    for pair in np.flatnonzero(is_shared):  # One large spike can fit too, but not the samples around it.
        tail, head = changes[pair, :, steps[pair] :], changes[pair + 1, :, : -steps[pair]]
        is_shared[pair] = np.median(np.abs(tail - head)) < _SAME * np.median(np.abs(tail))
    return np.asarray(np.where(is_shared, steps, n_times))


def without_overlap(data: Array, onsets: Array, conditions: Array) -> Array:
    """(trial): a mask of trials of (trial, channel, time) that share next to nothing. Rare conditions come first."""
    n_trials, n_channels, n_times = data.shape
    if n_trials < 2 or n_times < _FEWEST_SAMPLES:
        return np.ones(n_trials, bool)
    order, rows = np.argsort(onsets, kind="stable"), np.unique(np.linspace(0, n_channels - 1, _N_CHANNELS).astype(int))
    batches = (order[first : first + _PAIRS_AT_ONCE + 1] for first in range(0, n_trials - 1, _PAIRS_AT_ONCE))
    steps = [_steps(data[np.ix_(batch, rows)]) for batch in batches]
    starts, spacing = np.cumsum([0, *np.concatenate(steps)]), (1 - _TOLERATED) * n_times
    _, labels, counts = np.unique(conditions[order], return_inverse=True, return_counts=True)
    is_kept = np.zeros(n_trials, bool)
    near = np.searchsorted(starts, starts - spacing, "right"), np.searchsorted(starts, starts + spacing)
    # Conditions take turns, the rarest first, so that none loses all of its trials to another.
    n_kept, waiting = np.zeros(len(counts), int), [iter(np.flatnonzero(labels == k)) for k in range(len(counts))]
    active = list(np.argsort(counts, kind="stable"))
    while active:
        label = min(active, key=lambda k: n_kept[k])
        trial = next((t for t in waiting[label] if not is_kept[near[0][t] : near[1][t]].any()), None)
        if trial is None:
            active.remove(label)
        else:
            is_kept[trial], n_kept[label] = True, n_kept[label] + 1
    return is_kept[np.argsort(order)]
