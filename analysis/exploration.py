"""Every setting of an exploration, and the proposal that suits a recording."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, pairwise
from statistics import median
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import create_model

from synchroscope.analysis.catalogue import ANALYSES
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.delays.settings import DelaySettings
from synchroscope.analysis.maps.modes import ModeSettings
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.maps.topography.topography import TopographySettings
from synchroscope.analysis.phase.bank import Bank
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.recording.preparation.proposal import advice_without, proposed_filters, proposed_reference
from synchroscope.analysis.recording.preparation.reference_choice import Advice
from synchroscope.analysis.recording.preparation.streaming import MOST_HELD_VALUES
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.seizure_marks import edge_of, role_of, seizures_of
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.analysis.seizures.periods import BEFORE, DURING, seizure_periods
from synchroscope.analysis.settings import Settings

WHOLE = "whole recording"
_FEWEST_TRIALS = 10
_FEWEST_PER_CONDITION = 5
_MOST_TRIALS = 200
_PERIOD_SECONDS = 8.0  # marks that last this long are periods, not events
_REDUCED_RATE = 500.0  # Hz; it keeps everything up to 200 Hz, and so the whole map
_HIGH_RATE, _WORTH_REDUCING = 1100.0, 750.0  # Hz, for any recording over a minute, and for a large one
_PHASE_RATE = 64.0  # Hz; phases are thinned to about this
_IMPLANT_TOP = 150.0  # Hz; many seizures start with fast activity
_TOP_SHARE = 0.375  # of the sampling rate; a wavelet there still ends below half of it
_LOWEST_WIDE_TOP = 60.0  # Hz; a lower top gains too little over the usual map
_N_LOG_FREQUENCIES = 36  # about as many as the usual map has; to 150 Hz, they lie a wavelet's SD apart
_MAP_COLUMNS = 80  # at least, by overlapping the windows
_MAP_WINDOWS = 100  # beyond this many, windows grow longer
_LONGEST_WINDOW = 20.0  # s
_RESPONSE = re.compile(r"(^|/)(rt|resp|button|key|sync|new segment|comment)", re.IGNORECASE)


if TYPE_CHECKING:  # The sections that other code reads by name.

    class _Forms(Settings):
        synchrony: SynchronySettings = SynchronySettings()
        clusters: ClusterSettings = ClusterSettings()
        topography: TopographySettings = TopographySettings()
        delays: DelaySettings = DelaySettings()
        modes: ModeSettings = ModeSettings()
else:
    _sections = {name: (row.settings, row.settings()) for name, row in ANALYSES.items() if row.has_form}
    _Forms = create_model("_Forms", __base__=Settings, **_sections)


class Setup(_Forms):
    """How a recording is read and prepared, and a section of settings for each analysis that has a form.

    The conditions, one or two, are the preparation's events or periods.
    """

    log_frequencies: bool = False  # whether the map's frequencies, unless given a step, rise by a constant factor
    space: Literal["", "fsaverage", "MNI152", "individual"] = ""  # of the positions, as the user says if no file does
    reading: Reading = Reading()
    preparation: Preparation = Preparation()

    def with_changes(self, section: str, **values: Any) -> "Setup":
        return self.changed(**{section: getattr(self, section).changed(**values)})


def _durations(summary: Summary) -> dict[str, list[float]]:
    durations = defaultdict(list)
    for mark in summary.marks:
        if not mark.is_bad:
            durations[mark.name].append(mark.stop - mark.start)
    return durations


def propose_events(summary: Summary) -> list[str]:
    """Two like-named, like-sized sets of events if there are any, else the commonest."""
    durations = _durations(summary)
    counts = {
        n: c for n, c in summary.events.items() if not summary.continuous or median(durations[n]) < _PERIOD_SECONDS
    }
    counts = {name: count for name, count in counts.items() if not _RESPONSE.search(name)} or counts

    def fit(pair: tuple[str, str]) -> float:
        fewer, more = sorted(counts[name] for name in pair)
        stems = {re.sub(r"/[^/]*$|[\W_]*\d+$", "", name) for name in pair}
        return fewer * fewer / more * (2 if len(stems) == 1 else 1)

    common = sorted(
        (n for n in counts if counts[n] >= (_FEWEST_PER_CONDITION if summary.continuous else 2)),
        key=lambda n: -counts[n],
    )
    if len(common) > 1:
        return sorted(max(combinations(common[:12], 2), key=fit))
    if not summary.continuous:
        return common or list(summary.events)[:1]
    return [name for name in common if counts[name] >= _FEWEST_TRIALS]


def clean_seconds(summary: Summary, start: float, stop: float) -> float:
    return sum(max(min(stop, last) - max(start, first), 0) for first, last in summary.clean_spans)


def propose_periods(summary: Summary, added: Sequence[Mark] = ()) -> tuple[list[str], list[Mark]]:
    """The names of the periods, and the marks that must be added for them. `added` are the user's marks."""
    added_edges = [mark for mark in added if edge_of(mark.name)]
    totals = {name: sum(lengths) for name, lengths in _durations(summary).items()}
    long = sorted(
        (name for name in totals if totals[name] >= min(_PERIOD_SECONDS, summary.duration / 4)),
        key=lambda n: -totals[n],
    )[:2]
    spans = sorted((m.start, m.stop) for m in summary.marks if m.name in long)
    if len(long) == 2 and not added_edges and all(a[1] <= b[0] + 1 / summary.sfreq for a, b in pairwise(spans)):
        return sorted(long), []
    seizures = seizures_of(summary.marks, added)
    if periods := seizure_periods(seizures, summary.duration):
        return [BEFORE, DURING], periods
    end, margin = summary.duration, min(summary.duration / 5, 20)
    moments = [
        m
        for m in summary.marks
        if not m.is_bad and margin <= m.start <= end - margin and summary.events[m.name] < _FEWEST_TRIALS
    ]
    candidates = [*(mark for mark in added_edges if 1 <= mark.start <= end - 1), *moments]
    onsets = [mark for mark in candidates if role_of(mark, seizures) == "onset"]
    if turning := next(iter(onsets or (moments if len(moments) == 1 else [])), None):
        title = turning.name.replace("/", " ")
        names, middle = [f"before {title}", f"after {title}"], turning.start
        return names, [Mark(name=names[0], start=0, stop=middle), Mark(name=names[1], start=middle, stop=end)]
    return [WHOLE], [Mark(name=WHOLE, start=0, stop=end)]


def _segment_length(summary: Summary, periods: list[str], marks: list[Mark]) -> float:
    """The longest usual segment that leaves each period enough of them."""
    all_marks = [*summary.marks, *marks]
    shortest = min(
        sum(clean_seconds(summary, m.start, m.stop) for m in all_marks if m.name == name) for name in periods
    )
    stretch = max((stop - start for start, stop in summary.clean_spans), default=0)
    options = ((2.0, 20), (1.0, 8), (0.5, 4))
    return next((length for length, count in options if shortest >= length * count and length <= stretch), 0.25)


def _trial_limits(summary: Summary, events: list[str]) -> dict[str, float]:
    """Trials that overlap are not independent, so they are kept shorter than most of their spacings."""
    onsets = sorted(mark.start for mark in summary.marks if mark.name in events)
    spacing = float(np.quantile(np.diff(onsets), 0.1))
    length = min(2.0, max(round(spacing, 1), 0.8))
    return {"tmin": round(-length / 4, 3), "tmax": round(3 * length / 4, 3)}


def propose_cutting(summary: Summary, added: Sequence[Mark] = ()) -> dict[str, Any]:
    """The part of a preparation that gives trials. `added` is as for `propose_periods`."""
    events = propose_events(summary)
    if not summary.continuous:
        return {"events": events}
    periods, marks = propose_periods(summary, added)
    # The marks of many seizures are no events to cut trials around.
    if events and not (DURING in periods and any(map(edge_of, events))):
        return {"events": events, **_trial_limits(summary, events)}
    return {"periods": periods, "marks": marks, "segment": _segment_length(summary, periods, marks)}


def reference_advice(summary: Summary, preparation: Preparation) -> Advice:
    return advice_without(summary, preparation.bads, preparation.shapes)


def is_large(summary: Summary) -> bool:
    return summary.continuous and len(summary.channels) * summary.duration * summary.sfreq > MOST_HELD_VALUES


def _reduced_rate(summary: Summary, is_analysed_whole: bool) -> float | None:
    is_slow = is_analysed_whole and is_large(summary) and summary.sfreq >= _WORTH_REDUCING
    return _REDUCED_RATE if is_slow or (summary.sfreq > _HIGH_RATE and summary.duration > 60) else None


def propose(summary: Summary, earlier: Setup) -> Setup:
    """Settings that suit the recording. The reading, and what the user marked or arranged, stay."""
    names, kept = {channel.name for channel in summary.channels}, earlier.preparation
    cutting = propose_cutting(summary, kept.marks)
    marks = cutting.pop("marks", [])
    marks += [mark for mark in kept.marks if mark.name not in {new.name for new in marks}]
    electrodes = {panel.name for panel in summary.layout({}).panels}
    resample = _reduced_rate(summary, "periods" in cutting)
    shapes = {name: shape for name, shape in kept.shapes.items() if name in electrodes}
    preparation = Preparation.checked(
        resample=resample,
        max_trials=_MOST_TRIALS if "periods" in cutting else None,
        marks=marks,
        shapes=shapes,
        **proposed_filters(summary),
        **proposed_reference(summary, [name for name in kept.bads if name in names], shapes),
        **cutting,
    )
    setup = Setup(space=earlier.space, reading=earlier.reading, preparation=preparation)
    top = min(_IMPLANT_TOP, math.floor(_TOP_SHARE * (resample or summary.sfreq)))
    if summary.kind == "intracranial" and top >= _LOWEST_WIDE_TOP:
        setup = setup.changed(log_frequencies=True).with_changes("synchrony", fmax=top)
    return setup


def log_spaced(settings: SynchronySettings, rate: float, duration: float) -> SynchronySettings:
    """The same range for stretches of `duration` s, in equal ratios. Only wavelets widen to fill the larger steps."""
    if settings.freqs or settings.fstep or settings.phase != "morlet" or len(settings.n_cycles or ()) > 1:
        return settings
    low = float(Bank.design(settings, rate, duration).freqs[0])
    if not settings.fmax or settings.fmax < 4 * low:
        return settings
    return settings.changed(freqs=np.geomspace(low, settings.fmax, _N_LOG_FREQUENCIES).round(2))


def at_screen_resolution(settings: SynchronySettings, summary: Summary, preparation: Preparation) -> SynchronySettings:
    """Settle the thinning and the windows, so that a map has about as many columns as a screen can show."""
    rate = preparation.resample or summary.sfreq
    if not preparation.periods:
        length = preparation.tmax - preparation.tmin if summary.continuous else summary.duration
        return settings.changed(decim=max(int(rate / max(_PHASE_RATE, 64 / length)), 1))
    longest = max((stop - start for start, stop in summary.clean_spans), default=0)
    usual = min(max(2.0, round(summary.duration / _MAP_WINDOWS)), _LONGEST_WINDOW)
    window = settings.window or min(usual, math.floor(longest * 50) / 100)
    widest = window / 2 if window < _LONGEST_WINDOW else window
    step = settings.step or min(max(summary.duration / _MAP_COLUMNS, window / 8), widest)
    return settings.changed(
        window=window or None,
        step=round(step, 3) or None,
        decim=max(int(rate / max(_PHASE_RATE, 64 / (window or 1))), 1),
    )
