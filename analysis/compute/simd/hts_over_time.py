"""Each channel's part in HTS in sliding windows, in one pass over the filters' output.

`measures.multivariate.hts_contribution` is the plain form. Here overlapping windows share their sums.
"""

from collections.abc import Callable

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.convolution import Convolution
from synchroscope.analysis.compute.simd.fourier import LANES, bundles
from synchroscope.analysis.compute.simd.vectors import inverse_root, load, splat, store, total
from synchroscope.analysis.compute.threads import kernel

_STEP = 2 * LANES
_TINY = np.float32(1e-30)
_LONGEST_SUM = 512  # samples that are added up in single precision


@kernel
def _sum_residuals(coefficients: Array, edges: Array, phasors: Array, sums: Array) -> None:
    """Σ exp(jθ_i) between each edge and the next (Al-Khassaweneh eq. 13), as bundles (piece, group of channels)."""
    n_groups, size = len(coefficients), coefficients.shape[1] * _STEP
    for piece in range(len(edges) - 1):
        for t in range(edges[piece], edges[piece + 1]):
            all_real = all_imag = splat(np.float32(0))
            for group in range(n_groups):
                at = group * size + t * _STEP
                real, imag = load(coefficients, at), load(coefficients, at + LANES)
                scale = inverse_root(real * real + imag * imag + splat(_TINY))
                store(phasors, group * _STEP, real * scale)
                store(phasors, group * _STEP + LANES, imag * scale)
                all_real, all_imag = all_real + real * scale, all_imag + imag * scale
            all_real, all_imag = splat(total(all_real)), splat(total(all_imag))
            for group in range(n_groups):
                cos, sin = load(phasors, group * _STEP), load(phasors, group * _STEP + LANES)
                # The resultant of the other channels is that of all, less this one.
                real, imag = all_real - cos, all_imag - sin
                scale = inverse_root(real * real + imag * imag + splat(_TINY))
                to = (piece * n_groups + group) * _STEP
                store(sums, to, load(sums, to) + (cos * real + sin * imag) * scale)
                store(sums, to + LANES, load(sums, to + LANES) + (sin * real - cos * imag) * scale)


def sliding_contributions(convolution: Convolution, starts: Array, length: int) -> Callable[[int], Array]:
    """Return a function from a filter's row to PLV_i of eq. 20, as (window, channel).

    The convolution has one segment. Its windows of `length` decimated samples begin at `starts`, which rise.
    """
    stops, spectra = starts + length, convolution.spectra
    edges = np.unique(np.concatenate([starts, stops, np.arange(starts[0], stops[-1], _LONGEST_SUM)]))
    first, last = np.searchsorted(edges, (starts, stops))
    assert edges[-1] <= convolution.n_short + 1

    def contributions(index: int) -> Array:
        # One more sample keeps the groups from fighting for the same places in the cache.
        out, sums = bundles(len(spectra), convolution.n_short + 1, make=np.empty), bundles(len(edges), len(spectra))
        coefficients = convolution.in_bundles(convolution.response(index), spectra, out)
        _sum_residuals(coefficients, edges, bundles(len(spectra)), sums[1:])
        running = np.cumsum(sums, axis=0, dtype=float)
        means = (running[last] - running[first]) / length  # (window, group, real or imaginary, lane)
        locking = np.sqrt(means[:, :, 0] ** 2 + means[:, :, 1] ** 2).reshape(len(means), -1)
        return np.asarray(np.minimum(locking[:, : convolution.n_channels], 1))

    return contributions
