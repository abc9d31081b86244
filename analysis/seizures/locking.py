"""Each contact's locking with its strongest partners, and what chance gives, window by window.

A seizure changes the spectrum, and the spectrum sets chance. So, as in `window_chance`, chance is the same measure
with the two contacts of each pair taken from different windows. A louder rhythm would also take over the phase, and
bring its own coupling with it; PLV² is therefore averaged over narrow parts of the band, each partly whitened.
"""

import math
from typing import Self

import numpy as np
import xarray as xr
from pydantic import model_validator
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal.windows import tukey

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods.focal import flattening_gain
from synchroscope.analysis.clusters.methods.wiring import Wiring
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.preparation.filters import check_band
from synchroscope.analysis.recording.preparation.recentring import Recentring
from synchroscope.analysis.recording.signals import Continuous
from synchroscope.analysis.recording.timeline import Inst, is_continuous, span_index
from synchroscope.analysis.results import record
from synchroscope.analysis.settings import Settings, option, require_order

N_PARTNERS = 8  # A mean over all contacts would dilute a small group.
STEPS_PER_WINDOW = 4
_USUAL_BAND = (4.0, 45.0)  # Hz; below the mains
_NARROWEST_BAND = 2.0  # Hz
_FEWEST_BINS = 8  # in the band; a narrow one gets longer windows
_BINS_PER_PART = 14
_SMOOTHING = 1.5  # bins, of the power that whitens
_TAPER = 0.4
_WINDOWS_PER_BLOCK = 64


class LockingSettings(Settings):
    fmin: float | None = option(None, "Band from (Hz)", "Empty: 4 Hz.", gt=0)
    fmax: float | None = option(None, "Band to (Hz)", "Empty: 45 Hz.", gt=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_order(self.fmin, self.fmax, "band", "Hz")
        return self

    def band(self, sfreq: float) -> tuple[float, float]:
        high = self.fmax or min(_USUAL_BAND[1], 0.45 * sfreq)
        low = self.fmin or min(_USUAL_BAND[0], high / 4)
        if high - low < _NARROWEST_BAND:
            raise InputError(
                f"Within {low:g}–{high:g} Hz, unrelated contacts stay in step for seconds. "
                f"Select a band that is {_NARROWEST_BAND:g} Hz wide or more."
            )
        return low, high


def _power_nearby(spectra: Array) -> Array:
    return np.asarray(gaussian_filter1d(np.abs(spectra) ** 2, 2 * _SMOOTHING, axis=-1))


def _phasors(windows: Array, sfreq: float, band: tuple[float, float], recentring: Recentring) -> list[Array]:
    """From (window, channel, time), the same for each part of the band. All are shifted to 0 Hz, which PLV ignores."""
    length = windows.shape[-1]
    freqs = fft.rfftfreq(length, 1 / sfreq)
    bins = np.flatnonzero((freqs > band[0] - 0.01) & (freqs < band[1] + 0.01) & (freqs > 0))
    centred = windows - windows.mean(axis=-1, keepdims=True)
    scaled = (centred / np.abs(centred).max(axis=(-2, -1), keepdims=True).clip(1e-300)).astype(np.float32)
    spectra = fft.rfft(scaled * tukey(length, _TAPER).astype(np.float32))[..., bins]
    spectra *= flattening_gain(freqs, sfreq, length / sfreq, *band)[bins].astype(np.float32)
    spectra = recentring(spectra, _power_nearby)
    spectra /= gaussian_filter1d(np.abs(spectra) ** 2, _SMOOTHING, axis=-1).clip(1e-30) ** 0.25
    parts = np.array_split(spectra, max(round(len(bins) / _BINS_PER_PART), 1), axis=-1)
    signals = [fft.ifft(part, 2 * part.shape[-1]) for part in parts]
    return [signal / np.abs(signal).clip(1e-30) for signal in signals]


def _plv2(first: list[Array], second: list[Array], wiring: Wiring) -> Array:
    """(window, channel of first, channel of second): PLV² less the reference's part, averaged over the band's parts."""
    n_windows, n_channels = first[0].shape[:2]
    total = np.zeros((n_windows, n_channels, n_channels), np.float32)
    for one, other in zip(first, second, strict=True):
        products = one @ other.conj().swapaxes(1, 2) / one.shape[-1]
        total += wiring.discounted(np.abs(products), products.real) ** 2
    total[:, np.arange(n_channels), np.arange(n_channels)] = 0
    return total / len(first)


def _strongest(plv2: Array) -> Array:
    """(window, channel): the mean over each row's strongest partners."""
    count = min(N_PARTNERS, plv2.shape[-1] - 1)
    return np.asarray(np.sort(plv2)[..., -count:].mean(axis=-1))


def _measure(
    signal: Continuous, starts: Array, length: int, band: tuple[float, float], wiring: Wiring, recentring: Recentring
) -> tuple[Array, Array]:
    """(window, channel) each: within a window, and between it and the next without overlap. NaN if unusable."""
    is_clean = span_index(signal.spans, starts, length) >= 0
    windows = np.zeros((len(starts), len(signal.names), length))
    if is_clean.any():
        windows[is_clean] = list(signal.windows(starts[is_clean], length))
    has_phase = np.ptp(windows, axis=-1) > 0
    phasors = _phasors(windows, signal.sfreq, band, recentring)
    earlier, later = (
        [part[rows] for part in phasors] for rows in (np.s_[:-STEPS_PER_WINDOW], np.s_[STEPS_PER_WINDOW:])
    )
    within = _strongest(_plv2(earlier, earlier, wiring))
    across = _plv2(earlier, later, wiring)
    between = (_strongest(across) + _strongest(across.swapaxes(1, 2))) / 2
    here, there = has_phase[:-STEPS_PER_WINDOW], has_phase[STEPS_PER_WINDOW:]
    return np.where(here, within, np.nan), np.where(here & there, between, np.nan)


def contact_locking(raw: Inst, settings: LockingSettings, span: tuple[float, float], onset: float) -> xr.Dataset:
    """``plv2`` and ``chance`` on (time, channel), for the windows whose centres lie within `span`.

    `time` counts from `onset`, in steps that are the same for all seizures. Windows in a bad span are NaN.
    """
    if not is_continuous(raw):
        raise InputError("A seizure is followed in a continuous recording, but this one is already cut into trials.")
    signal = Continuous.of(raw)
    check_band(settings.fmin, settings.fmax, signal.sfreq)
    wiring = Wiring.of(signal, band := settings.band(signal.sfreq))
    recentring = Recentring.of(signal, signal.sample())
    window = math.ceil(_FEWEST_BINS / (band[1] - band[0]))  # s
    step, length = window / STEPS_PER_WINDOW, round(window * signal.sfreq)
    first, last = (math.ceil((edge - onset) / step - 1e-6) for edge in span)
    numbers = np.arange(first - STEPS_PER_WINDOW, max(last, first) + STEPS_PER_WINDOW)
    starts = np.round((onset + numbers * step - window / 2) * signal.sfreq).astype(int)
    blocks = [
        starts[row : row + _WINDOWS_PER_BLOCK + STEPS_PER_WINDOW]
        for row in range(0, len(starts) - STEPS_PER_WINDOW, _WINDOWS_PER_BLOCK)
    ]

    def measure(block: Array) -> tuple[Array, Array]:
        given = _measure(signal, block, length, band, wiring, recentring)
        if wiring.limits is not None or signal.origin["reference"] != "recorded":
            return given
        # The recorded reference can become active, and a mean of few contacts holds the seizure. The lesser counts.
        other = _measure(signal, block, length, band, wiring, Recentring.of_all(len(signal.names)))
        is_less = other[0] < given[0]
        return np.where(is_less, other[0], given[0]), np.where(is_less, other[1], given[1])

    measured = parallel_map(measure, blocks, "Following contacts")
    within, between = (np.concatenate(arrays).astype(np.float32) for arrays in zip(*measured, strict=True))
    # Where the spectrum changes, only the neighbour on the same side of the change gives this window's chance.
    chance = np.fmax(between[:-STEPS_PER_WINDOW], between[STEPS_PER_WINDOW:])
    dims = ("time", "channel")
    return xr.Dataset(
        {"plv2": (dims, within[STEPS_PER_WINDOW:]), "chance": (dims, chance)},
        {"time": numbers[STEPS_PER_WINDOW:-STEPS_PER_WINDOW] * step, "channel": signal.names},
        record("locking", settings, band=list(band), window=window, onset=onset, span=list(span), **signal.facts()),
    )
