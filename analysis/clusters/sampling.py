"""Which samples of a window count, and the filter that gives their Hilbert phase."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods import focal
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.compute.simd.hilbert import HilbertLocking
from synchroscope.analysis.compute.simd.lengths import barely_padded
from synchroscope.analysis.phase.spectral import TAPER, band_gain, taper

_SAMPLES_PER_CYCLE = 3  # at the top of the band
_BROADBAND_SURROGATE_RATE = 124.0  # Hz at least, so that mains hum stays a wave
_FEWEST_KEPT = 2000  # samples; the fewer there are, the more it matters which ones are taken


def trim(length: int) -> int:
    return round(TAPER * length)


def _n_kept(length: int) -> int:
    return length - 2 * trim(length)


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
        """Choose the samples. Without a band all count; surrogates need fewer, as each has its own chance level."""
        band, flatten = (settings.fmin, settings.fmax), settings.method == "focal"
        has_top, n_kept = flatten or settings.fmax is not None, _n_kept(n_times)
        least_rate = _SAMPLES_PER_CYCLE * focal.usual_band(sfreq, *band)[1] if has_top else _BROADBAND_SURROGATE_RATE
        widest = min(sfreq / least_rate, n_kept / _FEWEST_KEPT)
        can_decimate = settings.phase == "hilbert" and (has_top or settings.fmin is None)
        surrogate_step = fft.prev_fast_len(max(int(widest), 1), real=True) if can_decimate else 1
        step = surrogate_step if has_top else 1
        # Padding lowers the chance level of slow waves a little, so surrogates are padded by the same share.
        decimated_kept = max(-(-n_kept // surrogate_step), _n_kept(n_times // surrogate_step))
        chance_length = barely_padded(decimated_kept) * surrogate_step // step
        return cls(n_times, sfreq, band, flatten, step, surrogate_step, chance_length)

    def of_surrogates(self) -> Self:
        """Give the sampling of a surrogate window, which is already decimated."""
        step = self.surrogate_step
        chance_length = self.chance_length * self.step // step
        return type(self)(self.n_times // step, self.sfreq / step, self.band, self.flatten, 1, 1, chance_length)

    @property
    def is_broadband(self) -> bool:
        return self.band == (None, None) and not self.flatten

    @property
    def n_kept(self) -> int:
        return _n_kept(self.n_times) // self.step


@lru_cache(maxsize=8)
def window_gain(sampling: Sampling) -> Array:
    """Give the filter's gain at the frequencies of the window's real transform."""
    freqs, seconds = fft.rfftfreq(sampling.n_times, 1 / sampling.sfreq), sampling.n_times / sampling.sfreq
    if sampling.flatten:
        return focal.flattening_gain(freqs, sampling.sfreq, seconds, *sampling.band)
    return band_gain(freqs, *sampling.band)


@lru_cache(maxsize=8)
def hilbert_locking(sampling: Sampling) -> HilbertLocking:
    """Design the single pass from a window to its PLV."""
    n, gain = sampling.n_times, window_gain(sampling)
    return HilbertLocking(gain, taper(n), trim(n), sampling.step, sampling.chance_length, sampling.is_broadband)
