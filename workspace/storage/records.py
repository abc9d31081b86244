"""The small JSON files of the data folder, and the names that are made from their content."""

import hashlib
import json
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.results import patiently, replacing

FORMAT = 1
GONE = "This link points to {} that is not here. It may have been deleted."


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(value: Any) -> str:
    """A short name for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def write_text(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


class Entry(BaseModel):
    """One recording. An upload that holds several shares its files among their entries."""

    format: Literal[1] = 1
    id: str
    name: str
    upload: str | None  # its folder under files/; None if it is read in place
    main: str  # relative to that folder, or absolute if read in place
    content: str = ""
    added: float
    demo: str | None = None


Model = TypeVar("Model", bound=BaseModel)


def read_model(model: type[Model], path: Path, what: str) -> Model:
    try:
        values = json.loads(patiently(path.read_bytes))
        if values["format"] <= FORMAT:
            return model.model_validate(values)
    except FileNotFoundError:
        raise InputError(GONE.format(what)) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"The file of {what} is damaged ({path.name}). Restore it from a backup.") from None
    raise InputError(f"This is {what} from a newer Synchroscope. Upgrade, or use another data folder.")
