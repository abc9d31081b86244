"""The small JSON files of the data folder, their backups, and the names that are made from their content."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.results import patiently, replacing

GONE = "This link points to {} that is not here. It may have been deleted."


class Record(BaseModel):
    format: Literal[2] = 2


class DamagedRecordError(InputError):
    def __init__(self, what: str, path: Path) -> None:
        super().__init__(f"The file of {what} is damaged. The Recordings page offers the remedy.")
        self.what, self.path = what, path


class NewerFormatError(InputError):
    """It is refused, and left as it is."""


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(value: Any) -> str:
    """A short name for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def write_text(path: Path, text: str) -> None:
    """Makes the file's own folder, but none above it, so that a late write cannot bring back what was deleted."""
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def stamp(path: Path) -> tuple[int, ...]:
    """Changes whenever the file does. Empty if there is none."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return ()
    return status.st_ino, status.st_mtime_ns, status.st_size


Model = TypeVar("Model", bound=BaseModel)


def read_model(model: type[Model], path: Path, what: str) -> Model:
    """A file with a checksum must match it."""
    try:
        values = json.loads(patiently(path.read_bytes))
        if values["format"] > model.model_fields["format"].default:
            raise NewerFormatError(f"This is {what} from a newer Synchroscope. Upgrade, or use another data folder.")
        if "checksum" not in values or values.pop("checksum") == digest(values):
            return model.model_validate(values)
    except FileNotFoundError:
        if not backup_of(path).exists():
            raise InputError(GONE.format(what)) from None
    except NewerFormatError:
        raise
    except (ValueError, KeyError, TypeError):
        pass
    raise DamagedRecordError(what, path)


def backup_of(path: Path) -> Path:
    return path.with_suffix(".backup")


def keep(path: Path, values: dict[str, Any]) -> None:
    """Write what cannot be made again: with a checksum, and then once more as its backup."""
    text = json.dumps({**values, "checksum": digest(values)})
    write_text(path, text)
    with suppress(OSError):  # The change is stored, and must not be reported as refused.
        write_text(backup_of(path), text)


def read_backup(model: type[Model], path: Path) -> Model | None:
    """None unless there is a sound one."""
    try:
        return read_model(model, backup_of(path), "a backup")
    except InputError:
        return None


def restore(path: Path) -> None:
    write_text(path, backup_of(path).read_text("utf-8"))
