"""From bytes to text. Every file's encoding is told here, by chardet."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

import chardet
from chardet import EncodingEra
from chardet.registry import get_candidates

from synchroscope.analysis.errors import InputError


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """The content of a table, which is refused unread if it is too large."""
    if (size := path.stat().st_size) > most_bytes:
        raise InputError(
            f"{path.name} takes {size / 1e6:,.0f} MB, and such a table may take {most_bytes / 1e6:,.0f} MB. "
            "Check that it is the right file; export a long recording as EDF."
        )
    return path.read_bytes()


def decode_all(
    contents: Iterable[bytes], notes: list[str] | None = None, source: str = "Text in the file"
) -> list[str]:
    """Texts that share one encoding, which all of them help to tell. A guessed one is named in `notes`."""
    contents = list(contents)
    sample = b"\n".join(dict.fromkeys(contents))
    found = chardet.detect(sample, encoding_era=EncodingEra.MODERN_WEB, max_bytes=len(sample) + 1)
    encoding = codecs.lookup(found["encoding"] or "utf-8").name  # None, for text with control characters
    texts = [content.decode(encoding, errors="replace") for content in contents]
    note = f"{source} is not Unicode, and was read as {encoding}. Check the letters in its names."
    is_guess = not encoding.startswith("utf") and any(re.search(r"[^\x00-\x7fµ°]", text) for text in texts)
    if is_guess and notes is not None and note not in notes:
        notes.append(note)
    return texts


def decode(content: bytes, notes: list[str] | None = None, source: str = "Text in the file") -> str:
    """One text, as in `decode_all`."""
    return decode_all([content], notes, source)[0]


def decode_fields(fields: Iterable[bytes], notes: list[str] | None = None) -> list[str]:
    """Fields of fixed width, without their padding. After a field's end there may be leftovers, even of a name."""
    return [text.strip() for text in decode_all((field.partition(b"\0")[0].rstrip(b" ") for field in fields), notes)]


def readings(content: bytes) -> list[str]:
    """The text in each encoding that chardet knows. A name is too short to tell its own, and must be found in all."""
    if content.isascii():
        return [content.decode()]
    encodings = (
        one.name for one in get_candidates(EncodingEra.MODERN_WEB) if not one.name.startswith(("utf-16", "utf-32"))
    )
    texts = dict.fromkeys(content.decode(encoding, errors="replace") for encoding in encodings)
    return [text for text in texts if "\ufffd" not in text]
