"""Taking over an upload: unpacking it, finding its recordings, and listing them. A crash loses none."""

import json
import shutil
import time
from collections import Counter, defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files import sources
from synchroscope.analysis.results import flush, patiently
from synchroscope.workspace.storage import deletion
from synchroscope.workspace.storage.folder import FILING, ID, DataFolder, Entry, entry_in, own_patient
from synchroscope.workspace.storage.owners import Owners, files_under
from synchroscope.workspace.storage.records import digest, file_digest, write_text
from synchroscope.workspace.storage.removal import is_removed, remove


def _unpack_all(folder: Path) -> None:
    """Also the zips within zips. Each is unpacked beside itself, or into a folder of its name if files would clash."""
    most_bytes = None
    for depth in range(limits.ZIP_DEPTH + 1):
        files = [path for path in files_under(folder) if not path.name.startswith(".")]
        archives = [path for path in files if path.suffix.lower() == ".zip"]
        size = sum(path.stat().st_size for path in files)
        most_bytes = most_bytes or size + sum(sources.most_unpacked(archive, len(archives)) for archive in archives)
        if archives and (depth == limits.ZIP_DEPTH or size > most_bytes or len(files) > limits.FILES):
            raise InputError(f"{archives[0].name} lies too deep within other zips. Unpack them yourself, and drop all.")
        for archive in archives:
            target = archive.with_suffix("") if sources.would_overwrite(archive) else archive.parent
            with suppress(FileExistsError):  # A file of that name is refused below.
                target.mkdir(exist_ok=True)
            sources.unpack(archive, target, len(archives))
            remove(archive)


def _entries_in(folder: Path, demo: str | None) -> list[Entry]:
    _unpack_all(folder)
    files, mains = files_under(folder), set(sources.find_recordings(folder))
    if not mains:
        raise sources.nothing_to_open(files)
    hashes = {path: file_digest(path) for path in files}
    upload = digest([(path.relative_to(folder).as_posix(), checksum) for path, checksum in hashes.items()])
    entries, now, names = [], time.time(), Counter(main.name for main in mains)
    beside = [(path.name, checksum) for path, checksum in hashes.items() if path not in mains]
    for main in sorted(mains):
        # Renaming a lone file, or uploading it among other recordings, changes no result.
        relative = main.relative_to(folder).as_posix()
        # A header or a folder says nothing of the samples, so two of one name are told apart by their place.
        name = relative if names[main.name] > 1 else main.name
        content = digest([hashes.get(main), sources.suffix_of(main), beside, name if beside else ""])
        recording = digest([content, relative])
        place = {"upload": upload, "main": relative, "content": content}
        entries.append(Entry(id=recording, patient=own_patient(recording), added=now, demo=demo, **place))
    return entries


def _checksums(top: Path, mains: list[str]) -> dict[str, set[tuple[Path, str]]]:
    """For each main file, the place and the checksum of every file that belongs to it."""
    paths = {top / main: main for main in mains}
    owners, sums = Owners(top, paths), defaultdict(set)
    for path in files_under(top):
        if own := owners.of(path):
            checked = path.relative_to(top), file_digest(path)
            for main in own:
                sums[paths[main]].add(checked)
    return sums


def _merged(store: DataFolder, folder: Path, entries: list[Entry]) -> list[Entry]:
    """A recording that is dropped again keeps its name and facts, and its results if its stored files are the same."""
    known = {entry.id: entry for entry in store.known_entries().values() if entry}
    if known.keys().isdisjoint(entry.id for entry in entries):
        return entries
    stored = {
        upload: _checksums(store.root / "files" / str(upload), [e.main for e in known.values() if e.upload == upload])
        for upload in {known[entry.id].upload for entry in entries if entry.id in known}
    }
    dropped = _checksums(folder, [entry.main for entry in entries])

    def merged(new: Entry, old: Entry) -> Entry:
        is_same = stored[old.upload][old.main] == dropped[new.main]
        content = old.content if is_same else digest([new.content, new.added])
        return old.model_copy(update={"upload": new.upload, "content": content, "added": new.added})

    return [merged(entry, known[entry.id]) if entry.id in known else entry for entry in entries]


def add_files(store: DataFolder, folder: Path, demo: str | None = None) -> list[Entry]:
    """Take over a folder of uploaded files, and list each recording in it."""
    try:
        entries = _merged(store, folder, _entries_in(folder, demo))
    except InputError:  # After any other fault, the upload can resume.
        shutil.rmtree(folder, ignore_errors=True)
        raise
    for path in files_under(folder):
        flush(path)
    # One rename takes the upload over. From then on, its list lets a restart finish the filing.
    filing = store.root / "files" / f"{FILING}{folder.name}"
    earlier = [old for entry in entries if (old := entry_in(store.root / "recordings" / entry.id))]
    listing = {"entries": [entry.model_dump() for entry in entries], "earlier": [(e.upload, e.main) for e in earlier]}
    with store.moving_files():
        write_text(filing.with_suffix(".json"), json.dumps(listing))
        patiently(partial(folder.rename, filing))
        return _finish(store, filing)


def _finish(store: DataFolder, filing: Path) -> list[Entry]:
    listing = json.loads(filing.with_suffix(".json").read_bytes())
    entries = [Entry(**values) for values in listing["entries"]]
    for path in files_under(filing):
        kept = store.top_folder(entries[0]) / path.relative_to(filing)
        if not kept.exists() or file_digest(kept) != file_digest(path):
            kept.parent.mkdir(parents=True, exist_ok=True)
            patiently(partial(path.replace, kept))
    for entry in entries:
        store.save_entry(entry)
    staying = [entry for entry in store.known_entries().values() if entry]
    for upload in {upload for upload, _ in listing["earlier"]}:
        deletion.release(store, upload, [main for its, main in listing["earlier"] if its == upload], staying)
    remove(filing.with_suffix(".json"))
    is_removed(filing)
    return entries


def finish_all(store: DataFolder) -> None:
    """Finish the filings that a crash broke off. Files that no recording owns are filed anew, to be seen or deleted."""
    files = store.root / "files"
    for listing in list(files.glob(f"{FILING}*.json")):
        if listing.with_suffix("").is_dir():
            _finish(store, listing.with_suffix(""))
    for rest in list(files.glob(f"{FILING}*")):
        is_removed(rest)
    entries = [*store.known_entries().values(), *map(entry_in, deletion.under_way(store))]
    if not all(entries):
        return  # A damaged one may own them.
    owned = {entry.upload for entry in entries if entry}
    for folder in list(files.iterdir()):
        if ID.fullmatch(folder.name) and folder.name not in owned:
            with suppress(InputError):  # They hold no recording, and are gone.
                add_files(store, folder.rename(store.root / "incoming" / folder.name))
