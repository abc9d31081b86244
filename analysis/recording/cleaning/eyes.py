"""Blinks and eye movements on the scalp, with or without eye leads.

Each has a fixed pattern over the head, and a spatial filter gives its time course. That course is replaced only while
the eyes move, by a calm stretch of itself. Setting it to zero would cost a rank, and so tie the frontal channels
together; and regressing on an eye lead would hand that lead's brain signal to them all.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal, NamedTuple

import mne
import numpy as np
import scipy
from scipy import ndimage

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.recording.cleaning.eye_sites import EyeSites
from synchroscope.analysis.recording.cleaning.record import Removed
from synchroscope.analysis.recording.cleaning.removal import Subtraction
from synchroscope.analysis.recording.cleaning.stretches import Piece, Stretches, meets, merged
from synchroscope.analysis.recording.timeline import Span, runs, spans_between
from synchroscope.analysis.stats.surrogates import generator

Kind = Literal["blinks", "eye movements"]
_SEARCH_RATE = 40.0  # Hz, at least
_HIGHEST = 30.0  # Hz; nothing faster is changed
_EACH, _TOTAL = 20.0, 300.0  # s, of the sample
_LEAST_VOLTS = {"blinks": 50e-6, "eye movements": 30e-6}
_CLEAR, _SEEN = 4.5, 3.5  # standard deviations: of the events that give a pattern, and of those that are removed
_FEWEST = {"blinks": 2, "eye movements": 4}
_REACH = {"blinks": (0.3, 0.45), "eye movements": (0.15, 0.15)}  # s before and after an event
_RHYTHM = (5, 2.0)  # So many events within so many s are a rhythm, which may be the brain's.
_MOST_UNEXPLAINED = 0.3  # of an event's power over the channels
_SAME_PATTERN = 0.85  # cosine
_SHRINKAGE = 0.05
_GAZE_SECONDS = 4.0  # from a glance, within which the level that it leaves behind is let back in
_GAZE_SMOOTHING = 0.15  # s, the standard deviation of a Gaussian
_STAYS = {0.15: 0.5, 0.3: 0.35, 0.45: 0.2}  # the share of a glance that is left after so many s, even with a high-pass


def _lagged(values: Array, seconds: float, rate: float) -> Array:
    """(…, time), each value replaced by the one that comes so much later."""
    return np.asarray(
        values[..., np.clip(np.arange(values.shape[-1]) + round(seconds * rate), 0, values.shape[-1] - 1)]
    )


def _changes(values: Array, kind: Kind, rate: float) -> tuple[Array, Array]:
    """Two differences that an event gives alike: a blink stands above both its sides, and a glance stays."""
    if kind == "blinks":
        return values - _lagged(values, -0.25, rate), values - _lagged(values, 0.25, rate)
    near, far = (_lagged(values, lag, rate) - _lagged(values, -lag, rate) for lag in (0.06, 0.3))
    return near, far


def _spread(parts: Sequence[Array], kind: Kind, rate: float) -> float:
    """The standard deviation of the changes in calm times. The eyes may be busy for half of the time."""
    return float(np.quantile(np.abs(np.concatenate([np.mean(_changes(p, kind, rate), 0) for p in parts])), 0.3) / 0.385)


def _peaks(course: Array, kind: Kind, rate: float, least: float) -> Array:
    first, second = _changes(course, kind, rate)
    sizes = np.minimum(first, second)
    if kind == "eye movements":  # A spike with its slow wave is back sooner.
        rests = [
            (_lagged(course, lag, rate) - _lagged(course, -lag, rate)) * first > share * first**2
            for lag, share in _STAYS.items()
        ]
        sizes = np.abs(first) * np.all(rests, axis=0)
    peaks, _ = scipy.signal.find_peaks(sizes, least, distance=max(0.2 * rate, 1))
    count, seconds = _RHYTHM
    is_rhythm = np.zeros(len(peaks), bool)
    for start in np.flatnonzero(peaks[count - 1 :] - peaks[: max(len(peaks) - count + 1, 0)] < seconds * rate):
        is_rhythm[start : start + count] = True
    return np.asarray(peaks[~is_rhythm])


def _maps(data: Array, kind: Kind, rate: float) -> Array:
    """(channel, time): what an event at each time would have added to each channel."""
    first, second = _changes(data, kind, rate)
    return np.asarray((first + second) / 2 if kind == "blinks" else first)


class _Source(NamedTuple):
    kind: Kind
    pattern: Array  # (channel), largest 1 on the scalp
    peaks: list[Array]  # in each part of the sample
    total: float  # of their sizes on the scalp


def _regressed(maps: Array, guide: Array) -> Array:
    """(channel): how much of the `guide` each channel holds, in (channel, event). Mirrored, they have no intercept."""
    values = np.vstack([maps, guide @ maps])
    info = mne.create_info(len(values), 1.0, ["misc"] * len(maps) + ["eog"])
    regression = mne.preprocessing.EOGRegression("misc", proj=False)
    return np.asarray(regression.fit(mne.io.RawArray(np.hstack([values, -values]), info)).coef_[:, 0])


def _source(parts: list[Array], kind: Kind, guide: Array, sites: EyeSites, rate: float) -> _Source | None:
    """From the events in `guide` (channel) @ part that lie over the head as the eyes' do."""
    courses = [guide @ part for part in parts]
    least = max(_CLEAR * _spread(courses, kind, rate), _LEAST_VOLTS[kind])
    is_ocular: Callable[[Array], bool] = sites.is_blink if kind == "blinks" else sites.is_glance
    peaks, maps = [], []
    for part, course in zip(parts, courses, strict=True):
        found = _peaks(course, kind, rate, least)
        own = _maps(part, kind, rate)[:, found] if len(found) else np.empty((len(part), 0))
        are_ocular = np.array([is_ocular(values) for values in own.T], bool)
        peaks.append(found[are_ocular])
        maps.append(own[:, are_ocular])
    events = np.hstack(maps)
    if events.shape[1] < _FEWEST[kind]:
        return None
    pattern = _regressed(events, guide)
    on_scalp = np.abs(pattern[: sites.n_scalp]).max()
    sizes = on_scalp * np.abs(guide @ events)
    if np.median(sizes) < _LEAST_VOLTS[kind] / 2 or not is_ocular(pattern):
        return None
    return _Source(kind, pattern / on_scalp, peaks, float(sizes.sum()))


def _sources(parts: list[Array], sites: EyeSites, rate: float) -> list[_Source]:
    """The clearest blinks, and the eye movements that have another pattern."""
    sources: list[_Source] = []
    guides: dict[Kind, list[Array]] = {"blinks": sites.blink_guides(), "eye movements": sites.glance_guides()}
    for kind, of_kind in guides.items():
        found = [source for guide in of_kind if (source := _source(parts, kind, guide, sites, rate))]
        for known in sources:
            found = [one for one in found if abs(np.corrcoef(one.pattern, known.pattern)[0, 1]) < _SAME_PATTERN]
        sources += sorted(found, key=lambda source: -source.total)[:1]
    return sources


def _spans(peaks: Array, kind: Kind, rate: float, step: int, length: int) -> list[Span]:
    """Around peaks at the search `rate`, in samples that are `step` times as dense."""
    before, after = (round(seconds * rate * step) for seconds in _REACH[kind])
    return [(max(peak * step - before, 0), min(peak * step + after, length)) for peak in peaks.tolist()]


def _filters(parts: list[Array], sources: list[_Source], rate: float) -> Array:
    """(source, channel): each passes its own pattern whole, none of the other, and least of the rest of the signal."""
    calm = []
    for number, part in enumerate(parts):
        busy = [span for one in sources for span in _spans(one.peaks[number], "blinks", rate, 1, part.shape[1])]
        changes = _maps(part, "eye movements", rate)
        calm += [changes[:, start:stop] for start, stop in spans_between(busy, part.shape[1])]
    rest = np.hstack(calm or parts)
    powers = (rest**2).sum(axis=0)
    covariance = np.cov(rest[:, powers <= np.quantile(powers, 0.9)])
    covariance += _SHRINKAGE * np.diag(covariance.diagonal() + 0.1 * covariance.diagonal().mean())
    patterns = np.column_stack([source.pattern for source in sources])
    weighted = np.linalg.solve(covariance, patterns)
    return np.asarray(np.linalg.solve(patterns.T @ weighted, weighted.T))


class _Event(NamedTuple):
    source: int
    span: Span
    course: Array  # of its source, within the span
    peaks: list[int]


@dataclass(frozen=True)
class _Search:
    stretches: Stretches
    rows: Array
    step: int  # samples for each one that is searched
    sources: list[_Source]
    filters: Array
    least: list[float]  # by source, the size of an event
    usual_rest: float  # the power over the channels that the patterns leave in calm times
    spared: Sequence[tuple[float, float]]

    @property
    def rate(self) -> float:
        return self.stretches.sfreq / self.step

    def courses(self, data: Array) -> Array:
        """(source, time) from (channel, time)."""
        sfreq = self.stretches.sfreq
        sections = scipy.signal.butter(4, min(_HIGHEST, 0.45 * sfreq), fs=sfreq, output="sos")
        return np.asarray(scipy.signal.sosfiltfilt(sections, self.filters @ data, padlen=min(data.shape[1] - 1, 64)))

    def _own_peaks(self, slow: Array, number: int, kind: Kind) -> Array:
        """Those events of a source that hold little else. A spike reaches the filter too, but has another pattern."""
        peaks = _peaks(self.filters[number] @ slow, kind, self.rate, self.least[number])
        if not len(peaks):
            return peaks
        maps = _maps(slow, kind, self.rate)[:, peaks]
        rest = _unexplained(maps, self.sources, self.filters)
        return np.asarray(peaks[rest < np.maximum(_MOST_UNEXPLAINED * maps.var(axis=0), 4 * self.usual_rest)])

    def events(self, piece: Piece) -> tuple[list[_Event], list[_Event]]:
        """Those that begin in the piece; and as events without peaks, the levels that glances leave."""
        length, sfreq = piece.high - piece.low, self.stretches.sfreq
        if length < self.stretches.samples(0.5):
            return [], []
        data = self.stretches.read(self.rows, piece.low, piece.high)
        slow, events, gazes = _slow(data, self.step), [], []
        for number, (source, course) in enumerate(zip(self.sources, self.courses(data), strict=True)):
            # The eyes also move up and down, with the pattern of a blink.
            kinds = dict.fromkeys((source.kind, "eye movements"))
            peaks = {kind: self._own_peaks(slow, number, kind) for kind in kinds}
            spans = merged(chain(*(_spans(own, kind, self.rate, self.step, length) for kind, own in peaks.items())), 2)
            spans = [span for span in spans if not meets(self.spared, *((piece.low + end) / sfreq for end in span))]
            for start, stop in spans:
                span = piece.low + start, piece.low + stop
                inside = [piece.low + at for at in (peaks[source.kind] * self.step).tolist() if start <= at < stop]
                if piece.start <= span[0] < piece.stop:
                    events.append(_Event(number, span, course[start:stop].copy(), inside))
            gaze = _gaze(course, spans, self.least[number], sfreq)[piece.start - piece.low : piece.stop - piece.low]
            for start, stop in runs(gaze != 0):
                gazes.append(_Event(number, (piece.start + start, piece.start + stop), gaze[start:stop].copy(), []))
        return events, gazes


def _gaze(course: Array, spans: list[Span], least: float, sfreq: float) -> Array:
    """(time): how far the slow part of the course lies from its usual level, near events that shift it by `least`."""
    gaze, reach = np.zeros(len(course)), round(_GAZE_SECONDS * sfreq)
    fading = np.sin(np.pi / 2 * np.linspace(2, 0, reach).clip(max=1)) ** 2
    bounds = [0, *chain(*spans), len(course)]
    for number, (start, stop) in enumerate(spans):
        if abs(course[stop - 1] - course[start]) > least:
            usual = np.median(course[max(start - 2 * reach, 0) : stop + 2 * reach])
            before = np.arange(start - 1, max(bounds[2 * number], start - reach) - 1, -1)
            for side in (before, np.arange(stop, min(bounds[2 * number + 3], stop + reach))):
                level = ndimage.gaussian_filter1d(course[side] - usual, _GAZE_SMOOTHING * sfreq)
                if len(side) and abs(level[0]) > least / 2:
                    level *= fading[: len(side)]
                    gaze[side] = np.where(np.abs(level) > np.abs(gaze[side]), level, gaze[side])
    for start, stop in spans:
        gaze[start:stop] = np.linspace(gaze[max(start - 1, 0)], gaze[min(stop, len(gaze) - 1)], stop - start)
    return gaze


def _slow(data: Array, step: int) -> Array:
    return np.asarray(scipy.signal.resample_poly(data - data[:, :1], 1, step, axis=1, padtype="edge"))


def _unexplained(maps: Array, sources: list[_Source], filters: Array) -> Array:
    """(event): the variance over the channels that the patterns leave of (channel, event)."""
    return np.asarray((maps - np.column_stack([source.pattern for source in sources]) @ filters @ maps).var(axis=0))


def _less_line(values: Array) -> Array:
    return np.asarray(values - np.linspace(values[0], values[-1], len(values)))


def _calm_courses(search: _Search, sample: list[Span], events: list[_Event]) -> list[Array]:
    """By source: its course between the events, joined without jumps. Loud stretches, which may be spikes, stay out."""
    calm: list[list[Array]] = [[] for _ in search.sources]
    length = search.stretches.samples(sum(_REACH["blinks"]))
    for start, stop in sample:
        is_calm = np.ones(stop - start, bool)
        for first, last in (event.span for event in events):
            is_calm[max(first - start, 0) : max(last - start, 0)] = False
        courses = search.courses(search.stretches.read(search.rows, start, stop))
        for first in (at for low, high in runs(is_calm) for at in range(low, high - length + 1, length)):
            for own, course in zip(calm, courses, strict=True):
                own.append(_less_line(course[first : first + length]))
    limits = [2 * np.median([np.ptp(part) for part in own] or 0) for own in calm]
    return [
        np.concatenate([[0.0], *(part for part in own if np.ptp(part) <= limit)])
        for own, limit in zip(calm, limits, strict=True)
    ]


def _with_stand_ins(events: list[_Event], calm: list[Array]) -> Iterator[_Event]:
    """With the course that, once subtracted, leaves a calm one between its ends."""
    rng = generator(0, 17)
    for event in events:
        bank = calm[event.source]
        stand_in = bank.take(rng.integers(len(bank)) + np.arange(len(event.course)), mode="wrap")
        yield event._replace(course=_less_line(event.course - rng.choice((-1, 1)) * stand_in))


def _described(search: _Search, number: int, events: list[_Event], names: list[str]) -> Removed | None:
    """With the course of a typical event of that source."""
    source, own = search.sources[number], [event for event in events if event.source == number and event.peaks]
    if not own:
        return None
    single = sorted([event for event in own if len(event.peaks) == 1] or own, key=lambda event: np.ptp(event.course))
    typical, sfreq = single[len(single) // 2], search.stretches.sfreq
    added = np.outer(source.pattern[: len(names)], typical.course - typical.course[0])
    count, peak = sum(len(event.peaks) for event in own), typical.peaks[0]
    return Removed.of(source.kind, count, names, added, peak - typical.span[0], sfreq, peak / sfreq)


def find_eyes(
    stretches: Stretches, sites: EyeSites, spared: Sequence[tuple[float, float]]
) -> tuple[Subtraction, list[Removed]] | None:
    """None if the eyes do not show. Nothing is removed within the `spared` spans, in s."""
    rows, step = stretches.rows(sites.names), max(int(stretches.sfreq / _SEARCH_RATE), 1)
    sample, rate = stretches.sample(_EACH, _TOTAL), stretches.sfreq / step
    if not sample or rate < _SEARCH_RATE or not (sites.blink_guides() or sites.glance_guides()):
        return None
    parts = parallel_map(lambda span: _slow(stretches.read(rows, *span), step), sample, "Looking for blinks")
    if not (sources := _sources(parts, sites, rate)):
        return None
    filters = _filters(parts, sources, rate)
    least = [
        max(_SEEN * _spread([weights @ part for part in parts], source.kind, rate), _LEAST_VOLTS[source.kind] / 2)
        for source, weights in zip(sources, filters, strict=True)
    ]
    rests = np.concatenate([_unexplained(_maps(part, "blinks", rate), sources, filters) for part in parts])
    search = _Search(stretches, rows, step, sources, filters, least, float(np.median(rests)), spared)
    found = parallel_map(search.events, stretches.pieces(len(rows), 2 * _GAZE_SECONDS), "Removing blinks")
    events, gazes = (list(chain(*own)) for own in zip(*found, strict=True))
    scalp = sites.names[: sites.n_scalp]
    removed = list(filter(None, (_described(search, number, events, scalp) for number in range(len(sources)))))
    if not removed:
        return None
    events = [*_with_stand_ins(events, _calm_courses(search, sample, events)), *gazes]
    waves = [np.outer(np.arange(len(sources)) == event.source, event.course).astype(np.float32) for event in events]
    table = [(number, event.span[0], *event.span) for number, event in enumerate(events)]
    patterns = np.zeros((len(stretches.raw.ch_names), len(sources)))
    patterns[rows[: sites.n_scalp]] = np.column_stack([source.pattern[: sites.n_scalp] for source in sources])
    return Subtraction(patterns, waves, np.array(table), np.ones(len(events))), removed
