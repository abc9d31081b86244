"""Deleting a recording with everything of it. It removes before it writes, so it works on a full disk."""

import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from uuid import uuid4

from synchroscope.analysis.recording.files import sources
from synchroscope.analysis.results import patiently
from synchroscope.workspace.storage.folder import ANATOMY_UPLOAD, FILING, ID, DataFolder, Entry, entry_in, own_patient
from synchroscope.workspace.storage.owners import files_under, unneeded
from synchroscope.workspace.storage.participants import forget_subjects
from synchroscope.workspace.storage.removal import is_removed

_DELETED = "deleted-"
_ARRIVING_SECONDS = 60  # An upload that has got nothing for this long has broken off.


def begin(store: DataFolder, recording: str) -> None:
    """One rename unlists it. From then on, its folder tells `finish` what is left to remove, also after a crash."""
    with store.changing, store.moving_files():
        folder = store.folder(recording)
        _discard_results(store, folder)  # This makes room, which some disks need even to rename.
        patiently(partial(folder.rename, folder.with_name(f"{_DELETED}{recording}-{uuid4().hex[:8]}")))


def under_way(store: DataFolder) -> dict[Path, str]:
    """The ids of the recordings that are being deleted, by their folders."""
    return {folder: folder.name.split("-")[1] for folder in (store.root / "recordings").glob(f"{_DELETED}*")}


def _all_removed(paths: Iterable[Path]) -> bool:
    return not [path for path in paths if not is_removed(path)]


def _discard_results(store: DataFolder, folder: Path) -> bool:
    keys = [path.stem for path in folder.glob("results/*.json")]
    return _all_removed(store.result_path(key).with_suffix(suffix) for key in keys for suffix in (".nc", ".sha256"))


def discard_computed(store: DataFolder, folder: Path) -> None:
    """Remove the results and kept chunks of the recording in this folder, which stays."""
    _discard_results(store, folder)
    is_removed(folder / "unfinished")


def release(store: DataFolder, upload: str, mains: Iterable[str], staying: Iterable[Entry]) -> bool:
    """Remove the files that an upload holds for these main files alone. False if some have to wait."""
    top = store.root / "files" / upload
    kept = {store.main_file(entry) for entry in staying if entry.upload == upload}
    going = {top / main for main in mains} - kept
    if not top.exists() or (kept and not going):
        return True
    paths = unneeded(top, kept, going)
    # A header names its companions, so it goes last.
    is_done = _all_removed(path for path in paths if path not in going) and _all_removed(going.intersection(paths))
    for folder in sorted((path for path in top.rglob("*") if path.is_dir()), reverse=True):
        with suppress(OSError):  # It is not empty.
            folder.rmdir()
    return forget_subjects(top, kept, going) and is_done


def _release_unowned(store: DataFolder, staying: list[Entry]) -> bool:
    """Without its entry, a recording's files are those that no other entry names."""
    tops = [top for top in (store.root / "files").iterdir() if ID.fullmatch(top.name)]
    found = {top.name: [main.relative_to(top).as_posix() for main in sources.find_recordings(top)] for top in tops}
    return not [upload for upload, mains in found.items() if not release(store, upload, mains, staying)]


def _unfinished_uploads(store: DataFolder, entry: Entry | None) -> list[Path]:
    """Any of them may be this patient's. Only one that is arriving now, with other files, stays."""
    stem, stale = entry and sources.stem_of(Path(entry.main)).lower(), []
    for folder in (store.root / "incoming").iterdir():
        with suppress(FileNotFoundError):  # It has just been filed.
            is_idle = time.time() - folder.stat().st_mtime > _ARRIVING_SECONDS
            if (
                is_idle
                or folder.name.startswith(ANATOMY_UPLOAD)
                or any(sources.stem_of(path).lower() == stem for path in files_under(folder))
            ):
                stale.append(folder)
    return stale


def finish(store: DataFolder, folder: Path, recording: str) -> bool:
    """Remove everything but the deleted recording's empty `folder`. Windows removes no open file: then False."""
    if not any(folder.iterdir()):
        return True
    entry, others = entry_in(folder), store.known_entries()
    staying = [other for other in others.values() if other]
    patient = entry.patient if entry else own_patient(recording)
    is_shared = any(other.patient == patient for other in staying)
    if not entry:
        has_released = len(staying) < len(others) or _release_unowned(store, staying)
    else:
        has_released = not entry.upload or release(store, entry.upload, [entry.main], staying)
    paths = _unfinished_uploads(store, entry) if others else list((store.root / "incoming").iterdir())
    if entry and entry.parts:  # A timeline brought no files.
        paths = []
    filings = (store.root / "files").glob(f"{FILING}*")
    paths += [rest for rest in filings if not rest.with_suffix(".json").exists()]  # copies that were open then
    if not is_shared:
        paths.append(store.patient_folder(patient))
    paths += [path for path in folder.iterdir() if path.stem not in ("recording", "results")]
    return all([has_released, _all_removed(paths), _discard_results(store, folder)]) and _all_removed(folder.iterdir())
