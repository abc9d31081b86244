"""Opening a recording in any supported format."""

import hashlib
import logging
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

import mne
import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.electrodes import channels
from synchroscope.analysis.recording.files import sidecars, sources
from synchroscope.analysis.recording.files.confinement import require_no_stray_links, require_own
from synchroscope.analysis.recording.formats import readers
from synchroscope.analysis.recording.formats.shared.parts import truncated
from synchroscope.analysis.recording.formats.shared.printing import unprinted
from synchroscope.analysis.recording.formats.shared.triggers import read_triggers
from synchroscope.analysis.recording.history import extend_history, history_of
from synchroscope.analysis.recording.model import BRAIN_TYPES, Recording
from synchroscope.analysis.recording.privacy import masking
from synchroscope.analysis.recording.quality import Quality, assess
from synchroscope.analysis.recording.timeline import (
    Inst,
    add_marks,
    is_continuous,
    open_gaps,
    past_gaps,
    runs,
    set_marks,
    span_marks,
)
from synchroscope.analysis.settings import Settings, option

log = logging.getLogger("synchroscope")

PathLike = str | os.PathLike[str]
ChannelType = Literal["eeg", "ecog", "seeg", "ecg", "eog", "emg", "resp", "stim", "misc"]
_PADDING_SEARCH_SECONDS = 30


class Reading(Settings):
    """What the user knows better than the file."""

    sfreq: float | None = option(
        None,
        "Sampling rate (Hz)",
        "Needed for tables and matrices that do not state it.",
        gt=0,
        le=limits.SAMPLING_RATE,
    )
    kind: Literal["scalp", "intracranial"] | None = option(
        None, "Kind of recording", "Overrules the guess made from the channel names."
    )
    types: dict[str, ChannelType] = option({}, "Channel types", "Overrules types, as NAME=TYPE.", form="none")
    events_table: str | None = option(None, "Events table", "A table of onsets and conditions.", form="none")
    channels_table: str | None = option(None, "Channels table", "Names, types and status, as in BIDS.", form="none")
    positions_table: str | None = option(
        None, "Electrode positions", "A table of names with x, y, z or row, col; or a montage file.", form="none"
    )


@contextmanager
def quietly() -> Iterator[None]:
    """Silence MNE, whose messages can quote a patient's details from a header."""
    with warnings.catch_warnings(), mne.use_log_level("critical"):
        warnings.simplefilter("ignore")
        yield


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn a reader's failure into advice, without its message, which can quote the header."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path.name} does not fit in memory. Export a shorter part of it, as EDF.") from None
    except (PermissionError, FileNotFoundError) as error:
        cause = "permission is denied" if isinstance(error, PermissionError) else "it or a part of it is missing"
        raise InputError(f"{path.name} cannot be opened: {cause}. Check the file and its folder.") from None
    except Exception as error:
        raise InputError(
            f"{path.name} cannot be read as a {sources.suffix_of(path)} file: it is damaged, truncated or in "
            f"another format ({type(error).__name__}). Copy it again, or export it as EDF."
        ) from None


def _read_file(path: Path, sfreq: float | None) -> Recording:
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{path.name} is empty. Copy or export it again.")
    require_no_stray_links(path)
    suffix = sources.suffix_of(path)
    if suffix in readers.MATRIX_READERS:
        return readers.MATRIX_READERS[suffix](path, sfreq)
    recording = readers.READERS[suffix](path)
    inst, rate = recording.inst, recording.inst.info["sfreq"]
    limits.check_channels(len(inst.ch_names), path.name)
    if sfreq and not math.isclose(sfreq, rate, rel_tol=1e-3):
        raise InputError(f"{path.name} states its own rate of {rate:.6g} Hz. Leave the sampling rate empty.")
    if is_continuous(inst):
        recording.gaps = [gap for gap in recording.gaps if 0 < gap[0] < inst.n_times]
        require_own(path, [Path(name) for name in inst.filenames if isinstance(name, str | Path)])
        limits.check_timeline(rate, inst.n_times + sum(length for _, length in recording.gaps), path.name)
        try:
            inst.get_data(start=inst.n_times - 1)
        except (ValueError, RuntimeError, AssertionError, OSError):
            raise truncated(path.name) from None
    return recording


def _mark_padding(recording: Recording) -> None:
    """Mark the constant values with which writers fill up the last record."""
    raw, sfreq = recording.inst, recording.inst.info["sfreq"]
    picks = [i for i, kind in enumerate(raw.get_channel_types()) if kind in BRAIN_TYPES]
    start = max(raw.n_times - round(_PADDING_SEARCH_SECONDS * sfreq), 0)
    still = runs((np.diff(raw.get_data(picks, start)) == 0).all(axis=0)) if picks else []
    if still and still[-1][0] > 0 and start + still[-1][1] == raw.n_times - 1:
        first = start + still[-1][0]
        seconds = (raw.n_times - first) / sfreq
        if seconds >= 0.05:
            add_marks(raw, span_marks("BAD_flat", [(first, raw.n_times)], sfreq))
            recording.notes.append(f"The last {seconds:.2g} s are flat in every channel, and were marked bad.")


def _settle_timeline(recording: Recording) -> None:
    raw, sfreq = recording.inst, recording.inst.info["sfreq"]
    gaps = recording.gaps
    marks = past_gaps(recording.marks, gaps, sfreq) if gaps and recording.marks_skip_gaps else recording.marks
    missing = sum(length for _, length in gaps)
    if gaps:
        recording.inst = open_gaps(raw, gaps, marks)
        unknown = sum(not length for _, length in gaps)
        extent = "of unknown length" if not missing else f"{'over ' * bool(unknown)}{missing / sfreq:.4g} s in all"
        recording.notes.append(
            f"The recording has {counted(len(gaps), 'gap')}, {extent}. No filter, window or trial crosses one."
        )
    else:
        set_marks(raw, marks)
    end = (raw.n_times + missing) / sfreq
    if outside := [mark.name for mark in marks if mark.stop < 0 or mark.start > end]:
        names = listing(dict.fromkeys(outside), 4)
        recording.notes.append(f"Left out {counted(len(outside), 'event')} from outside the recording: {names}.")
    _mark_padding(recording)


def _forget_identity(inst: Inst) -> None:
    for key in ("subject_info", "experimenter", "proj_name", "proj_id", "device_info"):
        inst.info[key] = None
    if not history_of(inst):
        inst.info["description"] = None


@contextmanager
def _masked_errors(recording: Recording) -> Iterator[None]:
    """A table's error can quote one of its cells."""
    try:
        yield
    except InputError as error:
        error.args = (recording.identity.masked(str(error)),)
        raise


def _mask_events(recording: Recording) -> None:
    masking.watch_for(inst := recording.inst, recording.identity)
    if is_continuous(inst):
        recording.marks = masking.masked_marks(inst, recording.marks)
    else:
        masking.mask_trials(inst)
    if n_masked := len(set(masking.renamed_in(inst).values())):
        recording.notes.append(
            f"Masked a name, number or birth date from the file's header in {counted(n_masked, 'text')} of events."
        )


def _tables_on_record(recording: Recording, applied: Mapping[str, str], reading: Reading) -> dict[str, str]:
    """A table that is named after the patient is left out if a script would find it by itself, and else masked."""
    masked = {argument: recording.identity.masked(name) for argument, name in applied.items()}
    return {argument: name for argument, name in masked.items() if name == applied[argument] or dict(reading)[argument]}


def _fingerprint(inst: Inst) -> str:
    """Tells the recordings behind a result apart, without naming their files."""
    first = inst.get_data(stop=min(inst.n_times, 1000)) if is_continuous(inst) else inst.get_data(item=0)
    return hashlib.sha256(first.tobytes()).hexdigest()[:8]


def open_recording(
    path: Path, reading: Reading, take_unnamed_tables: bool = False, top: Path | None = None
) -> tuple[Recording, Quality]:
    """Read a file, folder or zip, with the tables that belong to it. No table above the folder `top` is read."""
    if not path.exists():
        raise InputError(f"There is no file {path.name} in that folder. Check the path.")
    if path.suffix.lower() == ".zip":
        with TemporaryDirectory() as folder, quietly():
            sources.unpack(path, Path(folder))
            recording, quality = open_recording(Path(folder), reading, top=Path(folder))
            recording.inst.load_data()
            return recording, quality
    main = readers.main_file(path)
    take_unnamed = take_unnamed_tables or (path.is_dir() and main != path)
    tables = sidecars.Sidecars(main, explaining, take_unnamed, top)

    with quietly(), explaining(main), unprinted:
        recording = _read_file(main, reading.sfreq)
    with quietly(), explaining(main), _masked_errors(recording):
        _forget_identity(recording.inst)
        tables.apply_channels(recording, reading.channels_table)
        channels.identify_channels(recording, reading.kind, reading.types)
        tables.apply_positions(recording, reading.positions_table)
        channels.place_channels(recording, reading.kind, reading.types)
        if is_continuous(recording.inst):
            read_triggers(recording)
            tables.apply_events(recording, reading.events_table)
        elif reading.events_table:
            raise InputError(f"{main.name} is already cut into trials. Leave out the events table.")
        _mask_events(recording)
        if is_continuous(recording.inst):
            _settle_timeline(recording)
        inst = recording.inst
        quality = assess(inst)
        choices = reading.model_dump(include={"sfreq", "kind", "types"}, exclude_defaults=True)
        choices |= _tables_on_record(recording, tables.applied, reading)
        extend_history(inst, {"read": choices, "recording": _fingerprint(inst)})
    flat = [name for name, faults in quality.flags.items() if "flat" in faults and name not in inst.info["bads"]]
    if flat:
        inst.info["bads"] += flat
        recording.notes.append(f"Flat, so marked bad: {listing(flat)}.")
    if not math.isclose(rate := inst.info["sfreq"], round(rate), abs_tol=1e-6):
        recording.notes.append(f"The sampling rate is not a whole number. It is used as it is: {rate:.7g} Hz.")
    recording.notes = [recording.identity.masked(note) for note in recording.notes]
    return recording, quality


def read(
    path: PathLike,
    sfreq: float | None = None,
    *,
    kind: str | None = None,
    types: Mapping[str, str] | None = None,
    events_table: PathLike | None = None,
    positions_table: PathLike | None = None,
    channels_table: PathLike | None = None,
) -> Inst:
    """Open a recording with clean channel names, types, positions and annotations.

    Parameters
    ----------
    path
        A recording, or a folder or zip that holds one. Tables named after it, or inherited as in BIDS, are
        applied; in a folder or zip, so are plain ``events.tsv``, ``channels.tsv`` and ``electrodes.tsv``.
    sfreq
        The sampling rate in Hz, for tables and matrices that do not state it.
    kind, types
        ``"scalp"`` or ``"intracranial"``, and types such as ``"ecg"`` by channel name, where the guess is wrong.
    events_table, positions_table, channels_table
        Tables to apply, as text or workbooks, in place of those found beside the recording.

    Returns
    -------
    mne.io.Raw or mne.Epochs
        Gaps are annotated ``BAD_gap`` on the true timeline, and flat channels are in ``info["bads"]``.
        In the names of events, the header's names, record numbers and birth date become ``[name]``, ``[id]`` and
        ``[birth date]``. `prepare` still takes the names as the file has them.
        What else was found is logged to the ``synchroscope`` logger at level INFO.
    """
    tables = {"events_table": events_table, "positions_table": positions_table, "channels_table": channels_table}
    paths = {name: os.fspath(table) for name, table in tables.items() if table}
    recording, _ = open_recording(Path(path), Reading.checked(sfreq=sfreq, kind=kind, types=types or {}, **paths))
    for note in recording.notes:
        log.info(note)
    inst = recording.inst
    if recording.arrives_loaded and not inst.preload and 8 * len(inst.ch_names) * inst.n_times <= limits.LOADED_BYTES:
        with quietly():
            inst.load_data()
    return inst
