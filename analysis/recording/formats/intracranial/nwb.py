"""Neurodata Without Borders. pynwb finds the signals, electrodes and events; the samples stay in the file."""

from dataclasses import dataclass
from datetime import UTC, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.electrodes.channels import set_positions
from synchroscope.analysis.recording.files.confinement import leads_elsewhere
from synchroscope.analysis.recording.formats.intracranial.nwb_events import events_of, text_of
from synchroscope.analysis.recording.formats.shared.fetched import Channel, fetched, recording_from
from synchroscope.analysis.recording.formats.shared.headers import start_of
from synchroscope.analysis.recording.formats.shared.stamps import Blocks
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.privacy.identity import Identity

# The standard has no column for an electrode's name. These are the ones in use, the likeliest first.
_LABEL_COLUMNS = ("label", "channel_name", "name", "channel_label", "electrode_name", "origchannel_name", "labels")
# The largest coordinate of a head, in each unit.
_EXTENTS = ((0.3, "m", 1.0), (300, "mm", 1e-3), (np.inf, "µm", 1e-6))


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


def _signals(content: Any, path: Path) -> tuple[list[Any], list[Any]]:
    """The series to read and the others. Series of other electrodes at the same times are one recording."""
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
    # What was acquired comes before what was derived from it, and of the same electrodes the slower series.
    candidates.sort(key=lambda s: (not s.data.name.startswith("/acquisition"), -len(s.electrodes), s.rate or 0, s.name))
    signals, others, rows = [], [], set[int]()
    for series in candidates:
        if _timing(series) == _timing(candidates[0]) and rows.isdisjoint(_electrode_rows(series)):
            signals.append(series)
            rows.update(_electrode_rows(series))
        else:
            others.append(series)
    return sorted(signals, key=_electrode_rows), others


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


def _place(recording: Recording, table: Any, rows: list[int]) -> None:
    coordinates = [_column(table, rows, axis) for axis in "xyz"]
    if not all(coordinates):
        return
    places = np.array(coordinates, float).T
    is_known = np.isfinite(places).all(axis=1) & places.any(axis=1)
    if len(np.unique(places[is_known], axis=0)) < 2:
        return
    unit, metres = next((unit, metres) for extent, unit, metres in _EXTENTS if np.abs(places[is_known]).max() < extent)
    names = np.array(recording.inst.ch_names)[is_known].tolist()
    set_positions(recording.inst, dict(zip(names, places[is_known] * metres, strict=True)))
    recording.notes.append(f"The electrode positions were taken to be in {unit}, with x right, y forward and z up.")


def _identity(content: Any) -> Identity:
    identity = Identity.of(codes=[content.session_id])
    if subject := content.subject:
        identity |= Identity.of(subject.subject_id, born=subject.date_of_birth)
    for experimenter in content.experimenter or ():
        identity |= Identity.of(experimenter)
    return identity


def _read_content(content: Any, path: Path) -> Recording:
    signals, others = _signals(content, path)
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
    start = content.timestamps_reference_time + timedelta(seconds=float(blocks.firsts[0]))
    start = start_of(start, start.replace(tzinfo=UTC))  # The time on the wall, as in every other format.
    holds_integers = all(series.data.dtype.kind in "iu" for series in signals)
    recording = recording_from(fetched(path, fetch, channels, n_times, holds_integers), channels, blocks.sfreq, start)
    recording.notes += notes
    recording.identity = _identity(content)
    blocks.apply(recording, events_of(content, recording.notes))
    _place(recording, table, rows)

    is_bad = _column(table, rows, "bad", "is_bad") or [not good for good in _column(table, rows, "good", "is_good")]
    if is_bad and all(isinstance(value, bool | np.bool_ | np.integer) for value in is_bad):
        recording.inst.info["bads"] = [name for name, bad in zip(recording.inst.ch_names, is_bad, strict=True) if bad]
    if others:
        described = (f"{series.name} ({counted(len(series.electrodes), 'channel')})" for series in others)
        recording.notes.append(f"Read: {listing(series.name for series in signals)}. Left out: {listing(described)}.")
    return recording


def read_nwb(path: Path) -> Recording:
    import h5py
    from pynwb import NWBHDF5IO

    with h5py.File(path, "r", locking=False) as file:
        _require_self_contained(file, path)
        if not text_of(file.attrs.get("nwb_version", "")).removeprefix("NWB-").startswith("2"):
            raise InputError(f"{path.name} is not an NWB 2 file. Convert it to NWB 2, or export it as EDF.")
        with NWBHDF5IO(file=file, mode="r") as reader:
            return _read_content(reader.read(), path)
