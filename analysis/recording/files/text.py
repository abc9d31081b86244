"""From bytes to text. Every file's encoding is told here, by chardet."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

import chardet
from chardet import EncodingEra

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
    """Every text that the bytes may be. A name is too short to tell its encoding, and must be masked in all."""
    found = chardet.detect_all(content, ignore_threshold=True, encoding_era=EncodingEra.MODERN_WEB)
    return list(dict.fromkeys(content.decode(one["encoding"] or "utf-8", errors="replace") for one in found))


def mended(name: str) -> list[str]:
    """What a saved name may be today, if it was once read as Western European by mistake."""
    return [] if name.isascii() else [decode(name.encode(page, errors="replace")) for page in ("latin-1", "cp1252")]
