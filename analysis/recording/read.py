"""Opening a recording in any supported format. `_read` is the whole path, with each step once."""

import hashlib
import logging
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, NamedTuple

import mne

from synchroscope.analysis import limits
from synchroscope.analysis.compute.progress import report
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.electrodes.channels import settle_channels
from synchroscope.analysis.recording.electrodes.coordinates import Axes
from synchroscope.analysis.recording.electrodes.placing import place_electrodes
from synchroscope.analysis.recording.events import settle_timeline
from synchroscope.analysis.recording.files import sources
from synchroscope.analysis.recording.files.sidecars import Sidecars
from synchroscope.analysis.recording.formats import readers
from synchroscope.analysis.recording.formats.shared.printing import unprinted
from synchroscope.analysis.recording.history import extend_history, history_of
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.on_demand import held_bytes
from synchroscope.analysis.recording.privacy import masking
from synchroscope.analysis.recording.privacy.file_names import is_plain_table
from synchroscope.analysis.recording.quality import Quality, assess
from synchroscope.analysis.recording.regions.applying import name_regions_and_zones
from synchroscope.analysis.recording.tables.applying import Applied, apply_tables
from synchroscope.analysis.recording.tables.events import apply_events
from synchroscope.analysis.recording.timeline import (
    Inst,
    is_continuous,
    marks_of,
    set_marks,
)
from synchroscope.analysis.recording.timelines.joining import join
from synchroscope.analysis.settings import Settings, option

log = logging.getLogger("synchroscope")

PathLike = str | os.PathLike[str]
ChannelType = Literal["eeg", "ecog", "seeg", "ecg", "eog", "emg", "resp", "stim", "misc"]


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
    signal: str | None = option(None, "Signal", "Which to read, where an NWB, XDF or MAT file holds several.")
    axes: Axes | None = option(
        None, "Axes of the coordinates", "Where x, y and z point in an NWB file; RAS is right, forward and up."
    )
    in_order: bool = option(
        False, "In this order", "Join the files as they are listed, whatever their clocks say.", form="none"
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
        set_marks(inst, masking.masked_marks(inst, marks_of(inst)))
    else:
        masking.mask_trials(inst)
    if n_masked := len(set(masking.renamed_in(inst).values())):
        recording.notes.append(
            f"Masked a name, number or birth date from the file's header in {counted(n_masked, 'text')} of events."
        )


def _tables_on_record(recording: Recording, applied: Mapping[str, str], reading: Reading) -> dict[str, str]:
    """One that is named after the recording is left out, since a script finds it by itself."""
    named = {argument: name for argument, name in applied.items() if dict(reading)[argument] or is_plain_table(name)}
    return {argument: recording.identity.masked(name) for argument, name in named.items()}


def _fingerprint(inst: Inst, n_files: int) -> str:
    """Tells the recordings behind a result apart, without naming their files."""
    first = inst.get_data(stop=min(inst.n_times, 1000)) if is_continuous(inst) else inst.get_data(item=0)
    return hashlib.sha256(first.tobytes() + bytes(n_files - 1)).hexdigest()[:8]


def _require_present(path: Path) -> None:
    if not path.exists():
        raise InputError(f"There is no file {path.name} in that folder. Check the path.")


class File(NamedTuple):
    """A recording's main file, with the rules for the tables around it."""

    main: Path
    take_unnamed_tables: bool = False
    top: Path | None = None  # no table above this folder is read

    @classmethod
    def at(cls, main: Path, take_unnamed_tables: bool, top: Path | None) -> "File":
        """For a path that was found to be a main file earlier."""
        _require_present(main)
        return cls(main, take_unnamed_tables, top)


def _read(file: File, reading: Reading) -> tuple[Recording, Applied]:
    main = file.main
    with explaining(main), unprinted:
        recording = readers.read_file(main, reading.sfreq, reading.signal, reading.axes)
        _forget_identity(recording.inst)
    with explaining(main), _masked_errors(recording):
        tables = apply_tables(recording, Sidecars(*file), dict(reading), reading.kind, explaining)
        channels = settle_channels(recording, reading.kind, reading.types)
        place_electrodes(recording, channels)
        name_regions_and_zones(recording, tables.describing, tables.zones)
        if is_continuous(recording.inst):
            settle_timeline(recording, tables.events, main.name)
        _mask_events(recording)
    return recording, tables


def read_header(file: File, reading: Reading) -> Recording:
    """The recording without a look at its signal's quality, which takes longer."""
    with quietly():
        return _read(file, reading)[0]


def _read_consecutive(files: Sequence[tuple[File, Reading]], reading: Reading) -> tuple[Recording, Applied]:
    """An events table that is asked for counts from the start of the whole."""
    if not reading.in_order:
        files = sorted(files, key=lambda pair: sources.natural_order(pair[0].main.name))
    parts, n_bytes = [], 0
    for number, (file, own) in enumerate(files):
        report(f"Reading {len(files)} files", number / len(files))
        parts.append(_read(file, own))
        limits.check_loaded(n_bytes := n_bytes + held_bytes(parts[-1][0].inst), "The set of files")
    recording = join([part for part, _ in parts], [file.main.name for file, _ in files], reading.in_order)
    names = {
        argument: name
        for argument, name in parts[0][1].names.items()
        if argument != "events_table" and dict(reading)[argument]
    }
    if reading.events_table:
        with explaining(table := Path(reading.events_table)), _masked_errors(recording):
            apply_events(recording, table)
        set_marks(recording.inst, recording.marks)
        names["events_table"] = table.name
    _mask_events(recording)
    return recording, Applied(names)


def open_recording(
    path: Path, reading: Reading, take_unnamed_tables: bool = False, top: Path | None = None
) -> tuple[Recording, Quality]:
    """Read a file, folder or zip, with the tables that belong to it. No table above the folder `top` is read."""
    return open_recordings([path], reading, take_unnamed_tables, top)


def open_recordings(
    paths: Sequence[Path], reading: Reading, take_unnamed_tables: bool = False, top: Path | None = None
) -> tuple[Recording, Quality]:
    """As `open_recording`. Several files, or a folder of several, are joined into one recording."""
    if not paths:
        raise InputError("The list of files is empty. Check the path or the pattern that made it.")
    files: dict[Path, File] = {}
    with ExitStack() as unpacked:
        is_zipped = False
        for path in paths:
            _require_present(path)
            own_top = top
            if path.suffix.lower() == ".zip":
                own_top, is_zipped = Path(unpacked.enter_context(TemporaryDirectory())), True
                sources.unpack(path, path := own_top)
            for main in sorted(sources.main_files(path), key=lambda main: sources.natural_order(str(main))):
                files.setdefault(
                    main.absolute(), File(main, take_unnamed_tables or (path.is_dir() and main != path), own_top)
                )
        own = reading.changed(events_table=None) if len(files) > 1 else reading
        recording, quality = open_files([(file, own) for file in files.values()], reading)
        if is_zipped:
            if len(files) > 1:
                limits.check_loaded(8 * len(recording.inst.ch_names) * recording.inst.n_times, paths[0].name)
            with quietly():
                recording.inst.load_data()
    return recording, quality


def open_files(files: Sequence[tuple[File, Reading]], reading: Reading) -> tuple[Recording, Quality]:
    """One recording from one file or from consecutive ones, each with its own reading. `reading` is the whole's."""
    with quietly():
        recording, tables = _read(*files[0]) if len(files) == 1 else _read_consecutive(files, reading)
    inst = recording.inst
    with quietly(), explaining(files[0][0].main):
        quality = assess(inst)
        asked = {"sfreq", "kind", "types", "signal", "axes", "in_order"}
        choices = reading.model_dump(include=asked, exclude_defaults=True)
        choices |= _tables_on_record(recording, tables.names, reading)
        extend_history(inst, {"read": choices, "recording": _fingerprint(inst, len(files))})
    flat = [name for name, faults in quality.flags.items() if "flat" in faults and name not in inst.info["bads"]]
    if flat:
        inst.info["bads"] += flat
        recording.notes.append(f"Flat, so marked bad: {listing(flat)}.")
    if not math.isclose(rate := inst.info["sfreq"], round(rate), rel_tol=5e-7):
        recording.notes.append(f"The sampling rate is not a whole number. It is used as it is: {rate:.7g} Hz.")
    recording.notes = [recording.identity.masked(note) for note in recording.notes]
    return recording, quality


def read(
    path: PathLike | Iterable[PathLike],
    sfreq: float | None = None,
    *,
    kind: str | None = None,
    types: Mapping[str, str] | None = None,
    events_table: PathLike | None = None,
    positions_table: PathLike | None = None,
    channels_table: PathLike | None = None,
    signal: str | None = None,
    axes: str | None = None,
    in_order: bool = False,
) -> Inst:
    """Open a recording with clean channel names, types, positions and annotations.

    Parameters
    ----------
    path
        A recording, or a folder or zip that holds one. Tables named after it, or inherited as in BIDS, are
        applied; in a folder or zip, so are plain ``events.tsv``, ``channels.tsv`` and ``electrodes.tsv``.
        A list or a folder of consecutive files gives one recording, on the clock of their headers.
    sfreq
        The sampling rate in Hz, for tables and matrices that do not state it.
    kind, types
        ``"scalp"`` or ``"intracranial"``, and types such as ``"ecg"`` by channel name, where the guess is wrong.
    events_table, positions_table, channels_table
        Tables to apply, as text or workbooks, in place of those found beside the recording.
    signal
        Which signal to read, where an NWB, XDF or MAT file holds several. A wrong name is answered with the right ones.
    axes
        Where x, y and z of an NWB file's electrodes point: ``"RAS"``, ``"LAS"``, ``"LPS"`` or ``"PIR"``. Without it,
        positions are used only if the file shows their axes.
    in_order
        Join the files end to end as they are listed, where their headers give no start or a wrong one.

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
    reading = Reading.checked(
        sfreq=sfreq, kind=kind, types=types or {}, signal=signal, axes=axes, in_order=in_order, **paths
    )
    given = [path] if isinstance(path, str | os.PathLike) else path
    recording, _ = open_recordings([Path(one) for one in given], reading)
    for note in recording.notes:
        log.info(note)
    return recording.inst
