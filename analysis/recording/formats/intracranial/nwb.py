"""Neurodata Without Borders. pynwb finds the signals, electrodes and events; the samples stay in the file."""

import re
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.electrodes.coordinates import axes_words, turn_to_ras
from synchroscope.analysis.recording.files.confinement import leads_elsewhere
from synchroscope.analysis.recording.formats.intracranial.nwb_events import events_of, text_of
from synchroscope.analysis.recording.formats.shared.fetched import Channel, fetched, recording_from
from synchroscope.analysis.recording.formats.shared.headers import wall_clock
from synchroscope.analysis.recording.formats.shared.stamps import Blocks
from synchroscope.analysis.recording.model import Choice, Recording
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.regions.labels import region_of

# The standard has no column for an electrode's name. These are the ones in use, the likeliest first.
_LABEL_COLUMNS = ("label", "channel_name", "name", "channel_label", "electrode_name", "origchannel_name", "labels")
# The largest coordinate of a head, in each unit.
_EXTENTS = ((0.3, "m", 1.0), (300, "mm", 1e-3), (np.inf, "µm", 1e-6))
_BAND = re.compile(r"delta|theta|alpha|beta|gamma|ripple|envelope|hilbert|power|(?<!broad)(?<!wide)band", re.IGNORECASE)
# What the descriptions of x, y and z may say. pynwb's own name no direction, or the schema's whatever the values are.
_AXES_WORDS = {"LPS": r"\bLPS\b", "LAS": r"\bLAS\b", "RAS": r"RAS\b|(?i:\b(mni|talairach|fsaverage|acpc))"}
_SIDES = {"left": -1, "right": 1}
_MOST_ACROSS = 0.1  # of the contacts, which may lie a little beyond the midline


@dataclass(frozen=True)
class _Fetch:
    path: Path
    datasets: list[str]  # each (time, channel)

    def __call__(self, rows: Array, start: int, stop: int) -> Array:
        import h5py

        with h5py.File(self.path, "r", locking=False) as file:
            return np.column_stack([file[name][start:stop] for name in self.datasets]).T[rows]


def _require_self_contained(file: Any, path: Path) -> None:
    """HDF5 can take groups and samples from any other file."""
    import h5py

    def leads_out(name: str, link: Any) -> bool | None:
        node = file[name] if isinstance(link, h5py.HardLink) else None
        is_borrowed = isinstance(node, h5py.Dataset) and (node.is_virtual or node.external)
        return True if is_borrowed or isinstance(link, h5py.ExternalLink) else None

    if file.visititems_links(leads_out):
        raise leads_elsewhere(path)


def _timing(series: Any) -> tuple[Any, ...]:
    if series.timestamps is None:
        return len(series.data), series.rate, series.starting_time
    return len(series.data), series.timestamps[0], series.timestamps[-1], "stamps"


def _electrode_rows(series: Any) -> list[int]:
    return [int(row) for row in series.electrodes.data[:]]


def _is_band(series: Any) -> bool:
    """The schema keeps bands and envelopes in FilteredEphys. Other writers say so in the name."""
    container = series.parent.neurodata_type
    return bool(container == "FilteredEphys" or (container != "LFP" and _BAND.search(series.name)))


def _rate(series: Any) -> float:
    return float(series.rate or 1 / np.median(np.diff(series.timestamps[:1000])))


def _rank(series: Any) -> tuple[Any, ...]:
    """The least processed comes first: what was acquired, then the LFP, and last a band of it."""
    is_acquired = series.data.name.startswith("/acquisition")
    return _is_band(series), not is_acquired, -len(series.electrodes), -_rate(series), series.data.name


def _signals(content: Any, path: Path) -> list[list[Any]]:
    """The signals, the likeliest first. Series of one sort and of other electrodes at the same times are one."""
    from pynwb.ecephys import ElectricalSeries, SpikeEventSeries

    candidates = [
        series
        for series in content.objects.values()
        if isinstance(series, ElectricalSeries) and not isinstance(series, SpikeEventSeries)
        if series.data.ndim <= 2 and len(series.data) > 2
    ]
    if not candidates:
        raise InputError(
            f"{path.name} holds no continuous voltages (an ElectricalSeries). Open the file with the raw signals."
        )
    signals: list[list[Any]] = []
    for series in sorted(candidates, key=_rank):
        for parts in signals:
            is_alike = (_is_band(series), _timing(series)) == (_is_band(parts[0]), _timing(parts[0]))
            if is_alike and not {row for part in parts for row in _electrode_rows(part)} & {*_electrode_rows(series)}:
                parts.append(series)
                break
        else:
            signals.append([series])
    return signals


def _name(series: Any) -> str:
    """Its place in the file, as in "processing/ecephys/LFP/ElectricalSeries", since names alone repeat."""
    return str(series.data.name).strip("/").removesuffix("/data")


def _described(parts: list[Any]) -> str:
    series = parts[0]
    sort = "Filtered band" if _is_band(series) else "Processed" if _rank(series)[1] else "As acquired"
    sort = "LFP" if series.parent.neurodata_type == "LFP" else sort
    n_channels = sum(len(part.electrodes) for part in parts)
    return f"{sort}: {listing(part.name for part in parts)} ({counted(n_channels, 'channel')}, {_rate(series):.6g} Hz)"


def _column(table: Any, rows: list[int], *titles: str) -> list[Any]:
    spellings = {title.lower(): title for title in table.colnames}
    title = next((spellings[title] for title in titles if title in spellings), None)
    values = table[title].data[:] if title else None
    return [] if values is None else [values[row] for row in rows]


def _labels(table: Any, rows: list[int], notes: list[str]) -> list[str]:
    for title in _LABEL_COLUMNS:
        labels = [text_of(value) for value in _column(table, rows, title)]
        if len(set(labels)) == len(rows):
            return labels
    groups = [group.name for group in table["group"].data[:]]
    notes.append("The electrodes have no names, so each is called after its group and its place in it.")
    stems = {group: f"{group}_" if group[-1].isdigit() else group for group in groups}
    return [f"{stems[groups[row]]}{groups[: row + 1].count(groups[row])}" for row in rows]


def _shown_axes(table: Any, rows: list[int], places: Array, is_in_microns: bool) -> str | None:
    """Where x, y and z point, if the file shows it. The schema prescribes PIR in µm, and many writers use RAS in mm."""
    told = " ".join(table[axis].description for axis in "xyz")
    if axes := next((axes for axes, words in _AXES_WORDS.items() if re.search(words, told)), None):
        return axes
    texts = _column(table, rows, "hemisphere", "side", "location")
    sides = np.array([_SIDES.get(region_of(text_of(text)).side or "", 0) for text in texts] or [0] * len(rows))

    def fits(axes: str) -> bool:
        agreement = sides * (places @ turn_to_ras(axes))[:, 0]
        return bool(np.sum(agreement < 0) <= _MOST_ACROSS * np.sum(sides != 0))

    if is_in_microns:
        return "PIR" if fits("PIR") else None
    # Only an implant on both sides tells which axis runs across.
    return "RAS" if {-1, 1} <= set(sides) and fits("RAS") and not fits("PIR") else None


def _place(recording: Recording, table: Any, rows: list[int], asked: str | None) -> None:
    coordinates = [_column(table, rows, axis) for axis in "xyz"]
    if not all(coordinates):
        return
    places = np.array(coordinates, float).T
    known = np.flatnonzero(np.isfinite(places).all(axis=1) & places.any(axis=1))
    if len(np.unique(places := places[known], axis=0)) < 2:
        return
    unit, metres = next((unit, metres) for extent, unit, metres in _EXTENTS if np.abs(places).max() < extent)
    shown = _shown_axes(table, [rows[channel] for channel in known], places, unit == "µm")
    recording.axes_are_open = not shown
    if not (axes := asked or shown):
        recording.notes.append(
            "The file does not show where the axes of its coordinates point, so left and right are unknown, and the "
            "positions were not used. Say which axes they have."
        )
        return
    recording.stated.positions = dict(zip(known.tolist(), metres * places @ turn_to_ras(axes), strict=True))
    recording.notes.append(f"The electrode positions were taken to be in {unit}, with {axes_words(axes)}.")


def _identity(content: Any) -> Identity:
    identity = Identity.of(codes=[content.session_id])
    if subject := content.subject:
        identity = Identity.of(subject.subject_id, born=subject.date_of_birth) | identity
    for experimenter in content.experimenter or ():
        identity |= Identity.of(experimenter)
    return identity


def _read_content(content: Any, path: Path, chosen: str | None, axes: str | None) -> Recording:
    identity = _identity(content)
    named = {identity.masked(_name(parts[0])): parts for parts in _signals(content, path)}
    choice = Choice.of({name: identity.masked(_described(parts)) for name, parts in named.items()}, chosen)
    signals = sorted(named[choice.chosen], key=_electrode_rows)
    table, rows, scales, notes = signals[0].electrodes.table, [], [], list[str]()
    for series in signals:
        n_channels = 1 if series.data.ndim == 1 else series.data.shape[1]
        if n_channels != len(series.electrodes):
            raise InputError(f"The samples in {path.name} are not arranged as (time, electrode). Write the file again.")
        limits.check_channels(n_channels, path.name)
        rows += _electrode_rows(series)
        factors = np.ones(n_channels) if series.channel_conversion is None else series.channel_conversion[:]
        scales += [(float(series.conversion) * float(factor), float(series.offset or 0)) for factor in factors]
    labels = _labels(table, rows, notes)
    channels = [Channel(label, "V", *scale) for label, scale in zip(labels, scales, strict=True)]

    first, n_times = signals[0], len(signals[0].data)
    if first.timestamps is None:
        blocks = Blocks.from_starts(np.array([first.starting_time or 0]), np.array([n_times]), float(first.rate))
    else:
        limits.check_loaded(64 * n_times, path.name)
        blocks = Blocks.from_stamps(np.asarray(first.timestamps[:n_times], float))
    fetch = _Fetch(path.absolute(), [series.data.name for series in signals])
    start = wall_clock(content.timestamps_reference_time + timedelta(seconds=float(blocks.firsts[0])))
    holds_integers = all(series.data.dtype.kind in "iu" for series in signals)
    recording = recording_from(fetched(path, fetch, channels, n_times, holds_integers), channels, blocks.sfreq, start)
    recording.notes += notes
    recording.identity, recording.signals = identity, choice
    blocks.apply(recording, events_of(content, recording.notes))
    _place(recording, table, rows, axes)

    is_bad = _column(table, rows, "bad", "is_bad") or [not good for good in _column(table, rows, "good", "is_good")]
    if is_bad and all(isinstance(value, bool | np.bool_ | np.integer) for value in is_bad):
        recording.inst.info["bads"] = [name for name, bad in zip(recording.inst.ch_names, is_bad, strict=True) if bad]
    if others := [name for name in named if name != choice.chosen]:
        recording.notes.append(f"The signal {choice.chosen} was read. You can choose {listing(others)} instead.")
    return recording


def read_nwb(path: Path, chosen: str | None, axes: str | None) -> Recording:
    import h5py
    from pynwb import NWBHDF5IO

    with h5py.File(path, "r", locking=False) as file:
        _require_self_contained(file, path)
        if not text_of(file.attrs.get("nwb_version", "")).removeprefix("NWB-").startswith("2"):
            raise InputError(f"{path.name} is not an NWB 2 file. Convert it to NWB 2, or export it as EDF.")
        with NWBHDF5IO(file=file, mode="r") as reader:
            return _read_content(reader.read(), path, chosen, axes)
