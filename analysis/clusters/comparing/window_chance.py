"""What `compare` needs of each window: the locking of the same channels across different windows, and their power.

Unrelated channels lock by chance, the more so the narrower their spectra. Taking the two channels of a pair from
different windows keeps both spectra and removes any coupling, so it gives that chance without a model.
"""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters import focal
from synchroscope.analysis.clusters.comparing.above_chance import has_next
from synchroscope.analysis.clusters.one_window import plv_matrix, stacked, trim, window_phasors
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.compute.chunks import Arrays, joined, map_chunks, split
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.measures.ensemble import locking
from synchroscope.analysis.measures.kernels import mean_products
from synchroscope.analysis.measures.multivariate import s_of_eigenvalues
from synchroscope.analysis.phase.spectral import taper
from synchroscope.analysis.recording.signals import Continuous, Trials, has_flat_row
from synchroscope.analysis.stats.surrogates import generator, trial_orders

_STAGE = "Finding the chance level between windows"
_VALUES_IN_FULL = 2**25  # channels × samples; a longer recording has only every nth window measured
_WIDEST_STRIDE = 16
_MIXED_TRIALS = 8
_SHUFFLES = 4


def _mean_squares(matrix: Array) -> Array:
    """(channel): the mean of PLV² over a channel's partners."""
    squares = matrix.astype(float) ** 2
    return np.asarray((squares.sum(axis=1) - squares.diagonal()) / (len(matrix) - 1))


def _s(matrix: Array) -> Array:
    return s_of_eigenvalues(np.linalg.eigvalsh(matrix.astype(float)))


def _band_level(data: Array, sfreq: float, settings: ClusterSettings) -> Array:
    """(channel): the band's mean level in dB. Unlike total power, it also shows a change in its weak parts."""
    n_times = data.shape[1]
    band = (settings.fmin, settings.fmax)
    low, high = focal.usual_band(sfreq, *band) if settings.method == "focal" else band
    first = max(math.floor((low or 0) * n_times / sfreq), 1)
    last = math.ceil((high or sfreq / 2) * n_times / sfreq)
    centred = (data - data.mean(axis=1, keepdims=True)).astype(np.float32)
    sizes = np.abs(fft.rfft(centred * taper(n_times).astype(np.float32))[:, first : last + 1]) / n_times
    return np.asarray(20 * np.log10(sizes.clip(1e-36)).mean(axis=1))


def _of_pair(window: Array, following: Array, mixed: Array, sfreq: float, settings: ClusterSettings) -> Arrays:
    """From (channel, time) each. In `mixed`, the channels come from different times."""
    n = len(window)
    matrix = plv_matrix(np.vstack([window, following]), sfreq, settings)
    across = matrix[:n, n:]
    return {
        "plv2": np.array([_mean_squares(matrix[:n, :n]), _mean_squares(matrix[n:, n:])]),
        "power": np.array([_band_level(data, sfreq, settings) for data in (window, following)]),
        "plv2_chance": (_mean_squares(across) + _mean_squares(across.T)) / 2,
        # Eigenvalues depend on how the pairs fit together, so S needs the matrix of one set of signals.
        "s_chance": _s(plv_matrix(mixed, sfreq, settings)),
    }


def _between_windows(
    result: xr.Dataset,
    read: Callable[[int], tuple[Array, Array, Array]],
    length: int,
    sfreq: float,
    settings: ClusterSettings,
) -> Arrays:
    """`read` gives the arguments of `_of_pair` for a row of the result."""
    n_windows, n_channels = result.sizes["window"], result.sizes["channel"]
    stride = min(math.ceil(n_windows * n_channels * length / _VALUES_IN_FULL), _WIDEST_STRIDE)

    def measure(rows: Array) -> Arrays:
        pairs = []
        for row in rows.tolist():
            checkpoint()
            window, following, mixed = read(row)
            if not has_flat_row(mixed):
                pairs.append({"row": np.array(row), **_of_pair(window, following, mixed, sfreq, settings)})
        return stacked(pairs)

    values: Arrays = {name: np.full((n_windows, n_channels), np.nan) for name in ("plv2", "plv2_chance", "power")}
    values["s_chance"] = np.full(n_windows, np.nan)
    chunks = split(np.flatnonzero(has_next(result))[::stride], 3 * n_channels * length, fewest=4)
    if pieces := list(filter(None, map_chunks(lambda: measure, chunks, _STAGE))):
        pairs = joined(pieces)
        for name in ("plv2", "power"):
            values[name][pairs["row"] + 1] = pairs[name][:, 1]
            values[name][pairs["row"]] = pairs[name][:, 0]
        for name in ("plv2_chance", "s_chance"):
            values[name][pairs["row"]] = pairs[name]
    return values


def _along_recording(result: xr.Dataset, signal: Continuous, length: int, settings: ClusterSettings) -> Arrays:
    starts = np.round(result["tmin"].values * signal.sfreq).astype(int) - trim(length)
    step = length - 2 * trim(length)
    spaced = np.linspace(0, step, len(signal.names)).astype(int)

    def read(row: int) -> tuple[Array, Array, Array]:
        data = signal.read(starts[row], starts[row] + step + length)
        offsets = generator(settings.seed, 12, row).permutation(spaced)[signal.name_ranks]
        mixed = np.array([channel[offset : offset + length] for channel, offset in zip(data, offsets, strict=True)])
        return data[:, :length], data[:, step:], mixed

    return _between_windows(result, read, length, signal.sfreq, settings)


def _between_trials(result: xr.Dataset, trials: Trials, settings: ClusterSettings) -> Arrays:
    """Each trial is one window."""
    numbers = np.searchsorted(trials.indices, np.round(result["tmin"].values / trials.duration))
    channels, count = np.arange(len(trials.names)), min(_MIXED_TRIALS, len(trials))

    def read(row: int) -> tuple[Array, Array, Array]:
        first = np.clip(numbers[row] + 1 - count // 2, 0, len(trials) - count)
        sources = first + generator(settings.seed, 12, row).permutation(channels % count)[trials.name_ranks]
        return trials.data[numbers[row]], trials.data[numbers[row + 1]], trials.data[sources, channels]

    return _between_windows(result, read, len(trials.times), trials.sfreq, settings)


def _by_shuffling(result: xr.Dataset, trials: Trials, settings: ClusterSettings) -> Arrays:
    """Over trials, the same moment of a different trial takes the place of a different window."""
    phasors = window_phasors(trials.data, trials.sfreq, settings).transpose(1, 0, 2)  # (channel, trial, time)
    n_channels, cut_off = len(phasors), trim(len(trials.times))
    ends = np.column_stack([result["tmin"], result["tmax"]])
    columns = np.round((ends - trials.times[0]) * trials.sfreq).astype(int) - cut_off

    def matrix_of(piece: Array) -> Array:
        return locking(mean_products(piece.reshape(n_channels, -1)))

    def measure(row: int) -> Arrays:
        piece = phasors[..., slice(*columns[row])]
        orders = trial_orders(generator(settings.seed, 12, row), _SHUFFLES, trials.name_ranks, len(trials))
        shuffled = [matrix_of(piece[np.arange(n_channels)[:, None], order]) for order in orders]
        return {
            "plv2": _mean_squares(matrix_of(piece)),
            "plv2_chance": np.mean([_mean_squares(matrix) for matrix in shuffled], axis=0),
            "s_chance": np.mean([_s(matrix) for matrix in shuffled], axis=0),
        }

    return stacked(parallel_map(measure, range(len(columns)), _STAGE))


def with_chance(result: xr.Dataset, signals: Continuous | Trials, settings: ClusterSettings, length: int) -> xr.Dataset:
    """Add ``plv2``, ``plv2_chance`` and, over time, ``power`` on (window, channel), and ``s_chance`` on (window).

    `length` is that of a recording's windows in samples, before trimming. Over time, a window's chance comes from it
    and the next one, and is NaN if there is none.
    """
    if isinstance(signals, Continuous):
        values = _along_recording(result, signals, length, settings)
    elif result.attrs["over"] == "time":
        values = _between_trials(result, signals, settings)
    else:
        values = _by_shuffling(result, signals, settings)
    dims = ("window", "channel")
    return result.assign({name: (dims[: array.ndim], array.astype(np.float32)) for name, array in values.items()})
