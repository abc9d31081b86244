"""Finding the recordings among a set of files, in a folder or a zip."""

import errno
import re
import shutil
import time
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from pathlib import Path

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.files.confinement import is_within, leads_elsewhere
from synchroscope.analysis.recording.files.file_names import Arrivals, storable_path
from synchroscope.analysis.recording.files.neuralynx_files import leading_file
from synchroscope.analysis.recording.files.text import readings
from synchroscope.analysis.recording.files.unread import NATUS_SUFFIXES, refusal

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
TITLED_SUFFIXES = (".tsv", ".csv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")  # of events and the like, the best first
FOLDER_SUFFIXES = (".mff", ".mefd")
BLACKROCK_SUFFIXES = (".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6")
MAIN_SUFFIXES = (
    *(".edf", ".bdf", ".rec", ".vhdr", ".set", ".fif", ".fif.gz", ".eeg", ".lay", ".data", ".cnt", ".raw", ".gdf"),
    *(".trc", ".nwb", ".xdf", ".xdfz", ".ncs", ".cdt", ".dat", ".mat", ".npy"),
    *(*BLACKROCK_SUFFIXES, *FOLDER_SUFFIXES, *TABLE_SUFFIXES),
)
# A companion's suffix, and those of the files that it may belong to, the likeliest first.
_MAINS_OF = {
    ".vmrk": (".vhdr",),
    ".eeg": (".vhdr",),
    ".fdt": (".set",),
    ".dat": (".lay", ".vhdr"),
    ".head": (".data",),
    ".evt": (".cnt",),
    ".seg": (".cnt", ".vhdr"),
    ".nev": (".ns2", *BLACKROCK_SUFFIXES),
    **dict.fromkeys((".21e", ".pnt"), (".EEG",)),
    **dict.fromkeys((".dap", ".rs3", ".cef", ".ceo"), (".dat",)),
    **dict.fromkeys((".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"), (".cdt",)),
}
_MEF_PARTS = (".timd", ".segd", ".tmet", ".tidx", ".tdat")
_LONG_SUFFIXES = (".fif.gz", *(suffix for suffix in _MAINS_OF if suffix.startswith(".cdt")))
# In BIDS these hold the originals and processed copies of the recordings, and other files that are none.
_BIDS_COPIES, _BIDS_EXTRAS = ("sourcedata", "derivatives"), ("code", "stimuli", "phenotype")
SUPPORTED = (
    "EDF, BDF, Micromed, Nihon Kohden, Persyst, Nicolet .data, MEF3, Neuralynx, Blackrock, NWB, BrainVision, EEGLAB, "
    "FIF, Neuroscan, Curry, EGI, GDF, XDF, FieldTrip, CSV, TSV, TXT, NPY or MAT"
)
_BIDS_SPLIT = re.compile(r"_split-(\d+)(?=_[a-z]+\.fif(\.gz)?$)", re.IGNORECASE)
_MNE_SPLIT = re.compile(r"-(\d+)(?=\.fif(\.gz)?$)", re.IGNORECASE)
_SIDE_TABLE = re.compile(
    r"(^|[_\W])(events|channels|electrodes|participants|scans|sessions|readme|licen[cs]e|changes"
    r"|annot|annotations|zones|soz|design)$",
    re.IGNORECASE,
)
_FIF_ANNOTATIONS = re.compile(r"[-_]annot\.fif(\.gz)?$", re.IGNORECASE)
_NAMED_IN_HEADER = re.compile(rb"^\s*(?:data|marker)?file\s*=(?:.*[/\\])?(.*)$", re.IGNORECASE | re.MULTILINE)
_HEADER_BYTES = 2**16
_CLOCK_TICK, _LISTING_SECONDS = 0.03, 2  # s; a folder's date may stay the same for changes this close together
_ANY_RATIO_BYTES = 2**28  # Up to this size, an archive may shrink as much as it likes.


def suffix_of(path: Path) -> str:
    name = path.name.lower()
    return next((suffix for suffix in _LONG_SUFFIXES if name.endswith(suffix)), path.suffix.lower())


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def natural_order(name: str) -> list[str | int]:
    """A sort key that puts A2 before A10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", name.lower()))]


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


def would_overwrite(archive: Path) -> bool:
    """Whether unpacking the zip where it lies would replace a file."""
    with suppress(Exception):  # Unpacking says what is wrong with it.
        if _declared_entries(archive) <= limits.FILES:
            with zipfile.ZipFile(archive) as opened:
                paths = (storable_path(name) for name in opened.namelist())
                return any((archive.parent / path).is_file() for path in paths if not path.name.startswith("."))
    return False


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
            # Zipping the contents of x.mefd gives x.mefd.zip, and only that name then tells the format.
            if suffix_of(Path(archive.stem)) in FOLDER_SUFFIXES and not any(
                suffix_of(Path(part)) in FOLDER_SUFFIXES for entry in entries for part in entry.filename.split("/")
            ):
                folder = folder / storable_path(archive.stem)
            arrivals = Arrivals(folder)
            for entry in entries:
                with opened.open(entry) as source, arrivals.place(entry.filename).open("wb") as file:
                    shutil.copyfileobj(source, file)
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES):
            raise
        raise InputError(
            f"{archive.name} is damaged, truncated or locked with a password. Zip the files again."
        ) from None


class Folder:
    """The names in a folder, listed once. Case does not count in them, since Windows wrote most."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.paths = sorted(path.iterdir())
        self.by_name = {entry.name.lower(): entry for entry in self.paths}
        self.suffixes = {suffix_of(entry) for entry in self.by_name.values()}

    def namesake(self, path: Path, *suffixes: str) -> Path | None:
        names = ((stem_of(path) + suffix).lower() for suffix in suffixes)
        return next((self.by_name[name] for name in names if name in self.by_name), None)

    @cached_property
    def by_stem(self) -> dict[str, list[Path]]:
        """A later part of a split FIF file also stands under the stem of its first."""
        paths = defaultdict(list)
        for path in self.paths:
            for stem in {stem_of(path).lower(), stem_of(self.first_split(path)).lower()}:
                paths[stem].append(path)
        return dict(paths)

    @cached_property
    def unclaimed_samples(self) -> list[Path]:
        """EEGLAB's data files whose header has been renamed."""
        return [path for path in self.paths if suffix_of(path) == ".fdt" and not self.namesake(path, ".set")]

    def named_by(self, header: Path) -> list[Path]:
        """The files that a header of BrainVision or Persyst names, which may have another stem than its own."""
        with suppress(OSError), header.open("rb") as file:
            names = [name.strip() for name in _NAMED_IN_HEADER.findall(file.read(_HEADER_BYTES))]
            spellings = {spelling.lower() for name in names for spelling in readings(name)}
            return [self.by_name[name] for name in spellings if name in self.by_name]
        return []

    @cached_property
    def neuralynx_file(self) -> Path | None:
        return leading_file(self.path)

    @cached_property
    def first_bids_splits(self) -> dict[str, Path]:
        """By the name without its number."""
        splits = sorted((name for name in self.by_name if _BIDS_SPLIT.search(name)), key=natural_order, reverse=True)
        return {_BIDS_SPLIT.sub("", name): self.by_name[name] for name in splits}

    def first_split(self, path: Path) -> Path:
        """MNE follows the parts of a long FIF recording from the first."""
        name = path.name.lower()
        if _BIDS_SPLIT.search(name):
            return self.first_bids_splits.get(_BIDS_SPLIT.sub("", name), path)
        return self.by_name.get(_MNE_SPLIT.sub("", name), path) if _MNE_SPLIT.search(name) else path

    def is_main(self, path: Path) -> bool:
        suffix = suffix_of(path)
        if suffix not in MAIN_SUFFIXES or path.is_dir() != (suffix in FOLDER_SUFFIXES):
            return False
        if suffix == ".eeg":  # Nihon Kohden's main file, or a companion of BrainVision or Natus
            return self.suffixes.isdisjoint([".vhdr", *NATUS_SUFFIXES])
        if suffix == ".dat":  # Curry's main file, or a companion of Persyst or BrainVision
            return bool(self.namesake(path, ".dap", ".rs3")) and not self.namesake(path, *_MAINS_OF[suffix])
        if suffix == ".ncs":
            return path == self.neuralynx_file
        if suffix in TABLE_SUFFIXES:
            return not _SIDE_TABLE.search(path.stem)
        return self.first_split(path) == path and not _FIF_ANNOTATIONS.search(path.name)


def main_of(path: Path) -> Path | None:
    """The main file of the recording that `path` is, or is a part of."""
    suffix = suffix_of(path)
    if suffix in _MEF_PARTS:
        return next((folder for folder in path.absolute().parents if suffix_of(folder) == ".mefd"), None)
    if path.is_dir():
        return path if suffix in FOLDER_SUFFIXES else None
    if suffix in MAIN_SUFFIXES and suffix not in _MAINS_OF and not _BIDS_SPLIT.search(path.name):
        return path
    folder = Folder(path.parent)
    if _BIDS_SPLIT.search(path.name):
        return folder.first_split(path)
    if main := folder.namesake(path, *_MAINS_OF.get(suffix, ())):
        return main
    if suffix == ".nev":
        return folder.neuralynx_file
    is_nihon_kohden = suffix == ".eeg" and folder.suffixes.isdisjoint(NATUS_SUFFIXES)
    return path if is_nihon_kohden or folder.is_main(path) else None


@lru_cache(maxsize=64)
def _listed(folder: Path, _version: object) -> Folder:
    return Folder(folder)


def listed(folder: Path) -> Folder:
    """Its listing, which is made anew only when it may have changed."""
    changed, now = folder.stat().st_mtime_ns, time.time()
    is_recent = abs(now - changed / 1e9) < _CLOCK_TICK
    return Folder(folder) if is_recent else _listed(folder, (changed, now // _LISTING_SECONDS))


def parts_of(main: Path) -> list[Path]:
    """The files that a reader takes for this recording, or may take."""
    try:
        folder, suffix = listed(main.parent), suffix_of(main)
    except OSError:
        return []
    if suffix == ".ncs":
        paths = [path for path in folder.paths if suffix_of(path) in (".ncs", ".nev")]
    else:
        paths = [*folder.by_stem.get(stem_of(main).lower(), ())]
    if suffix in (".vhdr", ".lay"):
        paths += folder.named_by(main)
    elif suffix == ".set" and not folder.namesake(main, ".fdt"):
        paths += folder.unclaimed_samples
    inner = [part for path in paths if suffix_of(path) in FOLDER_SUFFIXES for part in path.rglob("*")]
    return sorted(part for part in {*paths, *inner} if part.is_file())


def without_copies(recordings: Sequence[Path], top: Path) -> list[Path]:
    """Leave out the `sourcedata` and `derivatives` of a BIDS set under `top`, unless it has no other recordings."""

    @cache
    def is_set_aside(folder: Path) -> bool:
        name = folder.name.lower()
        return name in _BIDS_COPIES or (name in _BIDS_EXTRAS and (folder.parent / "dataset_description.json").exists())

    def aside_of(path: Path) -> list[Path]:
        return [top / folder for folder in path.relative_to(top).parents[:-1] if is_set_aside(top / folder)]

    # The folders that hold a recording without a folder of copies on the way to it.
    with_originals = set()
    for path in recordings:
        for folder in path.parents:
            with_originals.add(folder)
            if folder == top or is_set_aside(folder):
                break
    return [path for path in recordings if not any(folder.parent in with_originals for folder in aside_of(path))]


def _visible(folder: Path) -> Iterator[tuple[Folder, Path]]:
    """Links to folders are not followed, and a folder that is one recording is not entered."""
    try:
        within = Folder(folder)
    except (PermissionError, FileNotFoundError):
        return
    for path in within.paths:
        if not path.name.startswith((".", "__MACOSX")):
            yield within, path
            if suffix_of(path) not in FOLDER_SUFFIXES and path.is_dir() and not path.is_symlink():
                yield from _visible(path)


def find_recordings(folder: Path, all_tables: bool = False) -> list[Path]:
    """The main file of each recording under `folder`.

    Tables count only if there is no other kind: anywhere, or with `all_tables` in their own folder.
    `all_tables` is for choosing among files, so it also keeps the copies in a BIDS set.
    """
    mains = [path for within, path in _visible(folder) if within.is_main(path)]
    taken = {path.parent for path in mains if suffix_of(path) not in TABLE_SUFFIXES}
    if taken and not all_tables:
        taken = {path.parent for path in mains}
    mains = [path for path in mains if suffix_of(path) not in TABLE_SUFFIXES or path.parent not in taken]
    return mains if all_tables else without_copies(mains, folder)


def nothing_to_open(files: list[Path]) -> InputError:
    """Explain why these files hold no recording."""
    if len(files) == 1 and suffix_of(files[0]) == ".eeg":
        files = [path for path in sorted(files[0].parent.iterdir()) if suffix_of(path) in NATUS_SUFFIXES] or files
    for path in files:
        if error := refusal(next((folder for folder in path.parents if folder.suffix == ".medd"), path)):
            return error
    together = "Keep the files in one folder, and upload them together."
    for path in files:
        suffix = suffix_of(path)
        if suffix in _MEF_PARTS:
            return InputError(f"{path.name} is a part of a MEF3 session. Open or drop its whole .mefd folder.")
        if suffix in (".nev", ".nse", ".ntt"):
            return InputError(
                f"{path.name} holds only events or spikes. The signals are in Neuralynx's .ncs files "
                f"or Blackrock's .ns1 to .ns6. {together}"
            )
        if suffix == ".dat":
            return InputError(
                f"{path.name} needs its header {path.stem}.lay, which is missing (from Curry it is {path.stem}.dap, "
                f"from BrainVision {path.stem}.vhdr). {together}"
            )
        if suffix in _MAINS_OF:
            return InputError(
                f"{path.name} is a companion of {stem_of(path)}{_MAINS_OF[suffix][0]}, which is missing. {together}"
            )
    cause = f"There is no recording in {listing(path.name for path in files)}" if files else "There are no files"
    return InputError(f"{cause}. Use {SUPPORTED}.")


def main_files(path: Path) -> list[Path]:
    """The recordings that a folder holds, or the one that a companion file belongs to."""
    if main := main_of(path):
        return [main]
    if not path.is_dir():
        raise nothing_to_open([path])
    if not (recordings := find_recordings(path)):
        raise nothing_to_open([part for part in sorted(path.rglob("*")) if part.is_file()])
    for recording in recordings:
        if not is_within(recording, path):
            raise leads_elsewhere(recording)
    return recordings
