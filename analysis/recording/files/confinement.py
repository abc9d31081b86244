"""No link, and no name inside a file, may lead out of the recording's own folder."""

from collections.abc import Iterable
from pathlib import Path

from synchroscope.analysis.errors import InputError

_SELF_CONTAINED = (".edf", ".bdf", ".rec", ".gdf", ".csv", ".tsv", ".txt", ".npy")


def leads_elsewhere(main: Path) -> InputError:
    # The place that it names may hold a patient's name, so it is not quoted.
    return InputError(f"{main.name} needs a file outside its own folder. Put copies of all its parts in one folder.")


def is_within(path: Path, folder: Path) -> bool:
    """DataLad keeps a set's files in its own .git/annex, and links to them."""
    target, folder = path.resolve(), folder.resolve()
    return any(target.is_relative_to(root) for root in (folder, *(up / ".git/annex/objects" for up in folder.parents)))


def require_own(main: Path, parts: Iterable[Path]) -> None:
    """A main file that is itself a link was chosen by the user, and its parts may lie beside its target."""
    for part in parts:
        if not (is_within(part, main.parent) or is_within(part, main.resolve().parent)):
            raise leads_elsewhere(main)


def require_no_stray_links(main: Path) -> None:
    """Readers look for the files of the same name by themselves."""
    if main.suffix.lower() in _SELF_CONTAINED:
        return
    namesakes = [
        path for path in main.parent.iterdir() if path.stem.lower() == main.stem.lower() and path.suffix != ".json"
    ]
    require_own(main, [*namesakes, *(main.rglob("*") if main.is_dir() else ())])
