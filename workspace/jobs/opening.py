"""From an entry to the files that the reader takes: its own, or those of its timeline."""

from pydantic_core import to_json

from synchroscope.analysis.recording.history import extend_history
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.privacy.file_names import name_tables_by_kind
from synchroscope.analysis.recording.privacy.masking import renamed_in
from synchroscope.analysis.recording.quality import Quality
from synchroscope.analysis.recording.read import File, Reading, open_files, read_header
from synchroscope.analysis.recording.timelines.outline import Outline
from synchroscope.workspace.storage.folder import Entry
from synchroscope.workspace.storage.history import History
from synchroscope.workspace.storage.store import Store


def _tables(store: Store, entry: Entry, reading: Reading) -> dict[str, str]:
    return {key: str(store.table(entry, name)) for key, name in reading if key.endswith("_table") and name}


def _file(store: Store, entry: Entry, reading: Reading) -> tuple[File, Reading]:
    file = File.at(store.main_file(entry), take_unnamed_tables=True, top=store.top_folder(entry))
    return file, reading.changed(**_tables(store, entry, reading))


def open_entry(store: Store, entry: Entry, reading: Reading) -> tuple[Recording, Quality]:
    """Each file of a timeline is read with the patient's part of `reading`, and with its own answers and events."""
    if entry.parts:
        shared = reading.model_dump(include={"kind", "types", "channels_table", "positions_table"})
        parts = [store.entry(part.recording) for part in entry.parts]
        files = [_file(store, part, History(store).facts(part).reading.changed(**shared)) for part in parts]
    else:
        files = [_file(store, entry, reading)]
    tables = _tables(store, entry, reading)
    opened = open_files(files, reading.changed(**tables, in_order=entry.in_order))
    name_tables_by_kind(opened[0].inst, tables)
    if entry.demo:  # Its user has no file, so a script must write one.
        extend_history(opened[0].inst, {"demo": entry.demo})
    return opened


def header_of(store: Store, recording: str, reading: Reading) -> str:
    """A `grouping.Header`, as JSON."""
    opened = read_header(*_file(store, store.entry(recording), reading))
    return to_json({"outline": Outline.of(opened), "person": opened.identity.person}).decode()


def masks_of(recording: Recording) -> str:
    """The fields that a stored `Summary` lacks, as JSON."""
    return to_json({"identity": recording.identity, "renamed": renamed_in(recording.inst)}).decode()
