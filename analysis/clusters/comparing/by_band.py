"""Whether a change in locking is one of coupling, or only of the spectrum, the noise or the evoked response.

A filter changes no phase difference at any one frequency, and noise adds nothing to a cross-spectrum. Coupling changes
both, in the same band and direction. Each is taken as a product of two separate stretches, so chance adds nothing.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods.focal import usual_band
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.compute.chunks import Arrays

QUANTITIES = ("band_locking", "band_cross", "band_power", "band_evoked")
_EDGES = np.array([4, 8, 13, 20, 30, 45, 70, 110, 170, 260])  # Hz
_FEWEST_BINS = 3


def band_edges(settings: ClusterSettings, sfreq: float, n_times: int) -> Array:
    """List the edges of the usual bands in Hz, within the band that the clusters are sought in."""
    low, high = usual_band(sfreq, settings.fmin, settings.fmax)
    resolution = sfreq / n_times
    if settings.method != "focal":
        low, high = settings.fmin or 2 * resolution, settings.fmax or sfreq / 2
    edges = [low]
    for edge in _EDGES:
        if min(edge - edges[-1], high - edge) >= _FEWEST_BINS * resolution:
            edges.append(float(edge))
    return np.array([*edges, high])


def _spectra(data: Array) -> Array:
    """Transform (segment, channel, time) to (channel, bin, segment)."""
    centred = (data - data.mean(axis=-1, keepdims=True)).astype(np.float32)
    return np.asarray(fft.rfft(centred * np.hanning(data.shape[-1]).astype(np.float32))).transpose(1, 2, 0)


def _with_partners(first: Array, second: Array) -> Array:
    """(channel): the mean over its partners of one stretch's cross-spectrum times the conjugate of the other's."""
    one, other = (side @ side.conj().T / side.shape[1] for side in (first, second))
    products = (one * other.conj()).real
    return np.asarray((products.sum(axis=1) - products.diagonal()) / (len(products) - 1))


def measure_bands(first: Array, second: Array, response: Array | None, sfreq: float, edges: Array) -> Arrays:
    """The `QUANTITIES` as (band, channel), from two stretches or sets of trials as (segment, channel, time).

    `response` (segment, channel, time) is the evoked response that `first` has lost, if they are trials.
    """
    spectra, freqs = [_spectra(side) for side in (first, second)], fft.rfftfreq(first.shape[-1], 1 / sfreq)
    evoked = None if response is None else _spectra(response)
    rows = []
    for start, stop in pairwise(np.searchsorted(freqs, edges).clip(1, len(freqs) - 1)):
        bins = slice(start, max(stop, start + 1))
        one, other = (side[:, bins].reshape(len(side), -1) for side in spectra)
        power = ((np.abs(one) ** 2).mean(axis=1) + (np.abs(other) ** 2).mean(axis=1)).clip(1e-36) / 2
        scale = np.sqrt(power.mean())  # Volts to the fourth power would not fit single precision.
        cross = _with_partners(one / scale, other / scale)
        locking = _with_partners(*(side / np.abs(side).clip(1e-30) for side in (one, other)))
        mean = 0 * one if evoked is None else evoked[:, bins].reshape(len(one), -1)
        in_response = ((one + mean) * mean.conj()).real.mean(axis=1)
        rows.append([locking, np.sign(cross) * np.sqrt(np.abs(cross)) * scale**2, power, in_response])
    return dict(zip(QUANTITIES, np.array(rows, np.float32).swapaxes(0, 1), strict=True))


def with_bands(result: xr.Dataset, rows: Sequence[int] | Array, values: Arrays, edges: Array) -> xr.Dataset:
    """Only some windows of a long recording are measured, so they get a dimension of their own."""
    shape = (len(rows), len(edges) - 1, result.sizes["channel"])
    variables = {name: (("probe", "band", "channel"), np.reshape(values.get(name, []), shape)) for name in QUANTITIES}
    coords = {
        "probe": result["window"].values[rows],
        "band_low": ("band", edges[:-1]),
        "band_high": ("band", edges[1:]),
    }
    return result.assign_coords(coords).assign(variables)


def by_window(result: xr.Dataset) -> Arrays:
    """The `QUANTITIES` as (window, band × channel); NaN where they were not measured."""
    values = {
        name: result[name]
        .reindex(probe=result["window"].values)
        .values.reshape(result.sizes["window"], -1)
        .astype(float)
        for name in QUANTITIES
    }
    return values | {"band_cross": values["band_cross"] * np.abs(values["band_cross"])}
