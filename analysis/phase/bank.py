"""The ways to get a phase at each frequency, behind one interface."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.convolution import (
    NEGLIGIBLE_GAIN,
    Convolution,
    Filters,
    Response,
    response_of,
    spectra_bytes,
)
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.phase import spectral
from synchroscope.analysis.phase.memd import MemdSettings, analytic_modes, choose_mode, sifting_seconds
from synchroscope.analysis.phase.rihaczek import rihaczek_cost, rihaczek_rows
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.recording.preparation.filters import check_band
from synchroscope.analysis.settings import Positives, Settings, option, require_order, seed_option

Phase = Literal["morlet", "hilbert", "quadrature", "rid-rihaczek", "memd"]
LINEAR_PHASES = ("morlet", "hilbert", "quadrature")
_USUAL_TOP = 40.0  # Hz
_MOST_DEFAULT_FREQS = 60
_MOST_FREQS = 2000
_LARGE_OFFSET = 5.0  # standard deviations
_WAVELET_REACH = math.sqrt(-2 * math.log(NEGLIGIBLE_GAIN))  # standard deviations of its gain
_MOST_KEPT_RESPONSES = 256


def phase_option(default: Phase) -> Any:
    return option(
        default,
        "Phase from",
        "RID-Rihaczek cannot see a constant phase offset: unrelated rhythms can look locked. Judge it against chance.",
    )


class PhaseSettings(Settings):
    fmin: float | None = option(None, "Lowest frequency (Hz)", "Empty: as low as the data allow.", form="basic", gt=0)
    fmax: float | None = option(None, "Highest frequency (Hz)", "Below half the sampling rate.", form="basic", gt=0)
    fstep: float | None = option(None, "Frequency step (Hz)", "Smaller is finer and slower.", gt=0)
    freqs: Positives | None = option(None, "Frequencies (Hz)", "A list, in place of the range.", form="none")
    phase: Phase = phase_option("morlet")
    n_cycles: Positives | None = option(
        None, "Wavelet cycles", "More is sharper in frequency, blurrier in time. Empty: 3 to 7, rising with frequency."
    )
    bandwidth: float | None = option(
        None, "Filter width (Hz)", "Empty: 4 for Hilbert, 2 for the quadrature bank.", gt=0
    )
    rid_sigma: float = option(0.01, "RID kernel σ", "In (rad/sample × samples)². Smaller smooths more.", gt=0, le=10)
    seed: int = seed_option()

    @model_validator(mode="after")
    def _band_in_order(self) -> Self:
        require_order(self.fmin, self.fmax, "band", "Hz")
        return self


@dataclass(frozen=True)
class Bank:
    """The frequencies of an analysis, and the filters that give their phases."""

    settings: PhaseSettings
    sfreq: float
    freqs: Array
    duration: float  # s, of each trial or window
    _responses: dict[tuple[int, int, float], Response] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @classmethod
    def design(cls, settings: PhaseSettings, sfreq: float, duration: float, what: str = "trials") -> Self:
        """Settle the frequencies for stretches of `duration` s, or explain why they cannot work."""
        freqs = np.array(settings.freqs) if settings.freqs else cls._frequency_range(settings, sfreq, duration)
        if (np.diff(freqs) <= 0).any():
            raise InputError("The frequencies are out of order or repeat. List each once, lowest first.")
        if settings.n_cycles and len(settings.n_cycles) not in (1, len(freqs)):
            raise InputError(
                f"There are {len(freqs)} frequencies but {len(settings.n_cycles)} numbers of cycles. Give one, "
                "or one each."
            )
        check_band(None, freqs[-1], sfreq)
        bank = cls(settings, sfreq, freqs, duration)
        worst = int(bank.spans.argmax())
        if bank.spans[worst] > duration + 1 / sfreq:
            limit = f"spans {bank.spans[worst]:.3g} s, but the {what} last {duration:.3g} s."
            if settings.phase in ("hilbert", "quadrature"):
                raise InputError(
                    f"A filter {bank.width:g} Hz wide {limit} Widen it to {math.ceil(2 / duration)} Hz or more."
                )
            cycles = bank.cycles[worst]
            raise InputError(
                f"At {freqs[worst]:g} Hz a {cycles:.3g}-cycle wavelet {limit} "
                f"Start at {math.ceil(cycles / duration)} Hz, or use fewer cycles."
            )
        return bank

    @classmethod
    def _frequency_range(cls, settings: PhaseSettings, sfreq: float, duration: float) -> Array:
        highest = math.floor(0.45 * sfreq) or 0.45 * sfreq
        cycles = settings.n_cycles[0] if settings.n_cycles else 3.0
        # The lowest wavelet leaves a quarter of the stretch clear of its edges.
        low = settings.fmin or max(math.ceil(cycles / (0.75 * duration)), 2)
        high = settings.fmax or min(max(_USUAL_TOP, 2 * low), highest)
        low = min(low, high) if not settings.fmin else low
        step = settings.fstep or math.ceil((high - low) / _MOST_DEFAULT_FREQS) or 1
        if (high - low) / step > _MOST_FREQS:
            raise InputError(f"Steps of {step:g} Hz give more than {_MOST_FREQS} frequencies. Use a larger step.")
        return np.round(np.arange(low, max(high, low) + step * 1e-6, step, dtype=float), 9)

    @cached_property
    def cycles(self) -> Array:
        """Each wavelet's cycles: by default those of half a second or half a trial, but from 3 to 7."""
        usual = np.clip(self.freqs * min(self.duration, 1) / 2, 3, 7)
        return np.broadcast_to(self.settings.n_cycles or usual, self.freqs.shape)

    @property
    def width(self) -> float:
        return self.settings.bandwidth or (2.0 if self.settings.phase == "quadrature" else 4.0)

    def facts(self) -> dict[str, Any]:
        """The filters as they were settled, for a result's record."""
        return {"bank": {"freqs": self.freqs.tolist(), "cycles": self.cycles.tolist(), "width": self.width}}

    @property
    def spans(self) -> Array:
        """Seconds of signal that shape one phase. Half of that, from each end, is edge."""
        if self.settings.phase in ("hilbert", "quadrature"):
            return np.full(len(self.freqs), 2 / self.width)
        return np.asarray((self.cycles if self.settings.phase == "morlet" else 2) / self.freqs)

    @property
    def is_linear(self) -> bool:
        return self.settings.phase in LINEAR_PHASES

    def _reach(self, span: float) -> int:
        n_spans = {"morlet": 0.8, "quadrature": 3, "hilbert": 6}.get(self.settings.phase, 0)
        return math.ceil(n_spans * span * self.sfreq) + 1

    @property
    def padding(self) -> int:
        """Samples beyond which a linear filter's response has died away."""
        return self._reach(float(self.spans.max()))

    def gain(self, index: int, freqs: Array) -> Array:
        """The frequency response of a linear filter."""
        centre = self.freqs[index]
        if self.settings.phase == "morlet":
            return spectral.morlet_gain(freqs, centre, self.cycles[index])
        if self.settings.phase == "quadrature":
            return spectral.quadrature_gain(freqs, centre, self.width)
        return spectral.band_gain(freqs, max(centre - self.width / 2, centre / 2), centre + self.width / 2)

    def _taps(self, index: int) -> Array:
        if self.settings.phase == "morlet":
            return spectral.morlet_taps(self.sfreq, self.freqs[index], self.cycles[index])
        return spectral.impulse_response(partial(self.gain, index), self.sfreq, self.padding)

    def _response(self, index: int, n: int, negligible: float) -> Response:
        """Kept, since every block of a recording needs the same."""
        if (response := self._responses.get((index, n, negligible))) is None:
            if len(self._responses) >= _MOST_KEPT_RESPONSES:
                self._responses.clear()
            response = self._responses[index, n, negligible] = response_of(self._taps(index), n, negligible)
        return response

    def filters(self, rows: Sequence[int] | None = None) -> Filters:
        """The linear filters, if only these rows will be asked for."""
        wanted = slice(None) if rows is None else list(rows)
        tops = (
            self.freqs * (1 + _WAVELET_REACH / self.cycles) if self.settings.phase == "morlet" else self.freqs * np.inf
        )
        top = min(float(tops[wanted].max()) / self.sfreq, 0.5)
        return Filters(self._response, self._reach(float(self.spans[wanted].max())), top)

    def cost(self, shape: tuple[int, ...], decim: int) -> tuple[float, float]:
        """The core seconds and bytes of `filter`, before any frequency is asked for."""
        size = math.prod(shape)
        if self.settings.phase == "memd":
            return shape[0] * sifting_seconds(shape[1], shape[2]), 100 * size
        if self.settings.phase == "rid-rihaczek":
            return rihaczek_cost(shape, len(self.freqs), self.settings.rid_sigma, decim)
        memory = spectra_bytes(shape, self.filters(), decim)
        if self.settings.phase == "morlet":
            return 1.5e-9 * size, memory
        # These filters ripple far beyond their band, so each reads most of the spectrum.
        return 1e-8 * size + 1.5e-10 * memory * len(self.freqs), memory + 8 * size

    def filter(self, data: Array, decim: int, by_time: bool = False) -> Rows:
        """Complex coefficients of (segment, channel, time), one frequency at a time."""
        if self.is_linear:
            return Convolution(data, self.filters(), decim, math.inf, by_time)
        if self.settings.phase == "rid-rihaczek":
            return rihaczek_rows(data, self.sfreq, self.freqs, self.settings.rid_sigma, decim)
        sifting = MemdSettings(seed=self.settings.seed)
        sifted = parallel_map(lambda segment: analytic_modes(segment, self.sfreq, sifting), data, "Sifting modes")

        def nearest_modes(index: int) -> Array:
            centre = self.freqs[index]
            nearest = [modes[choose_mode(freqs, energy, centre, centre)] for modes, freqs, energy in sifted]
            return np.array([mode[:, ::decim] for mode in nearest])

        return nearest_modes

    def convolve_trials(
        self, data: Array, decim: int, by_time: bool = False, rows: Sequence[int] | None = None, multiple: int = 2
    ) -> Convolution:
        """`filter_trials` with linear filters, for some rows or all."""
        if self.settings.phase != "morlet":
            data = spectral.tapered(data, remove_trend=True)
        # Small offsets stay, so that wavelet phases are MNE's right up to the edge.
        return Convolution(data, self.filters(rows), decim, _LARGE_OFFSET, by_time, multiple)

    def filter_trials(self, data: Array, decim: int, by_time: bool = False) -> Rows:
        """Filter pieces that were cut from a longer signal, so that their abrupt ends do not ring. See `filter`."""
        if self.is_linear:
            return self.convolve_trials(data, decim, by_time)
        mean = data.mean(axis=-1, keepdims=True)
        is_large = np.abs(mean) > _LARGE_OFFSET * data.std(axis=-1, keepdims=True)
        return self.filter(data - mean * is_large if is_large.any() else data, decim, by_time)

    def clear_of_edges(self, distance: Array) -> Array:
        """(freq, time): whether points this many seconds from the nearest end are unaffected by it."""
        return np.asarray(distance >= self.spans[:, None] / 2 - 1e-9)
