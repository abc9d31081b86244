"""One window's Hilbert phases, PLV matrix and chance level in a single pass: the bulk of a long recording's work.

Both filters are real, so two signals can share a transform: 16 channels are the real part of a bundle, and the next
16 its imaginary part.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods.focal import usual_band
from synchroscope.analysis.clusters.pairs.products import locking_between, locking_within, store_packed
from synchroscope.analysis.clusters.pairs.sampling import (
    HilbertFilter,
    Sampling,
    hilbert_filter,
    quick_plan,
    single_taper,
)
from synchroscope.analysis.compute.fourier import (
    BACK,
    FORWARD,
    LANES,
    Plan,
    aligned,
    quick_length,
    transform,
    transpose,
)
from synchroscope.analysis.compute.threads import inlined, kernel
from synchroscope.analysis.compute.vectors import load, root, splat, store

_STEP = 2 * LANES


@kernel
def _condition(data: Array, window: Array, out: Array) -> Array:
    """Centre, scale and taper each row, and return the scales. The rows of `out` that are left over become 0."""
    n, scales = len(window), np.empty(len(data))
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
        scales[channel] = scale
    return scales


@inlined
def _clear(bundle: Array, start: int) -> None:
    for at in range(start * _STEP, len(bundle) * _STEP, LANES):
        store(bundle, at, splat(np.float32(0)))


@kernel
def _into_bundle(rows: Array, signal: Array) -> None:
    """(32, time) becomes the start of `signal`, and zeros the rest."""
    zero, n_times = np.int64(0), rows.shape[1]
    transpose(rows.reshape(-1), zero, n_times, rows.shape, signal.reshape(-1), zero, np.int64(_STEP))
    _clear(signal, n_times)


@kernel
def _filter_band(signal: Array, design: HilbertFilter, real: Array, imag: Array) -> None:
    """From a bundle, which is overwritten, to the two parts of its analytic signal."""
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
def _filter_broadband(signal: Array, n_times: int, design: HilbertFilter, real: Array) -> None:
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
    """`out` is (frequency, channel), in any order. The phasors are overwritten."""
    transform(phasors, plan, FORWARD)
    for k in range(len(phasors)):
        a, b = load(phasors, k * _STEP), load(phasors, k * _STEP + LANES)
        store(out, k * out.shape[1] + group * LANES, a * a + b * b)


@kernel
def _band_powers(rows: Array, signal: Array, plan: Plan, first: int, out: Array) -> None:
    """4·|X|² and 4·|Y|² from bin `first` on, of the signals x + jy, whose spectra are Z_k ± conj(Z_−k)."""
    _into_bundle(rows, signal)
    transform(signal, plan, FORWARD)
    places, least = plan[2], splat(np.float32(1e-30))
    for k in range(len(out)):
        at, mirrored = places[first + k] * _STEP, places[len(places) - first - k] * _STEP
        a, b, c, d = load(signal, at), load(signal, at + LANES), load(signal, mirrored), load(signal, mirrored + LANES)
        store(out, k * _STEP, (a + c) * (a + c) + (b - d) * (b - d) + least)
        store(out, k * _STEP + LANES, (a - c) * (a - c) + (b + d) * (b + d) + least)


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
def _two_groups(scratch: _Scratch, first: int, design: HilbertFilter, is_broadband: bool, first_kept: int) -> None:
    """From the conditioned rows to the groups of 16 channels from `first` on. One call, as each costs the GIL."""
    rows, signal, real, imag, phasors, powers, packed = scratch
    _into_bundle(rows, signal)
    if is_broadband:
        _filter_broadband(signal, rows.shape[1], design, real)
    else:
        _filter_band(signal, design, real[: len(imag)], imag)
    for group in range(first, min(first + 2, len(packed))):
        _normalise(real, imag, first_kept * _STEP + (group - first) * LANES, packed[group], phasors)
        if len(phasors):
            _powers(phasors, design.chance, group, powers)


class _Room(threading.local):
    """Kept from window to window, since fresh memory costs more than the arithmetic."""

    def __init__(self) -> None:
        self._held: dict[str, Array] = {}

    def floats(self, name: str, *shape: int) -> Array:
        size, held = math.prod(shape), self._held.get(name)
        if held is None or len(held) < size:
            held = self._held[name] = aligned(size)
        return held[:size].reshape(shape)

    def bundles(self, name: str, *shape: int) -> Array:
        return self.floats(name, *shape, 2, LANES)


_room = _Room()


def band_level(data: Array, sampling: Sampling) -> Array:
    """(channel): the band's mean level in dB. Unlike total power, it also shows a change in its weak parts."""
    n, sfreq, length = sampling.n_times, sampling.sfreq, quick_length(sampling.n_times)
    low, high = usual_band(sfreq, *sampling.band) if sampling.flatten else sampling.band
    last = min(math.ceil((high or sfreq / 2) * length / sfreq), length // 2)
    first = min(max(math.floor((low or 0) * length / sfreq), 1), last)
    signal, powers, levels = _room.bundles("signal", length), _room.bundles("powers", last + 1 - first), []
    rows = _room.floats("real", _STEP, n)
    for start in range(0, len(data), _STEP):
        scales = _condition(data[start : start + _STEP], single_taper(n), rows)
        _band_powers(rows, signal, quick_plan(length), first, powers)
        log_power = np.ones(len(powers), np.float32) @ np.log(powers, out=powers).reshape(-1, _STEP) / len(powers)
        levels.append(10 / np.log(10) * log_power[: len(scales)] - 20 * np.log10(2 * n * scales.clip(1e-36)))
    return np.concatenate(levels)


def _phasors(data: Array, sampling: Sampling, with_chance: bool, name: str = "packed") -> tuple[Array, Array]:
    """The packed phasors of (channel, time), and their power as (frequency, channel). Both lie in the room."""
    (n_channels, n), design, is_broadband = data.shape, hilbert_filter(sampling), sampling.is_broadband
    n_groups, n_back = -(-n_channels // LANES), len(design.back[2])
    n_bins = sampling.chance_length if with_chance else 0
    signal, real = _room.bundles("signal", len(design.forward[2])), _room.bundles("real", max(n, n_back))
    scratch = _Scratch(
        rows=_room.floats("real", _STEP, n),  # They are done with before `real` is written.
        signal=signal,
        real=real,
        imag=signal if is_broadband else _room.bundles("imag", n_back),
        phasors=_room.bundles("phasors", n_bins),
        powers=_room.floats("powers", n_bins, n_groups * LANES),
        packed=_room.bundles(name, n_groups, sampling.n_kept),
    )
    for first in range(0, n_groups, 2):
        _condition(data[first * LANES : (first + 2) * LANES], single_taper(n), scratch.rows)
        _two_groups(scratch, first, design, is_broadband, sampling.first_kept)
    return scratch.packed, scratch.powers[:, :n_channels]


@kernel
def _scaled_root(values: Array, divisor: float) -> Array:
    for row in values:
        for k in range(len(row)):
            row[k] = np.sqrt(row[k] / np.float32(divisor))
    return values


def matrices(data: Array, sampling: Sampling, with_chance: bool) -> tuple[Array, Array, Array, Array]:
    """PLV, its two parts and its chance level, of (channel, time). Without `with_chance`, that is NaN."""
    packed, powers = _phasors(data, sampling, with_chance)
    plv, in_phase, quadrature = locking_within(packed, len(data))
    if not with_chance:
        return plv, in_phase, quadrature, np.full_like(plv, np.nan)
    # By Parseval's theorem, the mean of PLV² over all shifts of one channel is the product of the two power spectra.
    return plv, in_phase, quadrature, _scaled_root(powers.T @ powers, float(len(powers) * sampling.n_kept**3))


def plv_across(window: Array, other: Array, sampling: Sampling) -> Array:
    """(channel of window, channel of other)."""
    first, second = _phasors(window, sampling, False)[0], _phasors(other, sampling, False, "other")[0]
    return locking_between(first, second, len(window))
