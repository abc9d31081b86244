"""One window's Hilbert phases, PLV matrix and chance level in a single pass: the bulk of a long recording's work."""

import threading

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.fourier import BACK, FORWARD, LANES, Plan, bundles, plan, transform, transpose
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.compute.vectors import load, root, splat, store
from synchroscope.analysis.phase.spectral import taper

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
def _phasors(scratch: Array, gain: Array, plan: Plan, trim: int, out: Array) -> None:
    """From `scratch[0]` to two bundles of `out`. Both filters are real, so the two packed halves stay apart."""
    n, step, is_broadband = len(gain), 2 * LANES, gain[1:].min() == 1
    shifted, signal, places = scratch[0], scratch[1], plan[2]
    if is_broadband:  # The real part is then the signal less its mean, and needs no transform.
        for at in range(trim * step, (n - trim) * step, LANES):
            store(signal, at, load(shifted, at) * splat(np.float32(n)))
    transform(shifted, plan, FORWARD)
    offset = shifted[0] * np.float32(is_broadband)
    for k in range(n):
        at, signed = places[k] * step, gain[k] if 0 < 2 * k < n else -gain[k] if 2 * k > n else np.float32(0)
        real, imag = load(shifted, at), load(shifted, at + LANES)
        if not is_broadband:
            store(signal, at, real * splat(gain[k]))
            store(signal, at + LANES, imag * splat(gain[k]))
        store(shifted, at, imag * splat(signed))
        store(shifted, at + LANES, real * splat(-signed))
    for number in range(2 - is_broadband):
        transform(scratch[number], plan, BACK)
    for half in range(len(out)):
        for t in range(n - 2 * trim):
            at = (t + trim) * step + half * LANES
            real, imag = load(signal, at) - load(offset, half * LANES), load(shifted, at)
            scale = splat(np.float32(1)) / root(real * real + imag * imag + splat(np.float32(1e-30)))
            store(out, (half * out.shape[1] + t) * step, real * scale)
            store(out, (half * out.shape[1] + t) * step + LANES, imag * scale)


@kernel
def _locking(phasors: Array, n_channels: int) -> tuple[Array, Array]:
    """The mean product's size and real part. That is symmetric and the imaginary one is not, so one sum holds both."""
    n_groups, n = phasors.shape[:2]
    width, size, x, index = n_groups * LANES, n * 2 * LANES, phasors.reshape(-1), np.uint64
    sums, out = np.zeros((width, width), np.float32), np.ones((n_channels, n_channels), np.float32)
    for start in range(0, size, _TILE * 2 * LANES):
        for i in range(0, n_channels, 4):
            origin = i // LANES * size + i % LANES
            for one in range(0, n_groups, 2):
                other = min(one + 1, n_groups - 1)
                s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = splat(np.float32(0))
                for at in range(start, min(start + _TILE * 2 * LANES, size), 2 * LANES):
                    c, d = load(x, one * size + at), load(x, one * size + at + LANES)
                    e, f = load(x, other * size + at), load(x, other * size + at + LANES)
                    c, d, e, f = c - d, c + d, e - f, e + f
                    a, b = splat(x[index(origin + at)]), splat(x[index(origin + at + LANES)])
                    s0, t0 = s0 + a * c + b * d, t0 + a * e + b * f
                    a, b = splat(x[index(origin + at + 1)]), splat(x[index(origin + at + LANES + 1)])
                    s1, t1 = s1 + a * c + b * d, t1 + a * e + b * f
                    a, b = splat(x[index(origin + at + 2)]), splat(x[index(origin + at + LANES + 2)])
                    s2, t2 = s2 + a * c + b * d, t2 + a * e + b * f
                    a, b = splat(x[index(origin + at + 3)]), splat(x[index(origin + at + LANES + 3)])
                    s3, t3 = s3 + a * c + b * d, t3 + a * e + b * f
                for place, summed in enumerate((s0, s1, s2, s3, t0, t1, t2, t3)):
                    if place < 4 or other > one:
                        to = (i + place % 4) * width + (one + place // 4) * LANES
                        store(sums, to, load(sums, to) + summed)
    in_phase = np.ones((n_channels, n_channels), np.float32)
    for i in range(n_channels):
        for j in range(i):
            in_phase[i, j] = in_phase[j, i] = (sums[i, j] + sums[j, i]) / (2 * n)
            out[i, j] = out[j, i] = min(np.sqrt((sums[i, j] ** 2 + sums[j, i] ** 2) / 2) / n, 1)
    return out, in_phase


@kernel
def _powers(phasors: Array, plan: Plan, out: Array) -> None:
    """`out` is (frequency, channel), in any order. The phasors are overwritten."""
    n_groups, n = phasors.shape[:2]
    for group in range(n_groups):
        spectrum = phasors[group]
        transform(spectrum, plan, FORWARD)
        for k in range(n):
            real, imag = load(spectrum, 2 * k * LANES), load(spectrum, (2 * k + 1) * LANES)
            store(out, (k * n_groups + group) * LANES, real * real + imag * imag)


@kernel
def _power_products(powers: Array) -> Array:
    """The products of all columns, for which BLAS is slow when they are so few."""
    n, width = powers.shape
    out, flat, index = np.zeros((width, width), np.float32), powers.reshape(-1), np.uint64
    for start in range(0, n, _TILE):
        for i in range(0, width, 4):
            for j in range(i // LANES * LANES, width, LANES):
                s0 = s1 = s2 = s3 = splat(np.float32(0))
                for at in range(start * width, min(start + _TILE, n) * width, width):
                    y = load(flat, at + j)
                    s0, s1 = s0 + splat(flat[index(at + i)]) * y, s1 + splat(flat[index(at + i + 1)]) * y
                    s2, s3 = s2 + splat(flat[index(at + i + 2)]) * y, s3 + splat(flat[index(at + i + 3)]) * y
                for row, summed in enumerate((s0, s1, s2, s3)):
                    store(out, (i + row) * width + j, load(out, (i + row) * width + j) + summed)
    return np.maximum(out, out.T)


class _Room(threading.local):
    """Kept from window to window, since fresh memory costs more than the arithmetic."""

    key: tuple[object, ...] = ()

    def fit(self, n_groups: int, n: int, trim: int) -> None:
        if self.key != (key := (n_groups, n, trim)):
            self.key, self.scratch, self.phasors = key, bundles(2, n), bundles(n_groups, n - 2 * trim)
            self.powers = np.empty((n - 2 * trim, n_groups * LANES), np.float32)


_room = _Room()


def matrices(data: Array, trim: int, gain: Array, with_chance: bool) -> tuple[Array, Array, Array] | None:
    """PLV, its real part and its chance level, of (channel, time); None if this length has no quick transform."""
    n_channels, n = data.shape
    of_window, of_kept = plan(n), plan(n - 2 * trim)
    if not (of_window and of_kept):
        return None
    _room.fit(-(-n_channels // LANES), n, trim)
    scratch, phasors, powers = _room.scratch, _room.phasors, _room.powers
    for group in range(0, len(phasors), 2):
        # 16 channels are the real part of one bundle, and the next 16 its imaginary part.
        channels, rows = data[group * LANES : (group + 2) * LANES], scratch[1].reshape(2 * LANES, n)
        _condition(channels, taper(n), rows)
        transpose(rows.reshape(-1), 0, n, rows.shape, scratch[0].reshape(-1), 0, 2 * LANES)
        _phasors(scratch, gain, of_window, trim, phasors[group : group + 2])
    plv, in_phase = _locking(phasors, n_channels)
    if not with_chance:
        return plv, in_phase, np.full_like(plv, np.nan)
    _powers(phasors, of_kept, powers)
    return plv, in_phase, np.sqrt(_power_products(powers)[:n_channels, :n_channels]) / len(powers) ** 2
