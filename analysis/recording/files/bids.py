"""Finding the files that describe a recording: beside it, or above it by the inheritance principle of BIDS."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files.text import decode, read_bytes

_DATA_FOLDERS = ("eeg", "ieeg", "meg")
_ENTITY = re.compile(r"([a-z]+)-([^\W_][\w+-]*)")


def entities_of(stem: str) -> dict[str, str]:
    """As {"sub": "01", "run": "1"} for sub-01_run-01_eeg. A run is a number, however it is padded."""
    pairs = [entity.groups() for part in stem.split("_") if (entity := _ENTITY.fullmatch(part))]
    return {key: value.lstrip("0") if key in ("run", "split") else value for key, value in pairs}


def folders_of(path: Path, top: Path | None) -> list[Path]:
    """The file's folder, and then those above it up to the top of its BIDS set; never above `top`."""
    folders = [Path(os.path.normpath(path.absolute())).parent]
    while "sub" in entities_of(path.name.partition(".")[0]):
        name, parent = folders[-1].name, folders[-1].parent
        is_in_subject = name in _DATA_FOLDERS or name.startswith("ses-")
        if not (name.startswith("sub-") or (is_in_subject and parent.name.startswith(("sub-", "ses-")))):
            break
        if top and not parent.resolve().is_relative_to(top.resolve()):
            break
        folders.append(parent)
        if name.startswith("sub-"):
            break
    return folders


def prefix_of(path: Path, what: str) -> str:
    """What stands before "events" or the like in the file's name."""
    return path.stem[: -len(what)].rstrip("_-. ")


def describing(folders: Sequence[Path], stem: str, what: str, suffixes: Sequence[str]) -> list[Path]:
    """The files of one kind, such as "events", that apply to `stem`: the nearest and most specific first.

    In the first folder, they include the one with the plain name. A space is no part of a recording's name, so a
    file may name one that `stem` lacks.
    """
    entities, ranked = entities_of(stem), []
    for level, folder in enumerate(folders):
        try:
            paths = sorted(folder.iterdir())
        except OSError:  # A folder above may be closed to this user.
            continue
        is_in_set = folder / "dataset_description.json" in paths or folder.name.startswith(("sub-", "ses-"))
        for path in paths:
            suffix = path.suffix.lower()
            if suffix not in suffixes or not path.stem.lower().endswith(what) or path.name.startswith((".", "~$")):
                continue
            prefix = prefix_of(path, what)
            named = entities_of(prefix)
            n_other_words = len(prefix.split("_")) - len(named) if prefix else 0
            shared = {key: value for key, value in named.items() if key != "space" or key in entities}
            is_namesake = level == 0 and prefix.lower() == stem.lower()
            by_entities = bool(named) and shared.items() <= entities.items() and not (level and n_other_words)
            if is_namesake or by_entities or (not prefix and (level == 0 or is_in_set)):
                rank = (not prefix and not level, level, not is_namesake, -len(shared), n_other_words)
                ranked.append((rank, suffixes.index(suffix), path))
    return [path for *_, path in sorted(ranked)]


def merged_fields(paths: Sequence[Path], notes: list[str]) -> dict[str, Any]:
    """The fields of JSON files, where those of an earlier file beat those of a later."""
    merged: dict[str, Any] = {}
    for path in reversed(paths):
        try:
            fields = json.loads(decode(read_bytes(path, limits.TABLE_BYTES)), strict=False)
        except (OSError, ValueError, InputError, RecursionError):
            fields = None
        if isinstance(fields, dict):
            merged |= fields
        else:
            notes.append(f"{path.name} was not used, since it cannot be read as JSON. Check its commas and quotes.")
    return merged
