"""The compiled inner loops of the measures. Arrays are (point, channel, observation)."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import kernel
from synchroscope.analysis.lanes import BYTES, load, splat, total

_TINY = np.float32(1e-30)
_LANES = BYTES // 4
_TILE = 17 * _LANES  # floats of each channel at a time; odd, so that rows do not evict each other


@kernel
def _normalise(parts: Array, skipped: int, out: Array) -> None:
    for row in range(len(out)):
        own, target = parts[row, 2 * skipped :], out[row]
        for k in range(len(target) // 2):
            real, imag = own[2 * k], own[2 * k + 1]
            scale = np.float32(1) / np.sqrt(real * real + imag * imag + _TINY)
            target[2 * k], target[2 * k + 1] = real * scale, imag * scale


def unit_phasors(coefficients: Array, trim: int = 0) -> Array:
    """exp(jφ) for each coefficient, and 0 where there is no signal; without `trim` at each end of the last axis."""
    coefficients = np.ascontiguousarray(coefficients, np.complex64)
    phasors = np.empty((*coefficients.shape[:-1], coefficients.shape[-1] - 2 * trim), np.complex64)
    n_rows = int(np.prod(coefficients.shape[:-1])) if trim else 1
    _normalise(coefficients.reshape(n_rows, -1).view(np.float32), trim, phasors.reshape(n_rows, -1).view(np.float32))
    return phasors


@kernel
def mean_products(parts: Array) -> Array:
    """(point, channel, channel): the mean of x·conj(y), from complex values as pairs of floats."""
    n_points, n_channels, length = parts.shape
    even = n_channels + n_channels % 2
    out, sums = np.empty((n_points, n_channels, n_channels), np.complex64), np.empty((even, even, 2), np.float32)
    plain, turned = np.zeros((even, _TILE), np.float32), np.zeros((even, _TILE), np.float32)  # y and jy
    for point in range(n_points):
        sums[:] = 0
        for start in range(0, length, _TILE):
            size = min(_TILE, length - start)
            for channel in range(n_channels):
                own, copy, turn = parts[point, channel, start:], plain[channel], turned[channel]
                for k in range(size // 2):
                    copy[2 * k], copy[2 * k + 1] = own[2 * k], own[2 * k + 1]
                    turn[2 * k], turn[2 * k + 1] = -own[2 * k + 1], own[2 * k]
                if start:
                    copy[size:] = 0
            for i in range(0, even, 2):
                for j in range(i, even, 2):
                    r00 = r01 = r10 = r11 = i00 = i01 = i10 = i11 = splat(np.float32(0))
                    for k in range(0, size, _LANES):
                        x0, x1 = load(plain, i * _TILE + k), load(plain, (i + 1) * _TILE + k)
                        y0, y1 = load(plain, j * _TILE + k), load(plain, (j + 1) * _TILE + k)
                        r00, r01, r10, r11 = r00 + x0 * y0, r01 + x0 * y1, r10 + x1 * y0, r11 + x1 * y1
                        y0, y1 = load(turned, j * _TILE + k), load(turned, (j + 1) * _TILE + k)
                        i00, i01, i10, i11 = i00 + x0 * y0, i01 + x0 * y1, i10 + x1 * y0, i11 + x1 * y1
                    sums[i, j, 0] += total(r00)
                    sums[i, j, 1] += total(i00)
                    sums[i, j + 1, 0] += total(r01)
                    sums[i, j + 1, 1] += total(i01)
                    sums[i + 1, j, 0] += total(r10)
                    sums[i + 1, j, 1] += total(i10)
                    sums[i + 1, j + 1, 0] += total(r11)
                    sums[i + 1, j + 1, 1] += total(i11)
        scale = np.float32(2 / length)
        for i in range(n_channels):
            for j in range(i, n_channels):
                real, imag = sums[i, j, 0] * scale, sums[i, j, 1] * scale
                out[point, j, i], out[point, i, j] = complex(real, -imag), complex(real, imag)
    return out


@kernel
def _squares(parts: Array, out: Array) -> None:
    for k in range(len(out)):
        out[k] = parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1]


def squared_sizes(values: Array) -> Array:
    values = np.ascontiguousarray(values, np.complex64)
    out = np.empty(values.shape, np.float32)
    _squares(values.reshape(-1).view(np.float32), out.reshape(-1))
    return out


@kernel
def _residuals(parts: Array, out: Array) -> None:
    n_points, n_channels, length = parts.shape
    resultant = np.empty(length, np.float32)
    for point in range(n_points):
        resultant[:] = 0
        for channel in range(n_channels):
            for k in range(length):
                resultant[k] += parts[point, channel, k]
        for channel in range(n_channels):
            own, target = parts[point, channel], out[point, channel]
            for k in range(length // 2):
                a, b = own[2 * k], own[2 * k + 1]
                real, imag = resultant[2 * k] - a, resultant[2 * k + 1] - b
                scale = np.float32(1) / np.sqrt(real * real + imag * imag + _TINY)
                target[2 * k], target[2 * k + 1] = (a * real + b * imag) * scale, (b * real - a * imag) * scale


def residual_phasors(phasors: Array) -> Array:
    """Eq. 13: exp(jθ), each channel's phase against the resultant of the others."""
    phasors = np.ascontiguousarray(phasors, np.complex64)
    residuals = np.empty_like(phasors)
    _residuals(phasors.view(np.float32), residuals.view(np.float32))
    return residuals


@kernel
def lag_statistics(coefficients: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Per (point, pair): the mean sign of the imaginary cross-spectrum, and its weighted mean sign."""
    n_points, _, n = coefficients.shape
    signs = np.empty((n_points, len(first)), np.float32)
    weighted = np.empty((n_points, len(first)), np.float32)
    for point in range(n_points):
        for pair in range(len(first)):
            x, y = coefficients[point, first[pair]], coefficients[point, second[pair]]
            sign = net = size = 0.0
            for k in range(n):
                # Exact in double precision, so that identical signals give exactly 0.
                lag = np.float64(x[k].imag) * y[k].real - np.float64(x[k].real) * y[k].imag
                sign += np.sign(lag)
                net += lag
                size += abs(lag)
            signs[point, pair] = sign / n
            weighted[point, pair] = net / size if size > 0 else 0
    return signs, weighted


def integer_phases(coefficients: Array) -> Array:
    """Phases as int16, a full turn over its range, so that differences wrap by themselves."""
    coefficients = np.ascontiguousarray(coefficients, np.complex64)
    phases = np.empty(coefficients.shape, np.int16)
    _to_turns(coefficients.reshape(-1).view(np.float32), phases.reshape(-1))
    return phases


@kernel
def _to_turns(parts: Array, out: Array) -> None:
    f = np.float32
    for k in range(len(out)):
        real, imag = parts[2 * k], parts[2 * k + 1]
        low, high = min(abs(real), abs(imag)), max(abs(real), abs(imag))
        r = low / (high + _TINY)
        q = r * r
        # Abramowitz & Stegun 4.4.47: good to 1e-5 rad, and unlike arctan it vectorises.
        angle = r * (f(0.999866) + q * (f(-0.3302995) + q * (f(0.180141) + q * (f(-0.085133) + q * f(0.0208351)))))
        angle = f(np.pi / 2) - angle if abs(imag) > abs(real) else angle
        angle = f(np.pi) - angle if real < 0 else angle
        turns = np.int32(angle * f(32768 / np.pi) + f(0.5))
        out[k] = np.int16(-turns if imag < 0 else turns)


@kernel
def mean_phase_distance(phases: Array, first: Array, second: Array) -> Array:
    """Per (point, pair): the mean of |wrapped phase difference| / π, from integer phases."""
    n_points, _, n = phases.shape
    out = np.empty((n_points, len(first)), np.float32)
    for point in range(n_points):
        for pair in range(len(first)):
            x, y, summed = phases[point, first[pair]], phases[point, second[pair]], np.int64(0)
            for k in range(n):
                summed += abs(np.int32(np.int16(x[k] - y[k])))
            out[point, pair] = summed / (n * 32768)
    return out


@kernel
def difference_entropy(phases: Array, first: Array, second: Array, n_bins: int) -> Array:
    """Per (point, pair): the entropy of the phase differences in `n_bins` bins, the first centred on 0."""
    n_points, _, n = phases.shape
    out = np.empty((n_points, len(first)), np.float32)
    counts = np.empty(n_bins, np.int64)
    shares = np.arange(1, n + 1) / n
    terms = np.concatenate((np.zeros(1), -shares * np.log(shares)))
    for point in range(n_points):
        for pair in range(len(first)):
            x, y = phases[point, first[pair]], phases[point, second[pair]]
            counts[:] = 0
            for k in range(n):
                counts[(((x[k] - y[k] + 32768 // n_bins) & 0xFFFF) * n_bins) >> 16] += 1
            entropy = 0.0
            for count in counts:
                entropy += terms[count]
            out[point, pair] = entropy
    return out
