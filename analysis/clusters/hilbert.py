"""One window's Hilbert phases, PLV matrix and chance level in a single pass: the bulk of a long recording's work."""

import threading

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import kernel
from synchroscope.analysis.fourier import LANES, Plan, bundles, plan, transform, transpose
from synchroscope.analysis.lanes import load, root, splat, store
from synchroscope.analysis.measures.ensemble import locking
from synchroscope.analysis.measures.kernels import add_products, hermitian_mean
from synchroscope.analysis.phase.spectral import band_gain, taper

_TILE = 128  # samples, which stay in the cache


@kernel
def _condition(data: Array, window: Array, out: Array) -> None:
    """Centre, scale and taper each row. Those of `out` that are left over become 0."""
    n = len(window)
    out[len(data) :] = 0
    for channel in range(len(data)):
        row, target, total, power = np.ascontiguousarray(data[channel]), out[channel], 0.0, 0.0
        for t in range(n):
            total += row[t]
        mean = total / n
        for t in range(n):
            power += (row[t] - mean) ** 2
        scale = 1 / np.sqrt(power * n) if power > 0 else 0.0
        for t in range(n):
            target[t] = (row[t] - mean) * scale * window[t]


@kernel
def _phasors(scratch: Array, gain: Array, forward: Plan, inverse: Plan, trim: int, out: Array) -> None:
    """From `scratch[0]` to two bundles of `out`. Both filters are real, so the two packed halves stay apart."""
    n, step = len(gain), 2 * LANES
    spectrum, shifted = transform(scratch[0], scratch[1], forward)
    for k in range(n):
        real, imag = load(spectrum, k * step), load(spectrum, k * step + LANES)
        own = gain[k] if 0 < 2 * k < n else -gain[k] if 2 * k > n else np.float32(0)
        store(spectrum, k * step, real * splat(gain[k]))
        store(spectrum, k * step + LANES, imag * splat(gain[k]))
        store(shifted, k * step, imag * splat(own))
        store(shifted, k * step + LANES, real * splat(-own))
    signal, spare = transform(spectrum, scratch[2], inverse)
    shifted, _ = transform(shifted, spare, inverse)
    for half in range(len(out)):
        for t in range(n - 2 * trim):
            at = (t + trim) * step + half * LANES
            real, imag = load(signal, at), load(shifted, at)
            size = root(real * real + imag * imag + splat(np.float32(1e-30)))
            store(out[half], t * step, real / size)
            store(out[half], t * step + LANES, imag / size)


@kernel
def _products(phasors: Array, n_channels: int) -> Array:
    sums = np.zeros((len(phasors) * LANES, len(phasors), 2, LANES), np.float32)
    for start in range(0, phasors.shape[1], _TILE):
        add_products(phasors, start, min(start + _TILE, phasors.shape[1]), n_channels, sums)
    out = np.empty(2 * n_channels**2, np.float32)
    hermitian_mean(sums, phasors.shape[1], n_channels, out, 0)
    return out.reshape(n_channels, -1)


@kernel
def _powers(phasors: Array, spare: Array, forward: Plan, out: Array) -> None:
    """Two frequencies to each sample of `out`, as its real and imaginary part. The phasors are overwritten."""
    n_groups, n = phasors.shape[:2]
    for group in range(n_groups):
        spectrum, _ = transform(phasors[group], spare, forward)
        for k in range(n):
            real, imag = load(spectrum, 2 * k * LANES), load(spectrum, (2 * k + 1) * LANES)
            store(out, (2 * group * out.shape[1] + k) * LANES, real * real + imag * imag)


class _Room(threading.local):
    """Kept from window to window, since fresh memory costs more than the arithmetic."""

    key: tuple[object, ...] = ()

    def fit(self, n_groups: int, n: int, trim: int, sfreq: float, low: float | None, high: float | None) -> None:
        if self.key != (key := (n_groups, n, trim, sfreq, low, high)):
            self.key, self.scratch, self.phasors = key, bundles(3, n), bundles(n_groups, n - 2 * trim)
            self.powers = bundles(n_groups, (n + 1) // 2 - trim)
            self.gain = band_gain(np.abs(np.fft.fftfreq(n, 1 / sfreq)), low, high).astype(np.float32)


_room = _Room()


def matrix_and_level(
    data: Array, trim: int, sfreq: float, low: float | None, high: float | None
) -> tuple[Array, Array] | None:
    """Of (channel, time); None if this length has no quick transform."""
    n_channels, n = data.shape
    forward, inverse, of_kept = plan(n), plan(n, True), plan(n - 2 * trim)
    if not (forward and inverse and of_kept):
        return None
    _room.fit(-(-n_channels // LANES), n, trim, sfreq, low, high)
    scratch, phasors, powers = _room.scratch, _room.phasors, _room.powers
    for group in range(0, len(phasors), 2):
        # 16 channels are the real part of one bundle, and the next 16 its imaginary part.
        own, rows = data[group * LANES : (group + 2) * LANES], scratch[1].reshape(2 * LANES, n)
        _condition(own, taper(n), rows)
        transpose(rows.reshape(-1), 0, n, rows.shape, scratch[0].reshape(-1), 0, 2 * LANES)
        _phasors(scratch, _room.gain, forward, inverse, trim, phasors[group : group + 2])
    matrix = locking(_products(phasors, n_channels).view(np.complex64))
    _powers(phasors, scratch[0, : n - 2 * trim], of_kept, powers)
    return matrix, np.sqrt(_products(powers, n_channels)[:, ::2] * powers.shape[1]) / (n - 2 * trim) ** 2
