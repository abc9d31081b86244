"""The PLV of every pair across trials, straight from the spectra, for 16 moments at once.

A signal's moments t = 16·(P·m + p) + lane are Σ_k [X_k·g_k·exp(2πjk(16p + lane)/n)]·exp(2πjkm/M), with n = 16·P·M.
So each of P passes takes one short transform of length M, whose lanes are already the moments, and a pass stays in the
cache at any sampling rate. The phasors are rounded to pairs of 16-bit integers, which moves a PLV by less than 10⁻⁴.
"""

import math
from typing import Any

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.convolution import Convolution
from synchroscope.analysis.compute.simd.fourier import BACK, LANES, Plan, aligned, bundles, plan, transform_each
from synchroscope.analysis.compute.simd.vectors import (
    as_floats,
    inverse_root,
    load,
    paired,
    plus_products,
    root,
    smaller,
    splat,
    store,
    times_minus_j,
)
from synchroscope.analysis.compute.threads import inlined, kernel

LENGTH_MULTIPLE = LANES * 16  # of the `Convolution`
_STEP = 2 * LANES
_TOGETHER = 4  # signals that are transformed in one call
_BINS_PER_SAMPLE = 3  # of a short transform; with more, folding them costs more than a longer transform


@kernel
def _weights(bins: Array, gains: Array, twiddles: Array, first_moment: int, out: Array) -> None:
    """g_k·exp(2πjk·t/n) for the 16 moments t from the first on, as a bundle (bin)."""
    for k in range(len(bins)):
        for lane in range(LANES):
            k_t = bins[k] * (first_moment + lane) % len(twiddles)
            out[k, 0, lane], out[k, 1, lane] = gains[k] * twiddles[k_t, 0], -gains[k] * twiddles[k_t, 1]


@inlined
def _plus_bin(sums: Any, x: Array, at: int, cos: Any, sin: Any) -> tuple[Any, Any]:
    real, imag = splat(x[np.uint64(at)]), splat(x[np.uint64(at + LANES)])
    return sums[0] + real * cos - imag * sin, sums[1] + real * sin + imag * cos


@inlined
def _fold(x: Array, lane: int, weights: Array, ends: Array, out: Array) -> None:
    """The weighted bins of four signals from `lane` on. Those of each place in the short transform lie together."""
    begin, zero = 0, splat(np.float32(0))
    for place in range(len(ends)):
        a = b = c = d = (zero, zero)
        end = ends[place] * _STEP
        while begin < end:
            cos, sin, at = load(weights, begin), load(weights, begin + LANES), begin + lane
            a, b = _plus_bin(a, x, at, cos, sin), _plus_bin(b, x, at + 1, cos, sin)
            c, d = _plus_bin(c, x, at + 2, cos, sin), _plus_bin(d, x, at + 3, cos, sin)
            begin += _STEP
        for signal, (real, imag) in enumerate((a, b, c, d)):
            store(out, (signal * len(ends) + place) * _STEP, real)
            store(out, (signal * len(ends) + place) * _STEP + LANES, imag)


@kernel
def _phasors(
    spectra: Array,
    folding: tuple[Array, Array, Array],
    work: tuple[Array, Array, Array],
    short: Plan,
    unit: float,
    out: Array,
) -> None:
    """One pass. `out` is (block, signal, moment), each a `paired` phasor of size `unit`."""
    (ends, sources, signs), (weights, passed, signals) = folding, work
    length, size, flat = len(ends), splat(np.float32(unit)), passed.reshape(-1)
    for group in range(len(spectra)):
        for k in range(len(sources)):
            at = (group * spectra.shape[1] + sources[k]) * _STEP
            store(passed, k * _STEP, load(spectra, at))
            store(passed, k * _STEP + LANES, load(spectra, at + LANES) * splat(signs[k]))
        for lane in range(0, LANES, _TOGETHER):
            _fold(flat, lane, weights, ends, signals)
            transform_each(signals, short, BACK)
            for block in range(len(out)):
                for signal in range(_TOGETHER):
                    at, to = (signal * length + block) * _STEP, block * out.shape[1] + group * LANES + lane + signal
                    real, imag = load(signals, at), load(signals, at + LANES)
                    scale = size * inverse_root(real * real + imag * imag + splat(np.float32(1e-30)))
                    store(out, to * LANES, paired(real * scale, imag * scale))


@kernel
def _locking(x: Array, n: int, n_trials: int, unit: float, out: Array, to: int) -> None:
    """Write the PLV of (channel × trial, moment) to 16 columns of `out` (pair, time), 2 × 4 pairs at a time."""
    size, scale = n_trials * LANES, np.float32(1 / (n_trials * unit * unit))
    for i in range(0, n - 1, 2):
        for j in range(i + 1, n, 4):
            j1, j2, j3 = min(j + 1, n - 1) * size, min(j + 2, n - 1) * size, min(j + 3, n - 1) * size
            r0 = r1 = r2 = r3 = r4 = r5 = r6 = r7 = i0 = i1 = i2 = i3 = i4 = i5 = i6 = i7 = splat(np.float32(0))
            for at in range(0, size, LANES):
                # Re x·conj(y) is the dot product of x and y, and Im x·conj(y) that of −jx and y.
                a, b = load(x, i * size + at), load(x, (i + 1) * size + at)
                c, d = times_minus_j(a), times_minus_j(b)
                y = load(x, j * size + at)
                r0, i0 = plus_products(r0, a, y), plus_products(i0, c, y)
                r4, i4 = plus_products(r4, b, y), plus_products(i4, d, y)
                y = load(x, j1 + at)
                r1, i1 = plus_products(r1, a, y), plus_products(i1, c, y)
                r5, i5 = plus_products(r5, b, y), plus_products(i5, d, y)
                y = load(x, j2 + at)
                r2, i2 = plus_products(r2, a, y), plus_products(i2, c, y)
                r6, i6 = plus_products(r6, b, y), plus_products(i6, d, y)
                y = load(x, j3 + at)
                r3, i3 = plus_products(r3, a, y), plus_products(i3, c, y)
                r7, i7 = plus_products(r7, b, y), plus_products(i7, d, y)
            sums = ((r0, i0), (r1, i1), (r2, i2), (r3, i3), (r4, i4), (r5, i5), (r6, i6), (r7, i7))
            for place, (real_sum, imag_sum) in enumerate(sums):
                first, second = i + place // 4, j + place % 4
                if first < second < n:
                    pair = first * (2 * n - first - 1) // 2 + second - first - 1
                    real, imag = as_floats(real_sum) * splat(scale), as_floats(imag_sum) * splat(scale)
                    plv = smaller(root(real * real + imag * imag), splat(np.float32(1)))
                    store(out, pair * out.shape[1] + to, plv)


@kernel
def _measure_pass(
    phasors: Array, blocks: Array, shuffles: Array, moments: Array, unit: float, drawn: Array, out: Array
) -> None:
    """Fill these blocks of `out`, and copy each draw whose moment lies in one into its lane of `drawn`."""
    _, n_channels, n_trials = shuffles.shape
    index = np.uint64
    for number in range(len(blocks)):
        block = phasors[number].reshape(-1)
        _locking(block, n_channels, n_trials, unit, out, blocks[number] * LANES)
        for draw in range(len(moments)):
            if moments[draw] // LANES == blocks[number]:
                source, order = block[moments[draw] % LANES :], shuffles[draw].reshape(-1)
                target = drawn[draw // LANES].reshape(-1)[draw % LANES :]
                for signal in range(len(order)):
                    target[index(signal * LANES)] = source[index(order[signal] * LANES)]


def _pass_length(n_blocks: int, n_bins: int) -> int:
    """M: the shortest that divides the blocks and is not crowded by the bins."""
    enough = max(n_bins / _BINS_PER_SAMPLE, 32)
    return next((length for length in range(16, n_blocks, 16) if length >= enough and n_blocks % length == 0), n_blocks)


def blank_maps(n_rows: int, convolution: Convolution) -> Array:
    """Allocate (row, pair, time) for `fill_row`. Times beyond the convolution's `n_kept` will mean nothing."""
    return aligned(n_rows, math.comb(convolution.n_channels, 2), -(-convolution.n_kept // LANES) * LANES)


def fill_row(convolution: Convolution, index: int, shuffles: Array, moments: Array, out: Array) -> float:
    """Write one row's PLV into `out` (pair, time), and return its chance level, or NaN without draws.

    That is the mean over draws. Each takes one of `moments`, and reorders its flat (channel, trial) by `shuffles`.
    """
    bins, gains = convolution.response(index, with_ripple=False)
    n_long, n_short, spectra = convolution.n_long, convolution.n_short, convolution.spectra
    length = _pass_length(n_short // LANES, len(bins))
    short, whole = plan(length), plan(n_short)
    places = short[2][bins % length]
    order = np.argsort(places, kind="stable")
    bins, gains = bins[order].astype(np.int64), gains[order]
    sources, signs = np.minimum(bins, n_long - bins), np.where(2 * bins > n_long, -1, 1).astype(np.float32)
    folding = np.bincount(places, minlength=length).cumsum(), sources, signs

    # The largest size at which a sum over the trials fits 32 bits.
    unit = min(math.sqrt(2**31 / convolution.n_segments), 2**15) - 2.0
    n_passes, n_blocks = n_short // LANES // length, out.shape[1] // LANES
    n_signals = len(spectra) * LANES + 1  # One more keeps the blocks from fighting for the same places in the cache.
    phasors = aligned(-(-n_blocks // n_passes), n_signals, LANES)
    weights, passed, signals = (bundles(n, make=np.empty) for n in (len(bins), len(bins), _TOGETHER * length))
    drawn = aligned(-(-len(moments) // LANES), n_signals, LANES, make=np.zeros)
    for first in range(min(n_passes, n_blocks)):
        blocks = np.arange(first, n_blocks, n_passes)
        _weights(bins, gains, whole[1], first * LANES, weights)
        _phasors(spectra, folding, (weights, passed, signals), short, unit, phasors[: len(blocks)])
        _measure_pass(phasors, blocks, shuffles, moments, unit, drawn, out)

    if not len(moments):
        return np.nan
    unrelated = aligned(len(out), len(drawn) * LANES)
    _measure_pass(drawn, np.arange(len(drawn)), shuffles, moments[:0], unit, drawn, unrelated)
    return float(unrelated[:, : len(moments)].mean())
