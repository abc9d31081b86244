"""Names from a zip or a browser as files on this computer, whose system may refuse or confuse some of them."""

import re
import sys
import unicodedata
from collections import defaultdict
from contextlib import suppress
from pathlib import Path, PurePosixPath

from synchroscope.analysis.errors import InputError

DRAFT_MARGIN = 34  # characters that a file's name gains while it is written
_FILING_MARGIN = 12  # An upload moves to a longer folder name, and Windows keeps this much free in a folder's path.
_LONGEST_NAME, _LONGEST_PATH, _LONGEST_ON_WINDOWS = 255, 900, 259
_DEVICE = re.compile(r"(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³]|conin\$|conout\$) *(\.|$)", re.IGNORECASE)


def _is_windows() -> bool:
    return sys.platform == "win32"


def _has_long_paths() -> bool:
    """Windows allows them only where an administrator has switched them on."""
    is_allowed = not _is_windows()
    if sys.platform == "win32":
        import winreg

        settings = r"SYSTEM\CurrentControlSet\Control\FileSystem"
        with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, settings) as key:
            is_allowed = bool(winreg.QueryValueEx(key, "LongPathsEnabled")[0])
    return is_allowed


def safe_relative_path(name: str) -> Path:
    """A path from a zip or a browser that cannot leave the folder it is put in."""
    parts = PurePosixPath(name.encode(errors="replace").decode().replace("\\", "/")).parts
    too_long = (
        any(len(part.encode()) > _LONGEST_NAME for part in parts) or len("/".join(parts).encode()) > _LONGEST_PATH
    )
    # Windows drops the dots and spaces at the end of a name.
    if not parts or parts[0].startswith("/") or too_long or not all(part.strip(". ") for part in parts):
        raise InputError(f"The file name {name[:80]!r} is too long or points outside its folder. Rename it.")
    return Path(*(re.sub(r'[\x00-\x1f<>:"|?*]', "_", part) for part in parts))


def storable_path(name: str) -> Path:
    """Also one that this system takes for a file. On Windows, con.edf is the console, and nul.tsv swallows all."""
    path = safe_relative_path(name)
    if not _is_windows():
        return path
    return Path(*(f"{'_' * bool(_DEVICE.match(part))}{part.rstrip('. ')}" for part in path.parts))


def check_length(path: Path, margin: int) -> None:
    excess = len(str(path.absolute()).encode("utf-16-le", "replace")) // 2 + margin - _LONGEST_ON_WINDOWS
    if excess > 0 and not _has_long_paths():
        raise InputError(
            f"The path of {path.name[:80]} would be {excess} characters too long for Windows. Drop the recording "
            "without the folders above it, shorten its names, or switch on long paths in Windows."
        )


class Arrivals:
    """The files that arrive in one folder. Windows and macOS would write A.edf over a.edf without a word."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._alike: dict[str, dict[str, Path]] = defaultdict(dict)

    def place(self, name: str) -> Path:
        """Where the file of this name goes. Its folders are made."""
        path = self._folder / storable_path(name)
        check_length(path, _FILING_MARGIN)
        alike = self._alike[unicodedata.normalize("NFC", str(path)).casefold()]
        for other, other_path in alike.items():
            if other != name and path.exists() and other_path.exists() and path.samefile(other_path):
                raise InputError(
                    f"{other[-80:]!r} and {name[-80:]!r} would be one file on this computer. Rename one of them."
                )
        if path.is_dir() or any(folder.is_file() for folder in path.parents):
            raise InputError(f"In {name[-80:]!r}, a file and a folder have the same name. Rename one of them.")
        alike[name] = path
        path.parent.mkdir(parents=True, exist_ok=True)
        return path
