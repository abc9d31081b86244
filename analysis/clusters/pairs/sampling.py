"""Which samples of a window count, and the filter that gives their Hilbert phase with transforms of a quick length."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods import focal
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.compute import fourier
from synchroscope.analysis.phase.spectral import TAPER, band_gain, taper

_SAMPLES_PER_CYCLE = 3  # at the top of the band
_BROADBAND_SURROGATE_RATE = 124.0  # Hz at least, so that mains hum stays a wave
_FEWEST_KEPT = 2000  # samples; the fewer there are, the more it matters which ones are taken
_NEGLIGIBLE_ENERGY = 1e-6  # share of an impulse response
_NEGLIGIBLE_GAIN = 1e-6  # of the largest


def trim(length: int) -> int:
    return round(TAPER * length)


def _n_kept(length: int) -> int:
    return length - 2 * trim(length)


def _barely_padded(least: int) -> int:
    """A length with a quick transform, a few percent longer at most. Twos are the cheapest factors."""
    twos = 1 << max(least.bit_length() - 6, 0)
    return next(length for length in count(-(-least // twos) * twos, twos) if fourier.plan(length))


def quick_plan(length: int) -> fourier.Plan:
    plan = fourier.plan(length)
    assert plan, "The length has a large prime factor."
    return plan


@dataclass(frozen=True)
class Sampling:
    """A window of `n_times` samples, before trimming, and its band."""

    n_times: int
    sfreq: float
    band: tuple[float | None, float | None]
    flatten: bool
    step: int  # between the samples whose phase counts
    surrogate_step: int  # between the samples of a surrogate
    chance_length: int  # of the transform that gives the chance level

    @classmethod
    def of(cls, n_times: int, sfreq: float, settings: ClusterSettings) -> Self:
        """Without a band, every sample counts. Its surrogates need fewer, as each is scored against its own chance."""
        band, flatten = (settings.fmin, settings.fmax), settings.method == "focal"
        has_top, n_kept = flatten or settings.fmax is not None, _n_kept(n_times)
        least_rate = _SAMPLES_PER_CYCLE * focal.usual_band(sfreq, *band)[1] if has_top else _BROADBAND_SURROGATE_RATE
        widest = min(sfreq / least_rate, n_kept / _FEWEST_KEPT)
        can_thin = settings.phase == "hilbert" and (has_top or settings.fmin is None)
        surrogate_step = fft.prev_fast_len(max(int(widest), 1), real=True) if can_thin else 1
        step = surrogate_step if has_top else 1
        # Padding lowers the chance level of slow waves a little, so surrogates are padded by the same share.
        thinned_kept = max(-(-n_kept // surrogate_step), _n_kept(n_times // surrogate_step))
        chance_length = _barely_padded(thinned_kept) * surrogate_step // step
        return cls(n_times, sfreq, band, flatten, step, surrogate_step, chance_length)

    def of_surrogates(self) -> Self:
        step = self.surrogate_step
        chance_length = self.chance_length * self.step // step
        return type(self)(self.n_times // step, self.sfreq / step, self.band, self.flatten, 1, 1, chance_length)

    @property
    def is_broadband(self) -> bool:
        return self.band == (None, None) and not self.flatten

    @property
    def first_kept(self) -> int:
        """In steps."""
        return -(-trim(self.n_times) // self.step)

    @property
    def n_kept(self) -> int:
        return _n_kept(self.n_times) // self.step


@lru_cache(maxsize=8)
def window_gain(sampling: Sampling) -> Array:
    """At the frequencies of the window's real transform."""
    freqs, seconds = fft.rfftfreq(sampling.n_times, 1 / sampling.sfreq), sampling.n_times / sampling.sfreq
    if sampling.flatten:
        return focal.flattening_gain(freqs, sampling.sfreq, seconds, *sampling.band)
    return band_gain(freqs, *sampling.band)


@lru_cache(maxsize=8)
def single_taper(n_times: int) -> Array:
    return taper(n_times).astype(np.float32)


class HilbertFilter(NamedTuple):
    """Places and gains are those of the frequencies that pass."""

    forward: fourier.Plan
    back: fourier.Plan  # `step` times shorter: adding the frequencies that fall together leaves every `step`th sample
    chance: fourier.Plan
    sources: Array  # places in the forward transform, ascending
    targets: Array  # places in the transform back
    real_gain: Array  # gives the filtered signal
    imag_gain: Array  # times j, gives its Hilbert transform


@lru_cache(maxsize=8)
def hilbert_filter(sampling: Sampling) -> HilbertFilter:
    """The paper filters around a circle as long as the window. A longer circle gives the same kept samples, if the
    impulse response is repeated to fill it, and either has room for every lag or dies out within the trimmed ends.
    """
    n, step, gain = sampling.n_times, sampling.step, window_gain(sampling)
    responses = fft.irfft([gain, -1j * gain], n)  # (real or imaginary, lag)
    dies_out = (responses[:, trim(n) + 1 : n - trim(n)] ** 2).sum() < _NEGLIGIBLE_ENERGY * (responses**2).sum()
    if n % step == 0 and fft.next_fast_len(n) == n:
        length = n
    else:
        length = step * fourier.quick_length(-(-(n if dies_out else 2 * (n - trim(n))) // step))
    lags = (np.arange(length) + length // 2) % length - length // 2
    of_real, of_imag = fft.fft(responses[:, lags % n]) / length
    forward, back = quick_plan(length), quick_plan(length // step)
    bins = np.argsort(forward[2])
    sizes = np.maximum(np.abs(of_real), np.abs(of_imag))
    if not sampling.is_broadband:
        bins = bins[sizes[bins] > _NEGLIGIBLE_GAIN * sizes.max()]
    gains = of_real.real[bins].astype(np.float32), of_imag.imag[bins].astype(np.float32)
    targets = back[2][bins % (length // step)]
    chance = quick_plan(sampling.chance_length)
    return HilbertFilter(forward, back, chance, forward[2][bins], targets, *gains)
