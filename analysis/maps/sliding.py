"""Sliding windows: their design, their chance level, and the measures within them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.measuring import Load, Maps, Values, chance_squares
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.phase.bank import LINEAR_PHASES, Bank
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.phase.trial_phases import within
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.results import record
from synchroscope.analysis.stats.surrogates import NULL_HYPOTHESES, generator, phase_randomised, scrambler

_USUAL_WINDOW = 2.0  # s
_FEWEST_SAMPLES = 8
_CHANCE_WINDOWS = 1024  # shared among the channels
STAGE = "Measuring synchrony"


@dataclass(frozen=True)
class Windows:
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


def design_windows(settings: SynchronySettings, sfreq: float, longest: int) -> tuple[Windows, Bank]:
    if settings.needs_baseline or settings.surrogate == "shuffle":
        needs = "The threshold ratio" if settings.needs_baseline else "Shuffling trials"
        raise InputError(f"{needs} works over trials only. Cut trials, or choose another.")
    rate = sfreq / settings.decim
    seconds = settings.window or min(_USUAL_WINDOW, longest / sfreq)
    length = int(seconds * rate + 0.5 * bool(settings.window))
    windows = Windows(length, max(round((settings.step or seconds / 2) * rate), 1), settings.decim, sfreq)
    if length < _FEWEST_SAMPLES:
        raise InputError(f"A window of {seconds:g} s holds only {length} phases. Use a longer one, or a smaller decim.")
    if windows.samples > longest:
        raise InputError(
            f"The window lasts {seconds:g} s, but the longest unbroken stretch lasts {longest / sfreq:.4g} s. "
            "Use a shorter window."
        )
    return windows, Bank.design(settings, sfreq, windows.seconds, "windows")


def find_chance(maps: Maps, bank: Bank, windows: Windows, probe: Array, ranks: Array) -> list[tuple[float, float]]:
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
class Filler:
    maps: Maps
    windows: Windows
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


def window_dataset(maps: Maps, windows: Windows, signals: Continuous | Trials) -> xr.Dataset:
    settings = maps.settings
    facts = {"null_hypothesis": NULL_HYPOTHESES[settings.surrogate or "shift"]} if settings.n_surrogates else {}
    return maps.dataset(record("synchrony", settings, over="time", window=windows.seconds, **facts, **signals.facts()))


def maps_within_trials(trials: Trials, settings: SynchronySettings) -> xr.Dataset:
    windows, bank = design_windows(settings, trials.sfreq, len(trials.times))
    starts = windows.starts(len(trials.times))
    starts = starts[within(trials.times[starts] + windows.seconds / 2, settings.tmin, settings.tmax)]
    seconds, _ = bank.cost(trials.data.shape, windows.decim)
    load = Load(windows.length * len(trials), trials.data.size / windows.decim, 1, seconds)
    maps = Maps(settings, trials.names, bank.freqs, trials.times[starts] + windows.seconds / 2, load)
    maps.valid[:] = bank.clear_of_edges(np.minimum(starts, len(trials.times) - starts - windows.samples) / trials.sfreq)
    filler = Filler(
        maps,
        windows,
        trials.name_ranks,
        find_chance(maps, bank, windows, trials.data[len(trials) // 2], trials.name_ranks),
    )
    fill = partial(
        filler.fill, bank.filter_trials(trials.data, windows.decim), starts, np.arange(len(starts)), slice(None), 0
    )
    parallel_map(fill, range(len(bank.freqs)), STAGE)
    return window_dataset(maps, windows, trials)
