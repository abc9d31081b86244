"""Tables that come with a recording: its channels, electrode positions and events."""

import re
from pathlib import Path

import mne
import numpy as np

from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording import labels
from synchroscope.analysis.recording.channels import set_positions
from synchroscope.analysis.recording.electrodes import Cell
from synchroscope.analysis.recording.history import extend_history
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.sources import TABLE_SUFFIXES, suffix_of
from synchroscope.analysis.recording.tables import Table, is_missing, plain_title, read_titled_table, unit_of
from synchroscope.analysis.recording.timeline import Mark

MONTAGE_SUFFIXES = (".loc", ".locs", ".eloc", ".sfp", ".elc", ".elp", ".bvef", ".csd")
NAME_TITLES = ("name", "label", "labels", "channel", "electrode", "contact")
_ONSET_TITLES = ("onset", "time", "start", "onsets", "onsetms", "times", "timems", "starttime", "sample", "latency")
_EVENT_TITLES = ("trialtype", "condition", "description", "event", "type", "label", "name", "value", "code")
_BIDS_TYPES = {
    **{name: name for name in ("eeg", "ecog", "seeg", "ecg", "eog", "emg", "resp")},
    **{"dbs": "seeg", "heog": "eog", "veog": "eog", "ekg": "ecg", "trig": "stim"},
}


def _entities(stem: str) -> set[str]:
    return {part for part in stem.split("_") if re.fullmatch(r"[a-z]+-\w+", part) and not part.startswith("space-")}


def find_sidecar(main: Path, what: str, take_unnamed: bool) -> Path | None:
    """The table beside `main` that is named after it, as in BIDS; else plain `events.tsv` and the like."""
    stem = main.name[: -len(suffix_of(main))]
    best: tuple[int, Path | None] = (-1, None)
    for path in sorted(main.parent.iterdir()):
        if path.suffix.lower() not in TABLE_SUFFIXES or not path.stem.lower().endswith(what):
            continue
        prefix = path.stem[: -len(what)].rstrip("_-. ")
        entities = _entities(prefix)
        if prefix == stem or (entities and entities <= _entities(stem)) or (not prefix and take_unnamed):
            best = max(best, (len(prefix), path), key=lambda candidate: candidate[0])
    return best[1]


def _match(recording: Recording, names: list[str], source: str) -> dict[int, int]:
    """Row of the table: channel of the recording, by label or by clean name, in any case."""
    channels: dict[str, int] = {}
    for spellings in (recording.labels, recording.inst.ch_names, map(labels.strip_label, recording.labels)):
        for channel, spelling in enumerate(spellings):
            channels.setdefault(spelling.lower(), channel)
    matches: dict[int, int] = {}
    for row, name in enumerate(names):
        clean = labels.strip_label(name)
        keys = (name, clean, labels.OLD_NAMES.get(clean.upper(), clean))
        found = next((channels[key.lower()] for key in keys if key.lower() in channels), None)
        if found is not None and found not in matches.values():
            matches[row] = found
    if not matches:
        raise InputError(
            f"No name in {source} ({listing(names, 3)}) is a channel of this recording "
            f"({listing(recording.inst.ch_names, 3)}). Check that the table belongs to it."
        )
    return matches


def _channel_table(recording: Recording, path: Path) -> tuple[Table, dict[int, int]]:
    table = read_titled_table(path, NAME_TITLES, "The first row must name the columns.")
    recording.notes += table.notes
    return table, _match(recording, table.texts(table.find(*NAME_TITLES) or 0), path.name)


def apply_channels(recording: Recording, path: Path) -> None:
    table, matches = _channel_table(recording, path)
    kind, status, inst = table.find("type"), table.find("status"), recording.inst
    for row, channel in matches.items():
        cells = table.rows[row]
        if kind is not None and not is_missing(cells[kind]):
            recording.declared_types[recording.labels[channel]] = _BIDS_TYPES.get(cells[kind].lower(), "misc")
        if status is not None and cells[status].lower() == "bad" and inst.ch_names[channel] not in inst.info["bads"]:
            inst.info["bads"].append(inst.ch_names[channel])
    recording.notes.append(f"Channel types and bad channels come from {path.name}.")


def _apply_cells(recording: Recording, table: Table, matches: dict[int, int], row_at: int, column_at: int) -> int:
    rows, columns, group = table.numbers(row_at), table.numbers(column_at), table.find("group")
    cells: dict[str, Cell] = {}
    for row, channel in matches.items():
        if np.isfinite(rows[row] + columns[row]):
            cell = ("Grid" if group is None else table.rows[row][group], int(rows[row]), int(columns[row]))
            if cell in cells.values() or not (0 <= cell[1] < 64 and 0 <= cell[2] < 64):
                raise InputError(
                    f"Line {table.lines[row]} of {table.name} names a cell that is taken or lies outside "
                    '0 to 63. Correct it, or add a "group" column to tell electrodes apart.'
                )
            cells[recording.inst.ch_names[channel]] = cell
    if cells:
        extend_history(recording.inst, {"cells": cells})
    return len(cells)


def _apply_coordinates(recording: Recording, table: Table, matches: dict[int, int]) -> int:
    x, y, z = (table.find(axis, f"{axis}mm") for axis in "xyz")
    if x is None or y is None or z is None:
        raise InputError(f'{table.name} has no positions. Give it the columns "x", "y" and "z", or "row" and "col".')
    places = np.column_stack([table.numbers(axis) for axis in (x, y, z)])
    known = {row: channel for row, channel in matches.items() if np.isfinite(places[row]).all()}
    if known:
        # A head is 0.1 m in radius, whatever the table's unit: m, a unit sphere, cm or mm.
        reach = np.linalg.norm(places[list(known)], axis=1).max()
        places *= 1.0 if reach < 0.5 else 0.095 if reach < 1.5 else 0.01 if reach < 20 else 0.001
        names = recording.inst.ch_names
        positions = {names[channel]: places[row] for row, channel in known.items()}
        if recording.kind == "scalp":
            positions = labels.facing_forward(positions)
        set_positions(recording.inst, positions)
    return len(known)


def apply_positions(recording: Recording, path: Path) -> None:
    if path.suffix.lower() in MONTAGE_SUFFIXES:
        positions = labels.head_positions(mne.channels.read_custom_montage(path))
        matches = _match(recording, list(positions), path.name)
        places = list(positions.values())
        set_positions(recording.inst, {recording.inst.ch_names[c]: places[row] for row, c in matches.items()})
        count = len(matches)
    else:
        table, matches = _channel_table(recording, path)
        row, column = table.find("row"), table.find("col", "column")
        count = 0 if row is None or column is None else _apply_cells(recording, table, matches, row, column)
        if not count or table.find("x", "xmm") is not None:
            count = max(count, _apply_coordinates(recording, table, matches))
    recording.notes.append(f"The positions of {counted(count, 'channel')} come from {path.name}.")


def read_events(path: Path, sfreq: float, notes: list[str]) -> list[Mark]:
    table = read_titled_table(path, _ONSET_TITLES, "An events table needs each event's onset in seconds.")
    onset_at = table.find(*_ONSET_TITLES) or 0
    duration_at = table.find("duration", "durations", "durationms")
    name_columns = [column for title in _EVENT_TITLES if (column := table.find(title)) is not None]

    def seconds(column: int) -> np.ndarray:
        unit, title = unit_of(table.titles[column]), plain_title(table.titles[column])
        if title == "latency" and not unit:
            raise InputError(f'The latencies in {path.name} have no unit. Call the column "onset (s)" or "sample".')
        in_samples = title == "sample" or unit.startswith("sample")
        return table.numbers(column) / (sfreq if in_samples else 1000 if unit == "ms" else 1)

    onsets = seconds(onset_at)
    durations = np.zeros(len(onsets)) if duration_at is None else np.nan_to_num(seconds(duration_at), posinf=0)
    marks = []
    for cells, onset, duration in zip(table.rows, onsets, durations.clip(0), strict=True):
        if np.isfinite(onset):
            name = next((cells[column] for column in name_columns if not is_missing(cells[column])), "event")
            marks.append(Mark(name=name, start=onset, stop=onset + duration))
    notes += table.notes
    if skipped := len(onsets) - len(marks):
        notes.append(f"Left out {counted(skipped, 'row')} of {path.name} with no onset.")
    return marks


def apply_events(recording: Recording, path: Path) -> list[Mark]:
    """The table's events replace those of the file that they repeat; the file's other marks stay."""
    sfreq = recording.inst.info["sfreq"]
    marks = read_events(path, sfreq, recording.notes)
    if not marks:
        raise InputError(f"{path.name} lists no events with an onset. Check the table.")
    end = (recording.inst.n_times + sum(length for _, length in recording.gaps)) / sfreq
    inside = [mark for mark in marks if mark.stop >= 0 and mark.start < end]
    if not inside:
        raise InputError(
            f"No event of {path.name} falls within the {end:.4g} s of the recording. "
            "Give onsets in seconds, and check that the table belongs to it."
        )
    starts = np.array([mark.start for mark in inside])
    own = [mark for mark in recording.marks if mark.is_bad or np.abs(starts - mark.start).min() > 1.5 / sfreq]
    recording.marks = [*own, *inside]
    outside = f" Left out {len(marks) - len(inside)} that lie outside the recording." * (len(inside) < len(marks))
    recording.notes.append(f"Read {counted(len(inside), 'event')} from {path.name}.{outside}")
    return inside
