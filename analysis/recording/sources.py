"""Finding the recordings among a set of files, in a folder or a zip."""

import errno
import re
import shutil
import zipfile
from pathlib import Path, PurePosixPath

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError, listing

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
MAIN_SUFFIXES = (
    *(".edf", ".bdf", ".rec", ".vhdr", ".set", ".fif", ".fif.gz", ".eeg", ".lay", ".data", ".cnt"),
    *(".raw", ".mff", ".gdf", ".mat", ".npy", *TABLE_SUFFIXES),
)
# A companion's suffix, and that of the file which it belongs to.
MAIN_OF = {
    ".vmrk": ".vhdr",
    ".fdt": ".set",
    ".dat": ".lay",
    ".head": ".data",
    ".21e": ".EEG",
    ".pnt": ".EEG",
}
SUPPORTED = (
    "EDF, BDF, BrainVision, EEGLAB, FIF, Nihon Kohden, Persyst, Nicolet, Neuroscan, EGI, GDF, FieldTrip, "
    "CSV, TSV, TXT, NPY or MAT"
)
_SIDE_TABLE = re.compile(
    r"(^|[_\W])(events|channels|electrodes|participants|scans|sessions|readme|licen[cs]e|changes)$", re.IGNORECASE
)
_ANY_RATIO_BYTES = 2**28  # Up to this size, an archive may shrink as much as it likes.
_LONGEST_NAME, _LONGEST_PATH = 255, 900


def suffix_of(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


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


def most_unpacked(archive: Path, n_archives: int = 1) -> int:
    return min(max(limits.ZIP_RATIO * archive.stat().st_size, _ANY_RATIO_BYTES // n_archives), limits.UPLOAD_BYTES)


def _declared_entries(archive: Path) -> int:
    """From the zip's last record, since listing millions would itself take long. It counts up to 65535."""
    with archive.open("rb") as file:
        file.seek(max(archive.stat().st_size - 2**16 - 22, 0))
        return (
            int.from_bytes(file.read().rpartition(b"PK\x05\x06")[2][6:8], "little")
            if zipfile.is_zipfile(archive)
            else 0
        )


def unpack(archive: Path, folder: Path, n_archives: int = 1) -> None:
    """Extract a zip as plain files. Links are written as files, so they lead nowhere."""

    def too_much(what: str) -> InputError:
        return InputError(
            f"{archive.name} {what}, which is too much. Unpack it yourself, and open the recording that you need."
        )

    too_many = too_much(f"holds over {limits.FILES:,} files")
    if _declared_entries(archive) > limits.FILES:
        raise too_many
    try:
        with zipfile.ZipFile(archive) as opened:
            if len(entries := [entry for entry in opened.infolist() if not entry.is_dir()]) > limits.FILES:
                raise too_many
            size = sum(entry.file_size for entry in entries)
            if size > min(shutil.disk_usage(folder).free, most_unpacked(archive, n_archives)):
                raise too_much(f"unpacks to {size / 1e9:,.1f} GB")
            for entry in entries:
                target = folder / safe_relative_path(entry.filename)
                target.parent.mkdir(parents=True, exist_ok=True)
                with opened.open(entry) as source, target.open("wb") as file:
                    shutil.copyfileobj(source, file)
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES):
            raise
        raise InputError(
            f"{archive.name} is damaged, truncated or locked with a password. Zip the files again."
        ) from None


def _is_main(path: Path) -> bool:
    suffix = suffix_of(path)
    if suffix not in MAIN_SUFFIXES or path.is_dir() != (suffix == ".mff"):
        return False
    if suffix == ".eeg":  # Nihon Kohden's main file, or BrainVision's companion
        return not any(other.suffix.lower() == ".vhdr" for other in path.parent.iterdir())
    if re.search(r"-\d+\.fif$", path.name):  # MNE follows split files from their first part.
        return not path.with_name(re.sub(r"-\d+\.fif$", ".fif", path.name)).exists()
    return not (suffix in TABLE_SUFFIXES and _SIDE_TABLE.search(path.stem))


def find_recordings(folder: Path, all_tables: bool = False) -> list[Path]:
    """The main file of each recording under `folder`.

    Tables count only if there is no other kind: anywhere, or with `all_tables` in their own folder.
    """
    visible = [
        path
        for path in sorted(folder.rglob("*"))
        if not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
        and not any(part.lower().endswith(".mff") for part in path.relative_to(folder).parts[:-1])
    ]
    mains = [path for path in visible if _is_main(path)]
    taken = {path.parent for path in mains if suffix_of(path) not in TABLE_SUFFIXES}
    if taken and not all_tables:
        taken = {path.parent for path in mains}
    return [path for path in mains if suffix_of(path) not in TABLE_SUFFIXES or path.parent not in taken]


def nothing_to_open(files: list[Path]) -> InputError:
    """Explain why these files hold no recording."""
    for path in files:
        if main := MAIN_OF.get(suffix_of(path)):
            return InputError(
                f"{path.name} is a companion of {path.stem}{main}, which is missing. "
                "Keep the files in one folder, and upload them together."
            )
        if suffix_of(path) == ".e":
            return InputError(f"{path.name} is in Nicolet's closed .e format. Export it as EDF.")
    found = f"There is no recording in {listing(path.name for path in files)}" if files else "There are no files"
    return InputError(f"{found}. Use {SUPPORTED}.")
