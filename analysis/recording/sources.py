"""Finding the recordings among a set of files, in a folder or a zip."""

import re
import shutil
import zipfile
from pathlib import Path, PurePosixPath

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
_MOST_ZIP_ENTRIES = 20_000
_MOST_ZIP_RATIO = 200  # Recordings shrink to a half or a tenth.


def suffix_of(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def safe_relative_path(name: str) -> Path:
    """A path from a zip or a browser that cannot leave the folder it is put in."""
    parts = PurePosixPath(name.replace("\\", "/")).parts
    if not parts or parts[0].startswith("/") or any(p == ".." or len(p.encode()) > 255 for p in parts):
        raise InputError(f'The file name "{name[:80]}" is too long or points outside its folder. Rename it.')
    return Path(*(re.sub(r'[\x00-\x1f<>:"|?*]', "_", part) for part in parts))


def unpack(archive: Path, folder: Path) -> None:
    """Extract a zip as plain files. Links are written as files, so they lead nowhere."""
    try:
        with zipfile.ZipFile(archive) as opened:
            entries = [entry for entry in opened.infolist() if not entry.is_dir()]
            size = sum(entry.file_size for entry in entries)
            room = min(shutil.disk_usage(folder).free, max(_MOST_ZIP_RATIO * archive.stat().st_size, 2**28))
            if len(entries) > _MOST_ZIP_ENTRIES or size > room:
                raise InputError(
                    f"{archive.name} unpacks to {len(entries)} files and {size / 1e9:.1f} GB, which is too much. "
                    "Unpack it yourself, and open the recording that you need."
                )
            for entry in entries:
                target = folder / safe_relative_path(entry.filename)
                target.parent.mkdir(parents=True, exist_ok=True)
                with opened.open(entry) as source, target.open("wb") as file:
                    shutil.copyfileobj(source, file)
    except (zipfile.BadZipFile, RuntimeError, NotImplementedError, EOFError):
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
