"""Power on the axes of a synchrony map, and either map as a change from its baseline."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.maps.planning import design_windows
from synchroscope.analysis.maps.power import power_rows
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.maps.synchrony import map_phases
from synchroscope.analysis.measures.kernels import squared_sizes
from synchroscope.analysis.phase.spectral import morlet_gain
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.signals import Continuous
from synchroscope.analysis.recording.timeline import Inst, is_continuous, span_index
from synchroscope.analysis.results import record

_STAGE = "Measuring power"
_MICROVOLTS = 1e6
_WINDOWS_PER_BLOCK = 16


def _decibels(density: Array) -> Array:
    """Average (…, channel) in V²/Hz as dB of 1 µV²/Hz, so that one loud channel does not rule."""
    with warnings.catch_warnings(action="ignore"):  # Flat channels do not count, and all may be flat.
        return np.asarray(np.nanmean(10 * np.log10(np.where(density > 0, density, np.nan) * _MICROVOLTS**2), axis=-1))


def _dataset(power: Array, valid: Array, freqs: Array, times: Array, attrs: dict[str, Any]) -> xr.Dataset:
    dims = ("freq", "time")
    variables = {"power": (dims, power.astype(np.float32), {"units": "dB re 1 µV²/Hz"}), "valid": (dims, valid)}
    return xr.Dataset(variables, {"freq": freqs, "time": times}, attrs)


def power_over_time(signal: Continuous, settings: SynchronySettings) -> xr.Dataset:
    """Average the periodogram of each of the map's windows under each wavelet's response. NaN in bad spans."""
    windows, bank = design_windows(settings, signal.sfreq, signal.longest)
    starts, length = windows.starts(signal.n_times), fft.next_fast_len(windows.samples, real=True)
    bins, taper = fft.rfftfreq(length, 1 / signal.sfreq), scipy.signal.windows.hann(windows.samples, sym=False)
    gains = np.array([morlet_gain(bins, *wavelet) ** 2 for wavelet in zip(bank.freqs, bank.cycles, strict=True)])
    weights = gains / gains.sum(axis=1, keepdims=True) * 2 / (signal.sfreq * (taper**2).sum())  # (freq, bin)
    single_taper = (taper * _MICROVOLTS).astype(np.float32)  # Squares of volts would be too small for it.

    def of_window(data: Array) -> Array:
        """Find the level (freq) of (channel, time), in dB."""
        tapered = (data - data.mean(axis=1, keepdims=True)) * single_taper
        return _decibels(weights @ squared_sizes(fft.rfft(tapered, length)).T / _MICROVOLTS**2)

    def measure(columns: Array) -> list[Array]:
        return [of_window(data) for data in signal.windows(starts[columns], windows.samples, single=True)]

    power = np.full((len(bank.freqs), len(starts)), np.nan)
    if len(clean := np.flatnonzero(span_index(signal.spans, starts, windows.samples) >= 0)):
        blocks = np.array_split(clean, -(-len(clean) // _WINDOWS_PER_BLOCK))
        power[:, clean] = np.concatenate(parallel_map(measure, blocks, _STAGE)).T
    attrs = record("power", settings, over="time", window=windows.seconds, **signal.facts(), **bank.facts())
    return _dataset(power, np.isfinite(power), bank.freqs, starts / signal.sfreq + windows.seconds / 2, attrs)


def power_over_trials(phases: TrialPhases, settings: SynchronySettings) -> xr.Dataset:
    """The wavelets have an energy of 2, so |c|²/sfreq is the one-sided density. Decimating multiplies c by `decim`."""
    rows = power_rows(phases)

    def at_frequency(index: int) -> Array:
        return _decibels(rows(index).mean(axis=0).T / (phases.trials.sfreq * phases.decim**2))

    power = np.array(parallel_map(at_frequency, range(len(phases.bank.freqs)), _STAGE))
    attrs = record("power", settings, over="trials", **phases.facts())
    return _dataset(power, phases.valid, phases.bank.freqs, phases.times, attrs)


def run_power(inst: Inst, settings: SynchronySettings) -> xr.Dataset:
    """Measure ``power`` on (freq, time), in dB of 1 µV²/Hz, as the mean over the channels."""
    if is_continuous(inst):
        return power_over_time(Continuous.of(inst, settings.picks), settings)
    return power_over_trials(map_phases(inst, settings), settings)


def lies_within(result: xr.Dataset, spans: Sequence[Sequence[float]]) -> Array:
    """Mark the columns (time) of a map whose whole window lies within one of the `spans` (s)."""
    times, half = result["time"].values[:, None], result.attrs.get("window", 0) / 2 - 1e-6
    starts, stops = np.reshape(spans, (-1, 2)).T
    return np.asarray(((times - half >= starts) & (times + half <= stops)).any(axis=1))


def less_baseline(result: xr.Dataset, name: str, spans: Sequence[tuple[float, float]]) -> xr.DataArray:
    """A map less each frequency's mean over the windows within `spans`. NaN where those all lie in an edge."""
    inside = lies_within(result, spans)
    with warnings.catch_warnings(action="ignore"):
        level = np.nanmean(np.where(result["valid"].values & inside, result[name].values, np.nan), axis=1)
    return result[name] - xr.DataArray(level, dims="freq")
