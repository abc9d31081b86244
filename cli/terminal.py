"""What the subcommands share: a flag, the names of files, and printing."""

import argparse
import codecs
import glob
import io
import sys
import unicodedata
from collections.abc import Iterable
from pathlib import Path

_IN_ASCII = {"→": "->", "≥": ">=", "≤": "<=", "≈": "~", "×": "x", "±": "+/-", "−": "-", "–": "-", "²": "^2", "µ": "u"}
_IN_ASCII |= {"“": '"', "”": '"', "‘": "'", "’": "'"}


def add_scheduler_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", default="", metavar="ADDRESS", help="compute on this Dask cluster")


def expanded(paths: Iterable[Path]) -> list[Path]:
    """Windows' shells hand over a pattern such as *.edf as it was typed."""
    files: list[Path] = []
    for path in paths:
        matches = [] if path.exists() else sorted(glob.glob(str(path).replace("[", "[[]")))  # noqa: PTH207
        files += map(Path, matches) if matches else [path]
    return files


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _in_ascii(character: str) -> str:
    if character in _IN_ASCII:
        return _IN_ASCII[character]
    if (name := unicodedata.name(character, "")).startswith("GREEK"):
        return name.split()[-1].lower()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "?"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def tolerate_code_pages() -> None:
    """Windows writes redirected output in a legacy code page. What that lacks is spelt in ASCII, as ρ is "rho"."""
    codecs.register_error("spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell-out")
