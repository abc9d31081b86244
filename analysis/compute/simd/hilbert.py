"""One window's Hilbert phases, PLV matrix and chance level in a single pass: the bulk of a long recording's work.

Both filters are real, so two signals can share a transform: 16 channels are the real part of a bundle, and the next
16 its imaginary part.
"""

import math
import threading
from typing import NamedTuple

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.fourier import BACK, FORWARD, LANES, Plan, aligned, plan, transform, transpose
from synchroscope.analysis.compute.simd.integer_products import locking_between, locking_within, store_packed
from synchroscope.analysis.compute.simd.lengths import quick_length
from synchroscope.analysis.compute.simd.vectors import load, root, splat, store
from synchroscope.analysis.compute.threads import inlined, kernel

_STEP = 2 * LANES
_NEGLIGIBLE_ENERGY = 1e-6  # share of an impulse response
_NEGLIGIBLE_GAIN = 1e-6  # of the largest


class _Filter(NamedTuple):
    """Places and gains are those of the frequencies that pass."""

    forward: Plan
    back: Plan  # `step` times shorter: adding the frequencies that fall together leaves every `step`th sample
    chance: Plan
    sources: Array  # places in the forward transform, ascending
    targets: Array  # places in the inverse transform
    real_gain: Array  # gives the filtered signal
    imag_gain: Array  # times j, gives its Hilbert transform


@kernel
def _condition(data: Array, window: Array, out: Array) -> None:
    """Centre, scale and taper each row. The rows of `out` that are left over become 0."""
    n = len(window)
    out[len(data) :] = 0
    for channel in range(len(data)):
        row, target = np.ascontiguousarray(data[channel]), out[channel]
        total = size = data.dtype.type(0)
        for t in range(n):  # Measured from the first sample, so that an offset costs no digits.
            total += row[t] - row[0]
            size += abs(row[t] - row[0])
        first, mean, scale = row[0], data.dtype.type(total / n), data.dtype.type(n / size if size > 0 else 0)
        for t in range(n):
            target[t] = np.float32((row[t] - first - mean) * scale) * window[t]


@inlined
def _clear(bundle: Array, start: int) -> None:
    for at in range(start * _STEP, len(bundle) * _STEP, LANES):
        store(bundle, at, splat(np.float32(0)))


@kernel
def _filter_band(signal: Array, design: _Filter, real: Array, imag: Array) -> None:
    """Filter a bundle, which is overwritten, into the two parts of its analytic signal."""
    _clear(real, 0)
    _clear(imag, 0)
    transform(signal, design.forward, FORWARD)
    for k in range(len(design.sources)):
        at, to = design.sources[k] * _STEP, design.targets[k] * _STEP
        a, b = load(signal, at), load(signal, at + LANES)
        real_gain, imag_gain = splat(design.real_gain[k]), splat(design.imag_gain[k])
        store(real, to, load(real, to) + a * real_gain)
        store(real, to + LANES, load(real, to + LANES) + b * real_gain)
        store(imag, to, load(imag, to) - b * imag_gain)
        store(imag, to + LANES, load(imag, to + LANES) + a * imag_gain)
    transform(real, design.back, BACK)
    transform(imag, design.back, BACK)


@kernel
def _filter_broadband(signal: Array, n_times: int, design: _Filter, real: Array) -> None:
    """The real part is the signal less its mean, and needs no transform. `signal` becomes the imaginary part."""
    for half in (0, LANES):
        mean = splat(np.float32(0))
        for at in range(half, n_times * _STEP, _STEP):
            mean = mean + load(signal, at) * splat(np.float32(1 / n_times))
        for at in range(half, n_times * _STEP, _STEP):
            store(real, at, load(signal, at) - mean)
    transform(signal, design.forward, FORWARD)
    for k in range(len(signal)):
        a, b = load(signal, k * _STEP), load(signal, k * _STEP + LANES)
        store(signal, k * _STEP, b * splat(-design.imag_gain[k]))
        store(signal, k * _STEP + LANES, a * splat(design.imag_gain[k]))
    transform(signal, design.back, BACK)


@kernel
def _normalise(real: Array, imag: Array, start: int, packed: Array, phasors: Array) -> None:
    """exp(jφ) of one half of the analytic signal, from the float `start` on. `phasors` may be empty."""
    for t in range(len(packed)):
        a, b = load(real, start + t * _STEP), load(imag, start + t * _STEP)
        scale = splat(np.float32(1)) / root(a * a + b * b + splat(np.float32(1e-30)))
        store_packed(packed, t, a * scale, b * scale)
        if len(phasors):
            store(phasors, t * _STEP, a * scale)
            store(phasors, t * _STEP + LANES, b * scale)
    _clear(phasors, len(packed))


@kernel
def _powers(phasors: Array, plan: Plan, group: int, out: Array) -> None:
    """Write the phasors' power to `out` (frequency, channel), in any order of frequency. They are overwritten."""
    transform(phasors, plan, FORWARD)
    for k in range(len(phasors)):
        a, b = load(phasors, k * _STEP), load(phasors, k * _STEP + LANES)
        store(out, k * out.shape[1] + group * LANES, a * a + b * b)


class _Scratch(NamedTuple):
    """Bundles (sample) for 32 channels at a time, and what is gathered for all."""

    rows: Array  # (32, time)
    signal: Array
    real: Array
    imag: Array
    phasors: Array  # empty if the chance level is not wanted
    powers: Array  # of the phasors, as (frequency, channel)
    packed: Array  # (group, time)


@kernel
def _two_groups(scratch: _Scratch, first: int, design: _Filter, is_broadband: bool, first_kept: int) -> None:
    """Find the phasors of two groups of 16 channels, from `first` on. It is one call, as each costs the GIL."""
    rows, signal, real, imag, phasors, powers, packed = scratch
    zero = np.int64(0)
    transpose(rows.reshape(-1), zero, rows.shape[1], rows.shape, signal.reshape(-1), zero, np.int64(_STEP))
    _clear(signal, rows.shape[1])
    if is_broadband:
        _filter_broadband(signal, rows.shape[1], design, real)
    else:
        _filter_band(signal, design, real[: len(imag)], imag)
    for group in range(first, min(first + 2, len(packed))):
        _normalise(real, imag, first_kept * _STEP + (group - first) * LANES, packed[group], phasors)
        if len(phasors):
            _powers(phasors, design.chance, group, powers)


class _Buffers(threading.local):
    """Memory that is kept from window to window, since fresh memory costs more than the arithmetic."""

    def __init__(self) -> None:
        self._held: dict[str, Array] = {}

    def floats(self, name: str, *shape: int) -> Array:
        size, held = math.prod(shape), self._held.get(name)
        if held is None or len(held) < size:
            held = self._held[name] = aligned(size)
        return held[:size].reshape(shape)

    def bundles(self, name: str, *shape: int) -> Array:
        return self.floats(name, *shape, 2, LANES)


_buffers = _Buffers()


class HilbertLocking:
    """The locking of all pairs in windows of (channel, time), which are multiplied by `taper` and filtered by `gain`.

    `gain` is at the frequencies of a window's real transform. Every `step`th phase counts, without `trim` samples at
    each end. The chance level comes from a transform of `chance_length`, which holds them all.
    """

    def __init__(self, gain: Array, taper: Array, trim: int, step: int, chance_length: int, is_broadband: bool) -> None:
        n = len(taper)
        self._taper, self._is_broadband = taper.astype(np.float32), is_broadband
        self._first_kept, self._n_kept = -(-trim // step), (n - 2 * trim) // step
        # The kernels do not check their indices.
        assert 0 < self._n_kept <= chance_length
        assert (self._first_kept + self._n_kept - 1) * step < n

        # The paper filters around a circle as long as the window. A longer circle gives the same kept samples, if the
        # impulse response is repeated to fill it, and either has room for every lag or dies out in the trimmed ends.
        responses = fft.irfft([gain, -1j * gain], n)  # (real or imaginary, lag)
        dies_out = (responses[:, trim + 1 : n - trim] ** 2).sum() < _NEGLIGIBLE_ENERGY * (responses**2).sum()
        if n % step == 0 and fft.next_fast_len(n) == n:
            length = n
        else:
            length = step * quick_length(-(-(n if dies_out else 2 * (n - trim)) // step))
        lags = (np.arange(length) + length // 2) % length - length // 2
        of_real, of_imag = fft.fft(responses[:, lags % n]) / length
        forward, back = plan(length), plan(length // step)
        bins, sizes = np.argsort(forward[2]), np.maximum(np.abs(of_real), np.abs(of_imag))
        if not is_broadband:
            bins = bins[sizes[bins] > _NEGLIGIBLE_GAIN * sizes.max()]
        gains = of_real.real[bins].astype(np.float32), of_imag.imag[bins].astype(np.float32)
        places = forward[2][bins], back[2][bins % (length // step)]
        self._filter = _Filter(forward, back, plan(chance_length), *places, *gains)

    def _phasors(self, data: Array, with_chance: bool, name: str = "packed") -> tuple[Array, Array]:
        """Find the packed phasors, and their power as (frequency, channel). The next call overwrites both."""
        (n_channels, n), design = data.shape, self._filter
        n_groups, n_back = -(-n_channels // LANES), len(design.back[2])
        n_bins = len(design.chance[2]) if with_chance else 0
        signal, real = _buffers.bundles("signal", len(design.forward[2])), _buffers.bundles("real", max(n, n_back))
        scratch = _Scratch(
            rows=_buffers.floats("real", _STEP, n),  # They are done with before `real` is written.
            signal=signal,
            real=real,
            imag=signal if self._is_broadband else _buffers.bundles("imag", n_back),
            phasors=_buffers.bundles("phasors", n_bins),
            powers=_buffers.floats("powers", n_bins, n_groups * LANES),
            packed=_buffers.bundles(name, n_groups, self._n_kept),
        )
        for first in range(0, n_groups, 2):
            _condition(data[first * LANES : (first + 2) * LANES], self._taper, scratch.rows)
            _two_groups(scratch, first, design, self._is_broadband, self._first_kept)
        return scratch.packed, scratch.powers[:, :n_channels]

    def within(self, data: Array, with_chance: bool) -> tuple[Array, Array, Array, Array]:
        """Measure PLV, its real and imaginary part, and its chance level or NaN. Each is (channel, channel)."""
        packed, powers = self._phasors(data, with_chance)
        plv, in_phase, quadrature = locking_within(packed, len(data))
        if not with_chance:
            return plv, in_phase, quadrature, np.full_like(plv, np.nan)
        # By Parseval's theorem, the mean of PLV² over all shifts of one channel is the product of the power spectra.
        return plv, in_phase, quadrature, np.sqrt(powers.T @ powers / float(len(powers) * self._n_kept**3))

    def across(self, window: Array, other: Array) -> Array:
        """Measure PLV between two windows, as (channel of window, channel of other)."""
        return locking_between(self._phasors(window, False)[0], self._phasors(other, False, "other")[0], len(window))
