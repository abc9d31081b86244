"""Synchrony in sliding windows, across the samples of each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.map_settings import SynchronySettings
from synchroscope.analysis.measures.maps import Maps, Values, chance_squares
from synchroscope.analysis.phase.bank import LINEAR_PHASES, Bank
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.phase.trial_phases import within
from synchroscope.analysis.progress import checkpoint, part
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.recording.timeline import span_index
from synchroscope.analysis.results import record
from synchroscope.analysis.stats.surrogates import NULL_HYPOTHESES, generator, phase_randomised, scrambler

_USUAL_WINDOW = 2.0  # s
_BLOCK_VALUES = 2**22  # channels × samples read at a time
_FEWEST_SAMPLES = 8
_CHANCE_WINDOWS = 1024  # shared among the channels
_STAGE = "Measuring synchrony"


@dataclass(frozen=True)
class _Windows:
    """Sliding windows, counted in thinned samples."""

    length: int
    step: int
    decim: int
    sfreq: float

    @property
    def samples(self) -> int:
        return (self.length - 1) * self.decim + 1

    @property
    def seconds(self) -> float:
        return self.length * self.decim / self.sfreq

    def starts(self, n_times: int) -> Array:
        """In samples of the recording."""
        return np.arange(0, n_times - self.samples + 1, self.step * self.decim)

    def gather(self, coefficients: Array, starts: Array) -> Array:
        """From (time, channel, segment) to (segment × window, channel, sample)."""
        cut = np.lib.stride_tricks.sliding_window_view(coefficients.T, self.length, axis=2)[:, :, starts // self.decim]
        return np.ascontiguousarray(cut.transpose(0, 2, 1, 3)).reshape(-1, coefficients.shape[1], self.length)


def _design(settings: SynchronySettings, sfreq: float, longest: int) -> tuple[_Windows, Bank]:
    if settings.phase == "rid-rihaczek" or "threshold_ratio" in settings.measures or settings.surrogate == "shuffle":
        needs = (
            "RID-Rihaczek phase"
            if settings.phase == "rid-rihaczek"
            else "Shuffling trials"
            if settings.surrogate == "shuffle"
            else "The threshold ratio"
        )
        raise InputError(f"{needs} works over trials only. Cut trials, or choose another.")
    rate = sfreq / settings.decim
    seconds = settings.window or min(_USUAL_WINDOW, longest / sfreq)
    length = int(seconds * rate + 0.5 * bool(settings.window))
    windows = _Windows(length, max(round((settings.step or seconds / 2) * rate), 1), settings.decim, sfreq)
    if length < _FEWEST_SAMPLES:
        raise InputError(f"A window of {seconds:g} s holds only {length} phases. Use a longer one, or a smaller decim.")
    if windows.samples > longest:
        raise InputError(
            f"The window lasts {seconds:g} s, but the longest unbroken stretch lasts {longest / sfreq:.4g} s. "
            "Use a shorter window."
        )
    return windows, Bank.design(settings, sfreq, windows.seconds, "windows")


def _chance(maps: Maps, bank: Bank, windows: _Windows, probe: Array, ranks: Array) -> list[tuple[float, float]]:
    """Set the chance levels from unrelated signals with the probe's spectra; return E[HTS²] and E[PLV²]."""
    starts = windows.starts(probe.shape[1])[:: max(windows.length // windows.step, 1)]
    starts = starts[1:-1] if len(starts) > 2 else starts  # The outer windows feel the edges.
    wanted = np.clip(_CHANCE_WINDOWS // len(probe), 8, 256) if bank.settings.phase in LINEAR_PHASES else 1
    unrelated = phase_randomised(probe, generator(maps.settings.seed, 0), ranks, math.ceil(wanted / len(starts)))
    rows = bank.filter(unrelated, windows.decim)

    def at_frequency(index: int) -> tuple[float, float]:
        observations = cache(lambda row: windows.gather(rows(row).T, starts))
        squares = chance_squares(observations(index))
        maps.set_chance(index, maps.measure(observations, index, chance_squares=squares))
        return squares

    return parallel_map(at_frequency, range(len(bank.freqs)), "Finding the chance level")


@dataclass(frozen=True)
class _Filler:
    maps: Maps
    windows: _Windows
    ranks: Array
    chance_squares: list[tuple[float, float]]

    def fill(self, rows: Rows, starts: Array, columns: Array, usable: slice, block: int, index: int) -> None:
        """Measure the windows at `starts` within the `usable` part of the coefficients."""
        settings = self.maps.settings
        at = cache(lambda row: rows(row).T[usable])

        def measured(scramble: Callable[[Array], Array]) -> Values:
            found = self.maps.measure(
                lambda row: self.windows.gather(scramble(at(row)), starts), index, None, self.chance_squares[index]
            )
            # Trials, if there are any, are averaged after the measure.
            return {name: v.reshape(-1, len(starts), *v.shape[1:]).mean(axis=0) for name, v in found.items()}

        def surrogate(number: int) -> Values:
            checkpoint()
            n_times, _, n_segments = at(index).shape
            rng = generator(settings.seed, 1, block, number)
            return measured(scrambler(settings.surrogate or "shift", rng, self.ranks, n_times, n_segments))

        self.maps.store(index, columns, measured(lambda values: values), map(surrogate, range(settings.n_surrogates)))


def _dataset(maps: Maps, windows: _Windows, signals: Continuous | Trials) -> xr.Dataset:
    settings = maps.settings
    facts = {"null_hypothesis": NULL_HYPOTHESES[settings.surrogate or "shift"]} if settings.n_surrogates else {}
    return maps.dataset(record("synchrony", settings, over="time", window=windows.seconds, **facts, **signals.facts()))


def maps_within_trials(trials: Trials, settings: SynchronySettings) -> xr.Dataset:
    windows, bank = _design(settings, trials.sfreq, len(trials.times))
    starts = windows.starts(len(trials.times))
    starts = starts[within(trials.times[starts] + windows.seconds / 2, settings.tmin, settings.tmax)]
    maps = Maps(settings, trials.names, bank.freqs, trials.times[starts] + windows.seconds / 2)
    maps.valid[:] = bank.clear_of_edges(np.minimum(starts, len(trials.times) - starts - windows.samples) / trials.sfreq)
    filler = _Filler(
        maps, windows, trials.name_ranks, _chance(maps, bank, windows, trials.data[len(trials) // 2], trials.name_ranks)
    )
    fill = partial(
        filler.fill, bank.filter_trials(trials.data, windows.decim), starts, np.arange(len(starts)), slice(None), 0
    )
    parallel_map(fill, range(len(bank.freqs)), _STAGE)
    return _dataset(maps, windows, trials)


def _read_padded(signal: Continuous, span: tuple[int, int], start: int, stop: int) -> Array:
    """Samples `start` to `stop`. Beyond the span the level at its end is held, so an offset makes no step."""
    data = signal.read(max(start, span[0]), min(stop, span[1]))
    widths = (max(span[0] - start, 0), max(stop - span[1], 0))
    return np.pad(data, ((0, 0), widths), "mean", stat_length=max(round(signal.sfreq / 4), 1))


def maps_over_time(signal: Continuous, settings: SynchronySettings) -> xr.Dataset:
    windows, bank = _design(settings, signal.sfreq, signal.longest)
    decim, linear = windows.decim, settings.phase in LINEAR_PHASES
    starts = windows.starts(signal.n_times)
    starts = starts[within(starts / signal.sfreq + windows.seconds / 2, settings.tmin, settings.tmax)]
    maps = Maps(settings, signal.names, bank.freqs, starts / signal.sfreq + windows.seconds / 2)
    home = span_index(signal.spans, starts, windows.samples)
    if (home < 0).all():
        raise InputError("Every window meets a gap or a bad span. Use a shorter window or step.")
    firsts, ends = np.array(signal.spans)[home].T
    distance = np.minimum(starts - firsts, ends - starts - windows.samples) / signal.sfreq
    maps.valid[:] = bank.clear_of_edges(distance) & (home >= 0)

    first, last = max(signal.spans, key=lambda span: span[1] - span[0])
    margin = max(last - first - 12 * windows.samples, 0) // 2
    probe = signal.read(first + margin, last - margin)
    with part(0, 0.1):
        filler = _Filler(maps, windows, signal.name_ranks, _chance(maps, bank, windows, probe, signal.name_ranks))

    # MEMD depends on all that it is given, so it takes each stretch whole.
    per_block = (
        max(_BLOCK_VALUES // (len(signal.names) * min(windows.step, windows.length) * decim), 8)
        if linear
        else len(starts)
    )
    blocks: list[Array] = []
    for span in np.unique(home[home >= 0]):
        columns = np.flatnonzero(home == span)
        sparse = linear and windows.step > 4 * windows.length and not settings.n_surrogates
        blocks += np.array_split(columns, len(columns) if sparse else math.ceil(len(columns) / per_block))
    padding = -(-bank.padding // decim) * decim if linear else 0
    for number, columns in enumerate(blocks):
        start, stop = starts[columns[0]], starts[columns[-1]] + windows.samples
        data = _read_padded(signal, signal.spans[home[columns[0]]], start - padding, stop + padding)
        # A channel that is flat throughout a window has no phase there.
        local = starts[columns] - start
        alive = np.array([np.ptp(data[:, s + padding : s + padding + windows.samples], axis=1).all() for s in local])
        maps.valid[:, columns[~alive]] = False
        if alive.any():
            usable = slice(padding // decim, (padding + stop - start - 1) // decim + 1)
            with part(0.1 + 0.9 * number / len(blocks), 0.1 + 0.9 * (number + 1) / len(blocks)):
                rows = bank.filter(data[None] - data.mean(axis=1, keepdims=True), decim)
                parallel_map(
                    partial(filler.fill, rows, local[alive], columns[alive], usable, number),
                    range(len(bank.freqs)),
                    _STAGE,
                )
    return _dataset(maps, windows, signal)
