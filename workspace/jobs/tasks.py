"""From a setup and a selection to the tasks whose results the views need."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel

from synchroscope.analysis.catalogue import ANALYSES
from synchroscope.analysis.clusters.comparing.comparison import CompareSettings
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.clusters.windows import usual_window
from synchroscope.analysis.delays.mvar import MvarSettings
from synchroscope.analysis.delays.settings import USUAL_TOP, DelaySettings
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import Setup, at_screen_resolution, is_large, log_spaced
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.maps.topography.topography import TopographySettings
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.phase.bank import Bank, PhaseSettings
from synchroscope.analysis.propagation.estimate import FEWEST_FOR_WAVE
from synchroscope.analysis.propagation.settings import PropagationSettings
from synchroscope.analysis.recording.cleaning.record import Cleaning
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.preparation.cutting import is_called
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.seizures.locking import LockingSettings
from synchroscope.analysis.settings import Settings
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.selection import Range, Selection

Periods = dict[str, list[Range]]
_MEASURED_TOGETHER = ["hts", "hts2_unbiased", "s", "mean_plv"]  # so that switching among them is instant
_SHARING_ALL_WORK = ["hts", "hts2_unbiased"]  # In a large recording, the others would hold up the first map.
_MANY_CHANNELS = 48  # So they would from here on, since S grows with the cube of the channels and HTS in proportion.
_OVER_SETS = ("compare", "seizures")  # Their results are deleted with any recording of the sets.
_SURROGATES = 199
_FEWEST_TO_COMPARE, _FEWEST_FOR_DELAYS = 4, 12  # segments
_MOST_BOX_WINDOWS = 40
_MOST_DELAY_BANDS = 14  # side by side, as from 2 to 30 Hz
_MODE_SAMPLES = 2500
_MODE_SURROGATES = 19  # the fewest for p = 0.05; each is decomposed anew


class Prepared(BaseModel):
    """What the views need to know of the prepared signal."""

    layout: Layout
    channels: list[str]  # the good ones, in the layout's order
    neighbours: dict[str, list[str]]
    reference: str
    conditions: list[str]
    counts: dict[str, dict[str, int]]
    notes: list[str]
    n_trials: int = 0  # that are analysed: those kept in `counts`, less any that overlap or have a flat channel
    cleaning: Cleaning = Cleaning()


def inspect_task(recording: str, content: str, reading: Reading) -> Task:
    return Task(
        kind="inspect", recording=recording, content=content, options={"reading": reading.model_dump()}, quick=True
    )


@dataclass(frozen=True)
class Plan:
    selection: Selection
    content: str
    setup: Setup
    summary: Summary

    def task(self, kind: str, settings: Settings | None = None, quick: bool = False, **options: Any) -> Task:
        """Of an analysis in the catalogue, with the setup's settings unless others are given; or of the preparation."""
        preparation = self.setup.preparation
        if analysis := ANALYSES.get(kind):
            settings, quick = settings or getattr(self.setup, kind, None), quick or analysis.is_quick
            if analysis.takes in ("recording", "trials"):
                options = {"condition": self._condition, **options}
            if analysis.keeps_reference and preparation.reference == "average":
                preparation = preparation.changed(reference="recorded")
        options |= {"reading": self.setup.reading.model_dump(), "preparation": preparation.model_dump(mode="json")}
        options["settings"] = settings.model_dump(mode="json") if settings else {}
        return Task(
            kind=kind,
            recording=self.selection.recording,
            others=[*self.selection.set_a, *self.selection.set_b] if kind in _OVER_SETS else [],
            content=self.content,
            options=options,
            search=self.selection.search(),
            quick=quick,
        )

    @property
    def over_time(self) -> bool:
        return bool(self.setup.preparation.periods)

    @property
    def _condition(self) -> str:
        """Of trials. Periods are chosen by their times instead."""
        return "" if self.over_time else self.selection.condition

    @property
    def _band(self) -> tuple[float | None, float | None]:
        return (
            (max(self.selection.band[0], 0.01), max(self.selection.band[1], 0.01))
            if self.selection.band
            else (None, None)
        )

    @property
    def periods(self) -> Periods:
        marks = [*self.summary.marks, *self.setup.preparation.marks]
        return {
            name: [(m.start, m.stop) for m in marks if is_called(m.name, name) and m.stop > m.start]
            for name in self.setup.preparation.periods
        }

    @property
    def _period(self) -> list[Range] | None:
        """The spans of the selected condition, if that is a period."""
        return dict(zip("ab", self.periods.values(), strict=False)).get(self.selection.condition)

    def _clipped(self, spans: list[Range], to: Range) -> list[Range]:
        return [(max(start, to[0]), min(stop, to[1])) for start, stop in spans if start < to[1] and stop > to[0]]

    @property
    def spans(self) -> list[Range] | None:
        """The selected time, within the selected period. None stands for all the time."""
        time, period = self.selection.time, self._period
        if period is None:
            return [time] if time else None
        if not (spans := self._clipped(period, time) if time else period):
            raise InputError("The selected time lies outside the selected period. Select another, or choose “All”.")
        return spans

    @property
    def _longest_span(self) -> Range | None:
        """For the analyses that need one unbroken stretch."""
        return max(self.spans or (), key=lambda span: span[1] - span[0], default=None)

    def _n_segments(self, spans: list[Range]) -> int:
        clean = [piece for span in spans for piece in self._clipped(self.summary.clean_spans, span)]
        return sum(int((stop - start) / self.setup.preparation.segment + 1e-6) for start, stop in clean)

    @property
    def compared_periods(self) -> Periods:
        """Each period shrinks to its part in the selected time, if that leaves it enough segments."""
        periods = self.periods
        for name, spans in periods.items():
            inside = self._clipped(spans, self.selection.time) if self.selection.time else spans
            periods[name] = inside if self._n_segments(inside) >= _FEWEST_TO_COMPARE else spans
        return periods

    @property
    def delay_spans(self) -> list[Range]:
        """The selected time, widened until it holds enough segments."""
        spans = [(0.0, self.summary.duration)] if self._period is None else self._period
        if not self.selection.time:
            return spans
        (start, stop), step = self.selection.time, self.setup.preparation.segment / 2
        while self._n_segments(inside := self._clipped(spans, (start, stop))) < _FEWEST_FOR_DELAYS and inside != spans:
            start, stop, step = round(start - step, 3), round(stop + step, 3), step * 1.1
        return inside

    @property
    def _rate(self) -> float:
        return self.setup.preparation.resample or self.summary.sfreq

    @property
    def _trial_seconds(self) -> float:
        preparation = self.setup.preparation
        return preparation.tmax - preparation.tmin if self.summary.continuous else self.summary.duration

    @property
    def _map_range(self) -> SynchronySettings:
        maps = at_screen_resolution(self.setup.synchrony, self.summary, self.setup.preparation)
        return maps.changed(subtract_evoked=False) if self.over_time else maps  # Periods have no evoked response.

    def _spaced(self, maps: SynchronySettings, seconds: float) -> SynchronySettings:
        if self.setup.log_frequencies:
            with suppress(InputError):  # The job then says what is wrong, in its own terms.
                return log_spaced(maps, self._rate, seconds)
        return maps

    @property
    def _maps(self) -> SynchronySettings:
        maps = self._map_range
        return self._spaced(maps, (maps.window or 1) if self.over_time else self._trial_seconds)

    @property
    def time_limits(self) -> Range:
        """Of the recording, or of its trials."""
        preparation, first = self.setup.preparation, self.summary.trial_start or 0
        if self.summary.continuous and preparation.events:
            return preparation.tmin, preparation.tmax
        return first, first + self.summary.duration

    @property
    def frequency_limits(self) -> Range:
        """Of the map."""
        maps = self._maps
        freqs = Bank.design(maps, self._rate, (maps.window or 1) if self.over_time else self._trial_seconds).freqs
        return float(freqs[0]), float(freqs[-1])

    @property
    def _segment_phases(self) -> SynchronySettings:
        """Segments are shorter than the map's windows, and may not reach its lowest frequency."""
        if not self.over_time:
            return self._maps
        segment, maps = self.setup.preparation.segment, self._map_range
        cycles = maps.n_cycles[0] if maps.n_cycles else 3
        fits = maps.fmin and cycles / maps.fmin < 0.8 * segment
        maps = maps.changed(fmin=maps.fmin if fits else None, decim=max(int(self._rate * segment / 32), 1))
        return self._spaced(maps, segment)

    def prepare(self) -> Task:
        return self.task("prepare", quick=True)

    def review(self) -> Task:
        return self.task("review", quick=True)

    @property
    def baseline(self) -> float:
        """Unless the user chose one: as late before the event as the wavelets allow."""
        start = self.setup.preparation.tmin if self.summary.trial_start is None else self.summary.trial_start
        if self._maps.baseline is None and (self.over_time or start >= 0):
            raise InputError(
                "A baseline needs trials that start before their event. Set a baseline time, or choose another."
            )
        return self._maps.baseline if self._maps.baseline is not None else round(max(0.4 * start, -0.3), 3)

    def synchrony(self) -> Task:
        selection, test = self.selection, self.selection.test
        if len(selection.channels) == 1 and selection.measure != "rv":
            raise InputError(f"Synchrony needs two or more channels. Pick another to go with {selection.channels[0]}.")
        if selection.measure == "rv" and not selection.second:
            raise InputError(
                "Rv compares two groups. On the Synchrony page, set clicks to “Second group” and pick its electrodes."
            )
        has_many = len(selection.channels or self.summary.channels) >= _MANY_CHANNELS
        together = _SHARING_ALL_WORK if has_many or is_large(self.summary) else _MEASURED_TOGETHER
        changes: dict[str, Any] = {
            "measures": together if selection.measure in together and not test else [selection.measure],
            "picks": list(selection.channels) or None,
            "other_group": list(selection.second) if selection.measure == "rv" else None,
            "average_pairs": True,
        }
        if test == "baseline" and selection.measure == "threshold_ratio":
            raise InputError("The threshold ratio is already a comparison with the baseline. Test A against B instead.")
        if test == "baseline" or (selection.measure == "threshold_ratio" and not self.over_time):
            changes["baseline"] = self.baseline
        elif selection.measure == "threshold_ratio":
            raise InputError("The threshold ratio works over trials only. Choose another measure.")
        if test:
            changes |= {"n_surrogates": _SURROGATES, "correction": selection.correction}
        if test in ("conditions", "baseline"):
            condition = self._condition if test == "baseline" else ""
            return self.task(
                "contrast",
                self._segment_phases.changed(**changes),
                with_baseline=test == "baseline",
                condition=condition,
            )
        quick = 0 < len(selection.channels) <= 8 and not test and self.summary.duration < 1800
        return self.task("synchrony", self._maps.changed(surrogate=test or None, **changes), quick)

    def power(self) -> Task:
        """From wavelets, whatever gives the map its phases."""
        channels = [*self.selection.channels, *self.selection.second * (self.selection.measure == "rv")]
        settings = self._maps.changed(phase="morlet", picks=channels if len(channels) > 1 else None)
        return self.task("power", settings, self.summary.duration < 300)

    def box(self, measure: str) -> Task:
        maps, spans = self._maps, self.spans
        if spans:
            maps = maps.changed(tmin=min(spans)[0], tmax=max(stop for _, stop in spans))
        if self.over_time:
            seconds = sum(stop - start for start, stop in spans) if spans else self.summary.duration
            maps = maps.changed(step=max(maps.step or 0, round(seconds / _MOST_BOX_WINDOWS, 3)))
        measures = [measure, "mean_field_misfit"] if MEASURES[measure].fewest_channels > 2 else [measure]
        return self.task("box", maps.changed(measures=measures), band=self._band, spans=spans if self._period else None)

    @property
    def cluster_settings(self) -> ClusterSettings:
        settings = self.setup.clusters
        if (method := self.selection.method) and method != settings.method:
            settings = settings.changed(method=method, n_clusters=None)
        if self.selection.band:
            settings = settings.changed(fmin=self._band[0], fmax=self._band[1])
        return settings

    @property
    def cluster_window(self) -> float:
        lengths = [stop - start for start, stop in self.summary.clean_spans] or [self.summary.duration]
        return self.cluster_settings.window or usual_window(sum(lengths), max(lengths))

    def clusters(self) -> Task:
        return self.task("clusters", self.cluster_settings)

    @property
    def _uncut(self) -> "Plan":
        """For the continuous recording, whatever its own setup cuts from it."""
        return replace(self, setup=self.setup.with_changes("preparation", events=[], periods=[]))

    def whole_clusters(self, settings: ClusterSettings) -> Task:
        return self._uncut.task("clusters", settings)

    @property
    def locking_settings(self) -> LockingSettings:
        return LockingSettings.checked(fmin=self._band[0], fmax=self._band[1])

    def locking(self, settings: LockingSettings, span: Range, onset: float) -> Task:
        return self._uncut.task("locking", settings, span=span, onset=onset)

    def seizures(self, episodes: Sequence[tuple[str, str, str, float | None]], averaged: Range | None) -> Task:
        """Each episode is a name, the keys of the locking in its baseline and its searched time, and its marked end."""
        return self.task("seizures", episodes=episodes, averaged=averaged)

    def network(self) -> Task:
        return self.task("network", self.locking_settings, spans=self.spans)

    def window(self, span: Range, channels: list[str]) -> Task:
        settings = self.cluster_settings.changed(picks=channels)
        return self.task("window", settings, span=span)

    def regions(self, channels: Mapping[str, list[str]]) -> Task:
        """`channels` are by region. Without a selected band, that of the clusters is used."""
        settings = ClusterSettings.checked(method="focal", **self.cluster_settings.model_dump(include={"fmin", "fmax"}))
        spans = self.spans if self.over_time else None
        members = list(channels.items())
        return self.task("regions", settings, channels=members, spans=spans)

    def compare(self, sides: Sequence[Sequence[tuple[str, Sequence[Range] | None]]], settings: CompareSettings) -> Task:
        """Each side lists the keys of cluster results, with the spans of each that count."""
        return self.task("compare", settings, sides=sides)

    def _compare(self, kind: str, quick: bool, periods: Periods, **changes: Any) -> Task:
        phases = self._segment_phases
        shared = phases.model_dump(include=set(PhaseSettings.model_fields) - {"fmin", "fmax", "seed"})
        shared["subtract_evoked"] = self.setup.topography.subtract_evoked and not self.over_time
        settings = self.setup.topography.changed(**shared, decim=phases.decim, **changes)
        narrowed = periods if periods != self.periods else None
        return self.task(
            kind, settings, quick, phases=phases.model_dump(mode="json", exclude={"subtract_evoked"}), periods=narrowed
        )

    def neighbourhoods(self) -> Task:
        """For exploring: the maps in which any box is looked up."""
        untested = TopographySettings().model_dump(
            include={"n_permutations", "correction", "fmin", "fmax", "tmin", "tmax"}
        )
        return self._compare("neighbourhoods", not is_large(self.summary), self.compared_periods, **untested)

    def topography(self) -> Task:
        """The search, or the test of the planned box. Segments have no time to plan."""
        span = {"tmin": None, "tmax": None} if self.over_time else {}
        # In a large recording it is no quick job, and would take the cores from the first view.
        return self._compare("topography", not is_large(self.summary), self.periods, **span)

    def _on_delay_trials(self, kind: str, settings: Settings, **options: Any) -> Task:
        return self.task(kind, settings, periods={"segments": self.delay_spans} if self.over_time else None, **options)

    @property
    def _delay_settings(self) -> DelaySettings:
        """A selected band that reaches beyond the usual search is searched by itself, in about as many filters."""
        settings, (low, high) = self.setup.delays, self._band
        if low is None or high is None or (low >= (settings.fmin or 0) and high <= (settings.fmax or USUAL_TOP)):
            return settings
        high = min(high, math.floor(0.45 * self._rate))
        width = max(settings.bandwidth or 2, math.ceil((high - low) / _MOST_DELAY_BANDS))
        bandwidth = width if width > 2 else settings.bandwidth
        return settings.changed(fmin=min(max(low, width), high), fmax=high, bandwidth=bandwidth, fstep=None, freqs=None)

    def delays(self) -> Task:
        return self._on_delay_trials("delays", self._delay_settings)

    def event(self, pair: list[str], band: Range, span: Range) -> Task:
        return self._on_delay_trials("event", self._delay_settings.changed(picks=pair), band=band, span=span)

    def mvar(self, pair: list[str]) -> Task:
        length = self.setup.preparation.segment if self.over_time and self.summary.continuous else self._trial_seconds
        return self._on_delay_trials("mvar", MvarSettings(picks=pair, window=min(0.5, length / 3)))

    def propagation(self) -> Task:
        """Without a selected time, a period stands for its longest stretch. A few channels cannot show a wave."""
        (tmin, tmax), (fmin, fmax), channels = self._longest_span or (None, None), self._band, self.selection.channels
        picks = list(channels) if len(channels) >= FEWEST_FOR_WAVE else None
        settings = PropagationSettings.checked(fmin=fmin, fmax=fmax, tmin=tmin, tmax=tmax, picks=picks)
        return self.task("propagation", settings)

    def modes(self) -> Task:
        selection = self.selection
        picks = list(selection.channels) if len(selection.channels) > 1 else None
        settings = self.setup.modes.changed(picks=picks, measures=["hts", "s", "mean_plv"])
        if "surrogates" in selection.show and not settings.n_surrogates:
            settings = settings.changed(n_surrogates=_MODE_SURROGATES)
        if self.over_time:
            start, stop = self._longest_span or (self.summary.clean_spans[0][0], self.summary.duration)
            longest = _MODE_SAMPLES / self._rate
            settings = settings.changed(over="time", tmin=start, tmax=round(min(stop, start + longest), 3))
        elif selection.time:
            settings = settings.changed(tmin=selection.time[0], tmax=selection.time[1])
        return self.task("modes", settings)
