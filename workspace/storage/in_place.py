"""Noticing that a file which is read in place has changed. It is too large to hash whole."""

import hashlib
from collections import defaultdict
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files import bids, sources
from synchroscope.analysis.recording.files.sources import TITLED_SUFFIXES
from synchroscope.workspace.storage.records import digest, stamp

_SAMPLED_BYTES, _SAMPLED_PLACES = 2**14, 5


class ReplacedError(InputError):
    def __init__(self) -> None:
        super().__init__(
            "The file in the server's folder has changed, and may now be another patient's. "
            "The marks, zones and pins of the earlier file are kept, but not shown with it."
        )


@lru_cache(maxsize=4096)
def _sampled(path: Path, _stamp: tuple[int, ...]) -> str:
    size, sample = path.stat().st_size, hashlib.sha256()
    with path.open("rb") as file:
        for place in range(_SAMPLED_PLACES):
            file.seek(max(size - _SAMPLED_BYTES, 0) * place // (_SAMPLED_PLACES - 1))
            sample.update(file.read(_SAMPLED_BYTES))
    return f"{size} {sample.hexdigest()}"


def signature(main: Path) -> str:
    """Tells this recording from another under the same name. A new date or a new table leaves it as it is."""
    try:
        telling = {main, max(sources.parts_of(main), key=lambda part: part.stat().st_size, default=main)}
        return digest(sorted(_sampled(path, stamp(path)) for path in telling if not path.is_dir()))
    except OSError:
        raise InputError(
            "The recording's file is no longer in the server's folder, or may not be read. Put it back, or delete the "
            "recording on the Recordings page."
        ) from None


def _subject_or_name(prefix: str) -> str:
    entities = bids.entities_of(prefix)
    return entities.get("sub", "") if entities else prefix.lower()


@lru_cache(maxsize=64)
def _tables_by_owner(listed: sources.Folder) -> dict[str, list[Path]]:
    """By the subject or the recording that each is named after; by "" if it is named after none."""
    tables = defaultdict(list)
    for path in listed.paths:
        if path.suffix.lower() in (*TITLED_SUFFIXES, ".json"):
            kinds = ("channels", "electrodes", "events", "soz", "zones", "coordsystem", "ieeg")
            for what in filter(path.stem.lower().endswith, kinds):
                tables[_subject_or_name(bids.prefix_of(path, what))].append(path)
    return dict(tables)


def version(main: Path, top: Path) -> str:
    """Changes with the size or date of any file that a reader may take for the recording."""
    stem, related = sources.stem_of(main), set(sources.parts_of(main))
    for folder in bids.folders_of(main, top):
        with suppress(OSError):  # A folder above may be closed to this user.
            tables = _tables_by_owner(sources.listed(folder))
            related.update(path for key in ("", stem.lower(), _subject_or_name(stem)) for path in tables.get(key, ()))
    return digest([str(main), sorted((str(path), stamp(path)[1:]) for path in related)])
