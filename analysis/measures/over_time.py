"""Synchrony in sliding windows, across the samples of each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.chunks import Arrays, map_chunks, offer, split
from synchroscope.analysis.compute import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.map_settings import SynchronySettings
from synchroscope.analysis.measures.maps import Load, Maps, Values, chance_squares
from synchroscope.analysis.phase.bank import LINEAR_PHASES, Bank
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.phase.trial_phases import within
from synchroscope.analysis.progress import checkpoint, part
from synchroscope.analysis.recording.signals import Continuous, Trials, has_flat_row
from synchroscope.analysis.recording.timeline import span_index
from synchroscope.analysis.results import record
from synchroscope.analysis.stats.surrogates import NULL_HYPOTHESES, generator, phase_randomised, scrambler

_USUAL_WINDOW = 2.0  # s
_BLOCK_VALUES = 2**19  # channels × samples read at a time
_PROBE_VALUES = 2**20  # of those, to find the chance level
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
        _, n_channels, n_segments = coefficients.shape
        out = np.empty((n_segments, len(starts), n_channels, self.length), coefficients.dtype)
        for number, start in enumerate((starts // self.decim).tolist()):
            out[:, number] = coefficients[start : start + self.length].T
        return out.reshape(-1, n_channels, self.length)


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
    seconds, _ = bank.cost(trials.data.shape, windows.decim)
    load = Load(windows.length * len(trials), trials.data.size / windows.decim, 1, seconds)
    maps = Maps(settings, trials.names, bank.freqs, trials.times[starts] + windows.seconds / 2, load)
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


def _blocks(home: Array, windows: _Windows, n_channels: int, settings: SynchronySettings) -> list[Array]:
    """The windows that are filtered together, from each one's unbroken stretch."""
    fitting = _BLOCK_VALUES / (max(n_channels, 32) * windows.step * windows.decim)
    # Surrogates are made within a block, so theirs are longer.
    per_block = math.ceil(max(fitting, 2 * windows.length / windows.step) * (8 if settings.n_surrogates else 1))
    if settings.phase not in LINEAR_PHASES:
        per_block = len(home)  # MEMD depends on all that it is given, so it takes each stretch whole.
    elif windows.step > 4 * windows.length and not settings.n_surrogates:
        per_block = 1
    stretches = [np.flatnonzero(home == span) for span in np.unique(home[home >= 0])]
    return [block for own in stretches for block in np.array_split(own, math.ceil(len(own) / per_block))]


def maps_over_time(signal: Continuous, settings: SynchronySettings) -> xr.Dataset:
    windows, bank = _design(settings, signal.sfreq, signal.longest)
    decim, names, ranks = windows.decim, signal.names, signal.name_ranks
    starts = windows.starts(signal.n_times)
    starts = starts[within(starts / signal.sfreq + windows.seconds / 2, settings.tmin, settings.tmax)]
    times, home = starts / signal.sfreq + windows.seconds / 2, span_index(signal.spans, starts, windows.samples)
    if len(home) and (home < 0).all():
        raise InputError("Every window meets a gap or a bad span. Use a shorter window or step.")
    blocks = _blocks(home, windows, len(names), settings)
    padding = -(-bank.padding // decim) * decim if settings.phase in LINEAR_PHASES else 0
    lengths = [int(starts[block[-1]] - starts[block[0]]) + windows.samples + 2 * padding for block in blocks] or [1]
    seconds, _ = bank.cost((1, len(names), sum(lengths)), decim)
    load = Load(windows.length, len(names) * sum(lengths) / decim, max(lengths) / sum(lengths), seconds)
    maps = Maps(settings, names, bank.freqs, times, load)

    first, last = max(signal.spans, key=lambda span: span[1] - span[0])
    n_probed = np.clip(_PROBE_VALUES // (len(names) * windows.samples), 3, 12)
    margin = max(last - first - n_probed * windows.samples, 0) // 2
    before = min(0.1, 1 / len(blocks))
    with part(0, before):
        squares = _chance(maps, bank, windows, signal.read(first + margin, last - margin), ranks)

    def measure_block(number: int) -> Arrays:
        own = starts[blocks[number]]
        span, piece = signal.spans[home[blocks[number][0]]], Maps(settings, names, bank.freqs, times[blocks[number]])
        start, stop, local = own[0], own[-1] + windows.samples, own - own[0]
        data = _read_padded(signal, span, start - padding, stop + padding)
        # A channel that is flat throughout a window has no phase there.
        alive = np.array([not has_flat_row(data[:, s : s + windows.samples]) for s in local + padding])
        distance = np.minimum(own - span[0], span[1] - own - windows.samples) / signal.sfreq
        piece.valid[:] = bank.clear_of_edges(distance) & alive
        if alive.any():
            usable = slice(padding // decim, (padding + stop - start - 1) // decim + 1)
            rows = bank.filter(data[None] - data.mean(axis=1, keepdims=True), decim)
            filler = _Filler(piece, windows, ranks, squares)
            fill = partial(filler.fill, rows, local[alive], np.flatnonzero(alive), usable, number)
            parallel_map(fill, range(len(bank.freqs)), _STAGE)
        return piece.arrays()

    def measure_chunk(numbers: Array) -> Arrays:
        piece = Maps(settings, names, bank.freqs, times[np.concatenate([blocks[n] for n in numbers])])
        ends = np.cumsum([len(blocks[n]) for n in numbers])
        for number, end in zip(numbers.tolist(), ends, strict=True):
            checkpoint()
            piece.merge(np.arange(end - len(blocks[number]), end), measure_block(number))
        return piece.arrays()

    chunks = split(np.arange(len(blocks)), 4 * len(names) * max(lengths) * (1 + settings.n_surrogates))
    with part(before, 1):
        for numbers, arrays in zip(chunks, map_chunks(lambda: measure_chunk, chunks, _STAGE), strict=True):
            maps.merge(np.concatenate([blocks[n] for n in numbers]), arrays)
            if not settings.n_surrogates:  # Their correction needs the whole map.
                offer(partial(_dataset, maps, windows, signal))
    return _dataset(maps, windows, signal)
