"""The compiled inner loops of the measures. Arrays are (point, channel, observation)."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import kernel

_TINY = np.float32(1e-30)


@kernel
def _normalise(parts: Array, skipped: int, out: Array) -> None:
    for row in range(len(out)):
        source, target = parts[row, 2 * skipped :], out[row]
        for k in range(len(target) // 2):
            real, imag = source[2 * k], source[2 * k + 1]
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
def _squares(parts: Array, out: Array) -> None:
    for k in range(len(out)):
        out[k] = parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1]


def squared_sizes(values: Array) -> Array:
    """Compute |z|² in single precision."""
    values = np.ascontiguousarray(values, np.complex64)
    out = np.empty(values.shape, np.float32)
    _squares(values.reshape(-1).view(np.float32), out.reshape(-1))
    return out


@kernel
def pair_locking(products: Array) -> Array:
    """(point, pair): the sizes above the diagonal of (point, channel, channel) as pairs of floats."""
    n_points, n, _ = products.shape
    out, index = np.empty((n_points, n * (n - 1) // 2), np.float32), np.uint64
    for point in range(n_points):
        pair = 0
        for i in range(n):
            for j in range(i + 1, n):
                real, imag = products[point, i, index(2 * j)], products[point, i, index(2 * j + 1)]
                out[point, index(pair)] = real * real + imag * imag
                pair += 1
        for k in range(pair):
            out[point, k] = min(np.sqrt(out[point, k]), np.float32(1))
    return out


@kernel
def _residuals(parts: Array, out: Array) -> None:
    """Write the residual phasors to `out`. Both are (point, channel, observation as a pair of floats)."""
    n_points, n_channels, length = parts.shape
    resultant = np.empty(length, np.float32)
    for point in range(n_points):
        resultant[:] = 0
        for channel in range(n_channels):
            for k in range(length):
                resultant[k] += parts[point, channel, k]
        for channel in range(n_channels):
            phasor, target = parts[point, channel], out[point, channel]
            for k in range(length // 2):
                cos, sin = phasor[2 * k], phasor[2 * k + 1]
                # The resultant of the other channels is that of all, less this one.
                real, imag = resultant[2 * k] - cos, resultant[2 * k + 1] - sin
                scale = np.float32(1) / np.sqrt(real * real + imag * imag + _TINY)
                # exp(jθ) = exp(jΦ)·conj(others) / |others|
                target[2 * k], target[2 * k + 1] = (cos * real + sin * imag) * scale, (sin * real - cos * imag) * scale


def residual_phasors(phasors: Array) -> Array:
    """exp(jθ_i) with θ_i = Φ_i − arg Σ_{m≠i} exp(jΦ_m) (Al-Khassaweneh eq. 13), in the shape of `phasors`."""
    phasors = np.ascontiguousarray(phasors, np.complex64)
    residuals = np.empty_like(phasors)
    _residuals(phasors.view(np.float32), residuals.view(np.float32))
    return residuals


@kernel
def lag_statistics(coefficients: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Average the sign of the imaginary cross-spectrum, plainly and weighted by its size. Each is (point, pair)."""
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
    """Phases as int16, a full cycle over its range, so that differences wrap by themselves."""
    coefficients = np.ascontiguousarray(coefficients, np.complex64)
    phases = np.empty(coefficients.shape, np.int16)
    _to_integers(coefficients.reshape(-1).view(np.float32), phases.reshape(-1))
    return phases


@kernel
def _to_integers(parts: Array, out: Array) -> None:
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
        steps = np.int32(angle * f(32768 / np.pi) + f(0.5))
        out[k] = np.int16(-steps if imag < 0 else steps)


@kernel
def mean_phase_distance(phases: Array, first: Array, second: Array) -> Array:
    """Average |wrapped phase difference| / π of integer phases, into (point, pair)."""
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
    """Find the entropy (point, pair) of the phase differences in `n_bins` bins, the first centred on 0."""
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
