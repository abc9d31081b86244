"""What `compare` needs of each window: the locking of the same channels across different windows, and their power.

Unrelated channels lock by chance, the more so the narrower their spectra. Taking the two channels of a pair from
different windows keeps both spectra and removes any coupling, so it gives that chance without a model.
"""

import math
from collections.abc import Callable
from itertools import islice

import numpy as np
import xarray as xr
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.comparing.above_chance import has_next
from synchroscope.analysis.clusters.comparing.by_band import band_edges, measure_bands, with_bands
from synchroscope.analysis.clusters.methods.focal import usual_band
from synchroscope.analysis.clusters.one_window import mean_squares, plv_across, plv_matrix, recentring_for, stacked
from synchroscope.analysis.clusters.over_trials import shuffled_products
from synchroscope.analysis.clusters.sampling import Sampling, trim
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.compute.chunks import Arrays, joined, map_chunks, split
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.compute.simd.lengths import quick_length
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.measures.ensemble import locking
from synchroscope.analysis.measures.multivariate import s_of_eigenvalues
from synchroscope.analysis.phase.spectral import taper
from synchroscope.analysis.recording.signals import Continuous, Trials, has_flat_row
from synchroscope.analysis.stats.surrogates import generator

_STAGE = "Finding the chance level between windows"
_VALUES_IN_FULL = 2**25  # channels × samples; a longer recording has only every nth window measured
_WIDEST_STRIDE = 16
_MIXED_TRIALS = 8
_SHUFFLES = 4
_MOST_FOR_BANDS = 200  # trials
_SHORTEST_FOR_BANDS = 0.5  # s, around a moment of the trials


def _s(matrix: Array) -> Array:
    return s_of_eigenvalues(np.linalg.eigvalsh(matrix.astype(float)))


def _band_level(data: Array, sampling: Sampling) -> Array:
    """Average the band's level in dB, by channel. Unlike total power, it also shows a change in its weak parts."""
    n, sfreq, length = sampling.n_times, sampling.sfreq, quick_length(sampling.n_times)
    low, high = usual_band(sfreq, *sampling.band) if sampling.flatten else sampling.band
    last = min(math.ceil((high or sfreq / 2) * length / sfreq), length // 2)
    first = min(max(math.floor((low or 0) * length / sfreq), 1), last)
    spectra = fft.rfft((data - data.mean(axis=1, keepdims=True)) * taper(n).astype(data.dtype), length)
    return np.asarray(20 * np.log10(np.abs(spectra[:, first : last + 1]) / n + 1e-36).mean(axis=1))


def _of_pair(window: Array, following: Array, mixed: Array, sampling: Sampling, settings: ClusterSettings) -> Arrays:
    """Measure two windows' power and chance levels. All are (channel, time); `mixed` has channels of other times."""
    across = plv_across(window, following, sampling, settings)
    return {
        "power": np.array([_band_level(data, sampling) for data in (window, following)]),
        "plv2_chance": (mean_squares(across) + mean_squares(across.T)) / 2,
        # Eigenvalues depend on how the pairs fit together, so S needs the matrix of one set of signals.
        "s_chance": _s(plv_matrix(mixed, sampling, settings)),
    }


def stride(n_windows: int, n_channels: int, length: int) -> int:
    """Choose the number of windows from one measured window to the next."""
    return min(math.ceil(n_windows * n_channels * length / _VALUES_IN_FULL), _WIDEST_STRIDE)


def _between_windows(
    result: xr.Dataset,
    read: Callable[[int], tuple[Array, Array, Array]],
    responses: Callable[[int], Array | None],
    sampling: Sampling,
    settings: ClusterSettings,
) -> xr.Dataset:
    """Add the chance levels. For a row, `read` gives `_of_pair`'s arguments, and `responses` the evoked ones."""
    edges = band_edges(settings, sampling.sfreq, sampling.n_times)
    n_windows, n_channels, length = result.sizes["window"], result.sizes["channel"], sampling.n_times

    def measure(rows: Array) -> Arrays:
        pairs = []
        for row in rows.tolist():
            checkpoint()
            window, following, mixed = read(row)
            if not has_flat_row(mixed):
                both, evoked = np.array([window, following])[:, None], responses(row)
                first, second = both if evoked is None else both - evoked
                bands = measure_bands(first, second, None if evoked is None else evoked[0], sampling.sfreq, edges)
                pairs.append({"row": np.array(row), **_of_pair(window, following, mixed, sampling, settings), **bands})
        return stacked(pairs)

    values: Arrays = {name: np.full((n_windows, n_channels), np.nan) for name in ("plv2_chance", "power")}
    values["s_chance"] = np.full(n_windows, np.nan)
    measured = np.flatnonzero(has_next(result))[:: stride(n_windows, n_channels, length)]
    chunks = split(measured, 3 * n_channels * length, fewest=4)
    pairs: Arrays = {"row": np.zeros(0, int)}
    if pieces := list(filter(None, map_chunks(lambda: measure, chunks, _STAGE))):
        pairs = joined(pieces)
        values["power"][pairs["row"] + 1] = pairs["power"][:, 1]
        values["power"][pairs["row"]] = pairs["power"][:, 0]
        for name in ("plv2_chance", "s_chance"):
            values[name][pairs["row"]] = pairs[name]
    # Coupling is compared with the chance of the same windows, so it is left out where that was not measured.
    values["plv2"] = np.where(np.isnan(values["power"]), np.nan, result["plv2"].values)
    return with_bands(_with_values(result, values), pairs["row"], pairs, edges)


def _along_recording(
    result: xr.Dataset, signal: Continuous, sampling: Sampling, settings: ClusterSettings
) -> xr.Dataset:
    length = sampling.n_times
    starts = np.round(result["tmin"].values * signal.sfreq).astype(int) - trim(length)
    step = length - 2 * trim(length)
    spaced, recentred = np.linspace(0, step, len(signal.names)).astype(int), recentring_for(signal, settings)

    def read(row: int) -> tuple[Array, Array, Array]:
        data = recentred(signal.read_single(starts[row], starts[row] + step + length))
        offsets = generator(settings.seed, 12, row).permutation(spaced)[signal.name_ranks]
        mixed = np.array([channel[offset : offset + length] for channel, offset in zip(data, offsets, strict=True)])
        return data[:, :length], data[:, step:], mixed

    return _between_windows(result, read, lambda _row: None, sampling, settings)


def _responses(trials: Trials) -> tuple[Array, Array]:
    """Each condition's evoked response as (condition, channel, time), and each trial's condition among them."""
    _, kinds, counts = np.unique(trials.conditions, return_inverse=True, return_counts=True)
    has_one = (counts >= _MIXED_TRIALS) & (not trials.are_segments)
    means = [trials.data.mean(axis=0, where=(kinds == kind)[:, None, None]) for kind in range(len(counts))]
    return np.array(means) * has_one[:, None, None], kinds


def _between_trials(result: xr.Dataset, trials: Trials, sampling: Sampling, settings: ClusterSettings) -> xr.Dataset:
    """Add the chance levels where each trial is one window."""
    numbers = np.searchsorted(trials.indices, np.round(result["tmin"].values / trials.duration))
    channels, count = np.arange(len(trials.names)), min(_MIXED_TRIALS, len(trials))

    def read(row: int) -> tuple[Array, Array, Array]:
        first = np.clip(numbers[row] + 1 - count // 2, 0, len(trials) - count)
        sources = first + generator(settings.seed, 12, row).permutation(channels % count)[trials.name_ranks]
        return trials.data[numbers[row]], trials.data[numbers[row + 1]], trials.data[sources, channels]

    means, kinds = _responses(trials)
    return _between_windows(result, read, lambda row: means[kinds[numbers[row : row + 2]], None], sampling, settings)


def _with_values(result: xr.Dataset, values: Arrays) -> xr.Dataset:
    dims = ("window", "channel")
    return result.assign({name: (dims[: array.ndim], array.astype(np.float32)) for name, array in values.items()})


def from_next_window(
    result: xr.Dataset, signals: Continuous | Trials, sampling: Sampling, settings: ClusterSettings
) -> xr.Dataset:
    """Add ``plv2_chance`` and ``power`` on (window, channel), ``s_chance`` on (window), and the bands' values.

    A window's chance comes from it and the next one, and is NaN if there is none.
    """
    if isinstance(signals, Continuous):
        return _along_recording(result, signals, sampling, settings)
    return _between_trials(result, signals, sampling, settings)


def by_shuffling(result: xr.Dataset, pieces: list[Array], trials: Trials, settings: ClusterSettings) -> xr.Dataset:
    """Add the same but ``power`` over trials, where the same moment of another trial stands for another window.

    `pieces` are the phasors of each window.
    """

    length, (means, kinds) = min(round(_SHORTEST_FOR_BANDS * trials.sfreq), len(trials.times)), _responses(trials)
    edges = band_edges(settings, trials.sfreq, length)
    some = slice(None, None, math.ceil(len(trials) / _MOST_FOR_BANDS))
    middles = np.searchsorted(trials.times, result["window"].values)
    starts = (middles - length // 2).clip(0, len(trials.times) - length)

    def measure(row: int) -> Arrays:
        evoked = means[..., starts[row] : starts[row] + length][kinds[some]]
        rest = trials.data[some, :, starts[row] : starts[row] + length] - evoked
        products = shuffled_products(pieces[row], generator(settings.seed, 12, row), trials.name_ranks)
        shuffled = list(map(locking, islice(products, _SHUFFLES)))
        return {
            "plv2_chance": np.mean([mean_squares(matrix) for matrix in shuffled], axis=0),
            "s_chance": np.mean([_s(matrix) for matrix in shuffled], axis=0),
            **measure_bands(rest[::2], rest[1::2], evoked[::2], trials.sfreq, edges),
        }

    values = stacked(parallel_map(measure, range(len(pieces)), _STAGE))
    result = _with_values(result, {name: values[name] for name in ("plv2_chance", "s_chance")})
    return with_bands(result, range(len(pieces)), values, edges)
