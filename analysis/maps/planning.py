"""The plan of a map: its frequencies, and its moments or sliding windows."""

import math
from dataclasses import dataclass, field

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.measures.table import Measure
from synchroscope.analysis.phase.bank import Bank
from synchroscope.analysis.phase.trial_phases import TrialPhases, within
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.recording.timeline import span_index
from synchroscope.analysis.results import Attrs, record
from synchroscope.analysis.stats.surrogates import NULL_HYPOTHESES

_USUAL_WINDOW = 2.0  # s
_FEWEST_SAMPLES = 8


@dataclass
class MapPlan:
    """A map has a row for each frequency and a column for each time. The plan holds no signal and no result."""

    settings: SynchronySettings
    names: list[str]
    freqs: Array  # (freq), Hz
    times: Array  # (time), s
    groups: tuple[list[int], list[int]] = field(init=False)  # the channels that Rv compares

    def __post_init__(self) -> None:
        if not len(self.times):
            raise InputError("The time span lies outside the data. Move it inside.")
        self.groups = self.settings.groups(self.names)
        if "psi" in self.settings.measures and len(self.freqs) < 2:
            raise InputError("PSI needs two or more neighbouring frequencies. Widen the band.")

    def kind(self, measure: Measure) -> str:
        """What it has a map for: the "group", each "channel" or each "pair"."""
        return "group" if measure.of == "pair" and self.settings.average_pairs else measure.of

    def point_shape(self, measure: Measure) -> tuple[int, ...]:
        """Give the shape of a measure's values at one frequency and time."""
        n_channels = len(self.names)
        return {"group": (), "channel": (n_channels,), "pair": (math.comb(n_channels, 2),)}[self.kind(measure)]

    def band(self, index: int) -> list[int]:
        """The rows that this one is measured from: itself, and for PSI those within its band or adjacent."""
        if "psi" not in self.settings.measures:
            return [index]
        is_near = np.abs(self.freqs - self.freqs[index]) <= self.settings.psi_width / 2 + 1e-9
        is_adjacent = np.abs(np.arange(len(self.freqs)) - index) <= 1
        return list(np.flatnonzero(is_near | is_adjacent).tolist())


@dataclass
class TrialPlan(MapPlan):
    """Each column is a moment of the trial, and its observations are the trials."""

    moments: Array  # (time): each column's index among the phases' times
    baseline: int  # the baseline's index among them


def _baseline_moment(phases: TrialPhases, baseline: float | None) -> int:
    if baseline is None:
        return 0
    if not phases.times[0] <= baseline <= phases.times[-1]:
        raise InputError(
            f"The baseline at {baseline:g} s lies outside the trials, which run from {phases.times[0]:.3g} to "
            f"{phases.times[-1]:.3g} s. Move it inside."
        )
    return int(np.abs(phases.times - baseline).argmin())


def plan_moments(phases: TrialPhases, settings: SynchronySettings) -> TrialPlan:
    """Choose the moments of a map over trials, and its baseline."""
    moments = np.flatnonzero(within(phases.times, settings.tmin, settings.tmax))
    baseline = _baseline_moment(phases, settings.baseline)
    return TrialPlan(settings, phases.trials.names, phases.bank.freqs, phases.times[moments], moments, baseline)


@dataclass(frozen=True)
class Windows:
    """Sliding windows, counted in decimated samples."""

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
        """List where the windows start, in samples of the recording."""
        return np.arange(0, n_times - self.samples + 1, self.step * self.decim)

    def gather(self, coefficients: Array, starts: Array) -> Array:
        """Cut (time, channel, segment) into windows, (segment × window, channel, sample)."""
        _, n_channels, n_segments = coefficients.shape
        out = np.empty((n_segments, len(starts), n_channels, self.length), coefficients.dtype)
        for number, start in enumerate((starts // self.decim).tolist()):
            out[:, number] = coefficients[start : start + self.length].T
        return out.reshape(-1, n_channels, self.length)


@dataclass
class WindowPlan(MapPlan):
    """Each column is a sliding window, and its observations are the window's samples."""

    bank: Bank
    windows: Windows
    starts: Array  # (time), in samples
    stretch: Array  # (time): the unbroken stretch that holds each window, or −1
    ranks: Array  # (channel): by name, so that surrogates do not depend on the order of the channels

    @property
    def padding(self) -> int:
        """The samples read on each side of a block: the filters' reach, in whole decimated samples."""
        decim = self.windows.decim
        return math.ceil(self.bank.padding / decim) * decim if self.bank.is_linear else 0

    def blocks(self, most_windows: int) -> list[Array]:
        """Runs of columns to work on together. None crosses a gap."""
        blocks: list[Array] = []
        for stretch in np.unique(self.stretch[self.stretch >= 0]):
            columns = np.flatnonzero(self.stretch == stretch)
            blocks += np.array_split(columns, math.ceil(len(columns) / most_windows))
        return blocks

    def attrs(self, signals: Continuous | Trials) -> Attrs:
        settings = self.settings
        test = {"null_hypothesis": NULL_HYPOTHESES[settings.surrogate or "shift"]} if settings.n_surrogates else {}
        facts = signals.facts() | self.bank.facts()
        return record("synchrony", settings, over="time", window=self.windows.seconds, **test, **facts)


def design_windows(settings: SynchronySettings, sfreq: float, longest: int) -> tuple[Windows, Bank]:
    """Windows that fit into `longest` samples, and the filters that fit into them."""
    if settings.needs_baseline or settings.surrogate == "shuffle":
        needs = "The threshold ratio" if settings.needs_baseline else "Shuffling trials"
        raise InputError(f"{needs} works over trials only. Cut trials, or choose another.")
    rate = sfreq / settings.decim
    seconds = settings.window or min(_USUAL_WINDOW, longest / sfreq)
    length = int(seconds * rate + 0.5 * bool(settings.window))  # The default is rounded down, so that it fits.
    step = max(round((settings.step or seconds / 2) * rate), 1)
    windows = Windows(length, step, settings.decim, sfreq)
    if length < _FEWEST_SAMPLES:
        raise InputError(f"A window of {seconds:g} s holds only {length} phases. Use a longer one, or a smaller decim.")
    if windows.samples > longest:
        raise InputError(
            f"The window lasts {seconds:g} s, but the longest unbroken stretch lasts {longest / sfreq:.4g} s. "
            "Use a shorter window."
        )
    return windows, Bank.design(settings, sfreq, windows.seconds, "windows")


def _seconds_at(signals: Continuous | Trials, samples: Array, settings: SynchronySettings) -> Array:
    if isinstance(signals, Continuous):
        return samples / signals.sfreq
    if settings.phase == "rid-rihaczek":  # The same but for rounding; results are aligned by their exact times.
        return float(signals.times[0]) + samples / signals.sfreq
    return np.asarray(signals.times[samples])


def plan_windows(signals: Continuous | Trials, settings: SynchronySettings) -> WindowPlan:
    """The windows along a recording, or along each trial."""
    if isinstance(signals, Continuous):
        n_times, spans = signals.n_times, signals.spans
    else:
        n_times, spans = len(signals.times), [(0, len(signals.times))]
    windows, bank = design_windows(settings, signals.sfreq, longest=max(stop - start for start, stop in spans))

    starts = windows.starts(n_times)
    middles = _seconds_at(signals, starts, settings) + windows.seconds / 2
    is_reported = within(middles, settings.tmin, settings.tmax)
    starts, middles = starts[is_reported], middles[is_reported]

    stretch = span_index(spans, starts, windows.samples)
    if len(stretch) and (stretch < 0).all():
        raise InputError("Every window meets a gap or a bad span. Use a shorter window or step.")
    return WindowPlan(settings, signals.names, bank.freqs, middles, bank, windows, starts, stretch, signals.name_ranks)
