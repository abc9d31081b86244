"""The compiled inner loops of the measures. Arrays are (point, channel, observation)."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import kernel

_TINY = np.float32(1e-30)


@kernel
def _normalise(parts: Array, out: Array) -> None:
    for k in range(len(parts) // 2):
        real, imag = parts[2 * k], parts[2 * k + 1]
        scale = np.float32(1) / np.sqrt(real * real + imag * imag + _TINY)
        out[2 * k], out[2 * k + 1] = real * scale, imag * scale


def unit_phasors(coefficients: Array) -> Array:
    """exp(jφ) for each coefficient, and 0 where there is no signal."""
    coefficients = np.ascontiguousarray(coefficients, np.complex64)
    phasors = np.empty_like(coefficients)
    _normalise(coefficients.reshape(-1).view(np.float32), phasors.reshape(-1).view(np.float32))
    return phasors


@kernel
def residual_phasors(phasors: Array) -> Array:
    """Eq. 13: exp(jθ), each channel's phase against the resultant of the others."""
    n_points, n_channels, n = phasors.shape
    residuals = np.empty_like(phasors)
    total_real, total_imag = np.empty(n, np.float32), np.empty(n, np.float32)
    for point in range(n_points):
        total_real[:] = total_imag[:] = 0
        for channel in range(n_channels):
            for k in range(n):
                total_real[k] += phasors[point, channel, k].real
                total_imag[k] += phasors[point, channel, k].imag
        for channel in range(n_channels):
            for k in range(n):
                own = phasors[point, channel, k]
                real, imag = total_real[k] - own.real, total_imag[k] - own.imag
                scale = np.float32(1) / np.sqrt(real * real + imag * imag + _TINY)
                residuals[point, channel, k] = own * np.complex64(complex(real * scale, -imag * scale))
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
            sign = total = size = 0.0
            for k in range(n):
                # Exact in double precision, so that identical signals give exactly 0.
                lag = np.float64(x[k].imag) * y[k].real - np.float64(x[k].real) * y[k].imag
                sign += np.sign(lag)
                total += lag
                size += abs(lag)
            signs[point, pair] = sign / n
            weighted[point, pair] = total / size if size > 0 else 0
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
            x, y, total = phases[point, first[pair]], phases[point, second[pair]], np.int64(0)
            for k in range(n):
                total += abs(np.int32(np.int16(x[k] - y[k])))
            out[point, pair] = total / (n * 32768)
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
