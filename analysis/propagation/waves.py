"""`propagation`: the wave in the chosen time and band, and in each window of that time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.progress import report
from synchroscope.analysis.compute.threads import n_cores, parallel_map
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.propagation.estimate import FEWEST_FOR_WAVE, Sites, Wave
from synchroscope.analysis.propagation.evoked import evoked_patterns, evoked_seconds, has_evoked, induced
from synchroscope.analysis.propagation.segments import (
    Band,
    segment_length,
    segment_starts,
    shortest_segment,
    spectra_of,
)
from synchroscope.analysis.propagation.settings import PropagationSettings
from synchroscope.analysis.recording.electrodes.channels import positions_of
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.signals import Continuous, Trials, require_recording
from synchroscope.analysis.recording.timeline import Inst, Span, is_continuous
from synchroscope.analysis.results import record
from synchroscope.analysis.stats.significance import SIGNIFICANT, false_discovery

_MOST_SEGMENTS, _MOST_IN_WINDOW = 300, 60
_MOST_WINDOWS = 20
_SHORTEST_WINDOW = 2.0  # s, of a continuous recording
_SEGMENTS_IN_WINDOW = 6  # end to end
_CYCLES_TO_CANCEL = 1.3
_NULL_HYPOTHESIS = (
    "The channels mix their sources without delay, or their latencies have no slope across the positions."
)


def sites_of(inst: Inst, signals: Continuous | Trials) -> Sites:
    """Scalp electrodes without measured positions take the standard ones, as in every picture."""
    places, measured = Layout.model_validate_json(signals.origin["layout"]).places, positions_of(inst)
    positions = {name: place.xyz for name, place in places.items() if place.xyz} | measured
    return Sites(
        np.array([positions.get(name, (np.nan,) * 3) for name in signals.names], float),
        np.array([places[name].electrode if name in places else "" for name in signals.names]),
    )


def _clipped(spans: Sequence[Span], to: Span) -> list[Span]:
    return [(max(start, to[0]), min(stop, to[1])) for start, stop in spans if start < to[1] and stop > to[0]]


def _selected(settings: PropagationSettings, first_time: float, n_times: int, sfreq: float) -> Span:
    start = 0 if settings.tmin is None else round((settings.tmin - first_time) * sfreq)
    stop = n_times if settings.tmax is None else round((settings.tmax - first_time) * sfreq)
    if start >= n_times or stop <= 0:
        raise InputError(
            f"The chosen time lies outside the data, which run from {first_time:.4g} to "
            f"{first_time + n_times / sfreq:.4g} s. Change tmin or tmax."
        )
    return max(start, 0), min(stop, n_times)


def windows_in(span: Span, n_trials: int, band: Band, sfreq: float) -> list[Span]:
    """They overlap by half, unless that would make too many. There are none if the span holds only one."""
    shortest = shortest_segment(band)
    seconds = max(_SEGMENTS_IN_WINDOW * shortest / n_trials, _SHORTEST_WINDOW / n_trials, 2 * shortest, 0.25)
    total = span[1] - span[0]
    length = max(round(seconds * sfreq), total // _MOST_WINDOWS)
    count = min(round(2 * total / length) - 1, _MOST_WINDOWS)
    starts = np.linspace(span[0], span[1] - length, count if count > 1 else 0).round().astype(int)
    return [(start, start + length) for start in starts.tolist()]


def _variables(wave: Wave | None, sites: Sites) -> dict[str, tuple[tuple[str, ...], Any]]:
    plane, n_channels = wave.plane if wave else None, len(sites.points)
    return {
        "latency": (("channel",), wave.latency if wave else np.full(n_channels, np.nan)),
        "in_plane": (("channel",), wave.in_plane if wave else np.zeros(n_channels, bool)),
        "speed": ((), plane.speed if plane else np.nan),
        "direction": (("axis",), plane.direction if plane else np.full(3, np.nan)),
        "p": ((), wave.p if wave else np.nan),
        "p_delay": ((), wave.p_delay if wave else np.nan),
        "agreement": ((), wave.agreement if wave else np.nan),
        "explained": ((), plane.explained if plane else np.nan),
        "n_axes": ((), plane.n_axes if plane else 0),
        "frequency": ((), wave.frequency if wave else np.nan),
        "cycles": ((), wave.cycles(sites) if wave else np.nan),
        "unmixed": ((), wave.is_unmixed if wave else False),
        "opposed": ((), wave.is_opposed if wave else False),
    }


def _by_window(waves: Sequence[Wave | None], sites: Sites) -> dict[str, tuple[tuple[str, ...], Array]]:
    rows = [_variables(wave, sites) for wave in waves]
    return {
        f"window_{name}": (
            ("window", *dims),
            np.array([row[name][1] for row in rows], np.asarray(blank).dtype).reshape(len(rows), *np.shape(blank)),
        )
        for name, (dims, blank) in _variables(None, sites).items()
    }


def reference_doubt(reference: str, cycles: float) -> str:
    """A reference that is made from the channels holds the wave too, unless the wave cancels out across them."""
    if reference == "recorded" or not cycles < _CYCLES_TO_CANCEL:
        return ""
    return "This reference distorts a wave so fast, and can even turn it round; compare the reference as recorded."


def _notes(names: list[str], sites: Sites, wave: Wave) -> list[str]:
    if not sites.is_placed.any():
        return ["There are no electrode positions, so a wave has no direction or speed. Add a table of positions."]
    if np.isnan(wave.p):
        return [f"A wave's direction and speed need {FEWEST_FOR_WAVE} or more channels with positions."]
    if not sites.is_placed.all():
        return [f"Without a position, and left out of the wave's fit: {listing(np.array(names)[~sites.is_placed])}."]
    return []


def _stretch_cost(signals: Continuous | Trials, spans: list[Span], band: Band, most: int) -> tuple[float, float]:
    """The core seconds and bytes of one wave, from reading its segments on."""
    if not spans:
        return 0, 0
    n_trials, n_channels = 1 if isinstance(signals, Continuous) else len(signals), len(signals.names)
    length = segment_length(spans, n_trials, band, signals.sfreq)
    count = min(n_trials * len(segment_starts(spans, length)), most)
    n_bins = 1 + (band[1] - band[0]) * length / signals.sfreq
    reading = signals.reading_seconds(count * length) if isinstance(signals, Continuous) else 0
    spectra = count * n_channels * (length * (1e-9 + 1e-10 * n_bins) + 6e-8 * n_bins)
    fitting = 0.008 + n_bins * (count**2 * (1e-8 + 2e-10 * n_channels) + 1e-7 * n_channels**2)
    memory = 2e6 + 1e5 * n_channels + n_bins * (60 * count * n_channels + 12 * count**2 + 40 * n_channels**2)
    return reading + spectra + fitting, memory


def _announce(signals: Continuous | Trials, spans: list[Span], span: Span, windows: list[Span], band: Band) -> None:
    seconds, memory = _stretch_cost(signals, _clipped(spans, span), band, _MOST_SEGMENTS)
    for window in windows:
        window_seconds, window_memory = _stretch_cost(signals, _clipped(spans, window), band, _MOST_IN_WINDOW)
        seconds, memory = seconds + window_seconds, max(memory, n_cores() * window_memory)
    if isinstance(signals, Trials) and has_evoked(signals):
        seconds, memory = seconds + evoked_seconds(signals, band), memory + 3 * signals.data.nbytes
    announce("Following these waves", seconds, memory, "Pick fewer channels or trials, or a narrower band.")


def find_propagation(
    signals: Continuous | Trials, sites: Sites, settings: PropagationSettings, *, by_window: bool = True
) -> xr.Dataset:
    """Estimate the wave in the chosen time and, if `by_window`, in each of its windows."""
    sfreq, band = signals.sfreq, settings.band(signals.sfreq)
    source: Continuous | Array
    if isinstance(signals, Continuous):
        source, n_trials, first_time, spans = signals, 1, 0.0, signals.spans
        span = _selected(settings, first_time, signals.n_times, sfreq)
    else:
        source, first_time, spans = signals.data, float(signals.times[0]), [(0, len(signals.times))]
        span = _selected(settings, first_time, len(signals.times), sfreq)
        n_trials, by_window = len(source), by_window and not signals.are_segments
    _announce(signals, spans, span, windows_in(span, n_trials, band, sfreq) if by_window else [], band)
    evoked = None
    if isinstance(signals, Trials) and has_evoked(signals) and span[1] > span[0]:
        source, evoked = induced(signals), evoked_patterns(signals, span, band)
        n_trials = len(source)

    report("Timing the channels")
    spectra = spectra_of(source, _clipped(spans, span), band, sfreq, _MOST_SEGMENTS)
    if spectra is None:
        needed = shortest_segment(band) * (2 if n_trials < 3 else 1)
        raise InputError(
            f"At {band[0]:g}–{band[1]:g} Hz, timing the channels needs {needed:.2g} s or more without a bad span. "
            "Choose a longer time, or a higher band."
        )
    wave = Wave.of(spectra, sites, evoked)

    def wave_in(window: Span) -> Wave | None:
        in_window = spectra_of(source, _clipped(spans, window), band, sfreq, _MOST_IN_WINDOW)
        return Wave.of(in_window, sites, evoked) if in_window else None

    windows = windows_in(span, n_trials, band, sfreq) if by_window else []
    waves = parallel_map(wave_in, windows, "Following the wave")
    limits = first_time + np.reshape(windows, (-1, 2)) / sfreq
    variables = {
        **_variables(wave, sites),
        **_by_window(waves, sites),
        "coherence": ("channel", wave.coherence),
        "position": (("channel", "axis"), sites.points),
        "window_p_corrected": ("window", false_discovery(np.array([wave.p if wave else np.nan for wave in waves]))),
        "window_tmin": ("window", limits[:, 0]),
        "window_tmax": ("window", limits[:, 1]),
    }
    facts = signals.facts()
    doubts = list(filter(None, [reference_doubt(facts["reference"], wave.cycles(sites))]))
    if doubts and facts["reference"] == "average" and wave.p <= SIGNIFICANT:
        raise InputError(
            "The average reference holds most of a wave this fast, and can even turn it round. "
            'Prepare the recording with reference="recorded": this analysis removes a shared reference by itself.'
        )
    facts |= {
        "fmin": band[0],
        "fmax": band[1],
        "tmin": first_time + span[0] / sfreq,
        "tmax": first_time + span[1] / sfreq,
        "over": "time" if isinstance(signals, Continuous) else "segments" if signals.are_segments else "trials",
        "n_segments": len(spectra.overlaps),
        "segment": spectra.seconds,
        "evoked": int(evoked is not None and evoked.size > 0),
        "null_hypothesis": _NULL_HYPOTHESIS,
        "notes": [*facts["notes"], *_notes(signals.names, sites, wave), *doubts],
    }
    coords = {"channel": signals.names, "axis": ["x", "y", "z"], "window": limits.mean(axis=1)}
    return xr.Dataset(variables, coords, record("propagation", settings, **facts))


def run_propagation(inst: Inst, settings: PropagationSettings, *, by_window: bool = True) -> xr.Dataset:
    require_recording(inst)
    signals = Continuous.of(inst, settings.picks) if is_continuous(inst) else Trials.of(inst, settings.picks)
    return find_propagation(signals, sites_of(inst, signals), settings, by_window=by_window)


def propagation(
    inst: Inst,
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Sequence[str] | None = None,
) -> xr.Dataset:
    """Find which channels are early and which late, and the direction and speed of a wave that travels across them.

    Parameters
    ----------
    inst
        A ``Raw`` or ``Epochs``. Each condition of the trials loses its evoked response first.
    fmin, fmax
        The band in Hz; by default 1 to 13.
    tmin, tmax
        Use only this part of the recording, or of each trial, in s.

    Returns
    -------
    xarray.Dataset
        ``latency`` (channel) in s after the earliest channel, NaN where unknown. ``speed`` in m/s, ``direction``
        (axis), the unit vector of travel in the positions' frame, and ``p`` of the plane wave; without positions these
        three are NaN. Trust speed and direction only where ``p`` is small. ``agreement``, from 0 to 1, is the share of
        the pairs' delays that the latencies explain, and ``p_delay`` tests for any delay that mixing cannot give.
        Each also comes by window, as ``window_latency`` and so on.
        ``docs/methods/propagation.md`` lists the other variables.
    """
    return run_propagation(inst, PropagationSettings.from_call(locals()))
