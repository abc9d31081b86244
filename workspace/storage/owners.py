"""Which recordings each file of an upload belongs to, so that it is deleted with the last of them."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

from synchroscope.analysis.recording.files import bids, sources
from synchroscope.analysis.recording.files.sources import TITLED_SUFFIXES

_DESCRIBING = (*TITLED_SUFFIXES, ".json")
# Tables that name no recording, and so may apply to all below them: events.tsv, or task-rest_events.tsv.
_GENERAL = re.compile(
    r"([a-z]+-[^_]+_)*(events|channels|electrodes|soz|zones|coordsystem|i?eeg|participants|dataset_description)",
    re.IGNORECASE,
)


def files_under(top: Path) -> list[Path]:
    return [path for path in sorted(top.rglob("*")) if path.is_file()]


def _beginnings(name: str) -> Iterator[str]:
    """The name, and then what stands before each of its separators, the longest first."""
    yield name
    yield from (name[: match.start()] for match in reversed(list(re.finditer(r"[_\W]", name))))


class Owners:
    """Of the upload in `top`, whose recordings have these main files. Looking up a file searches no list."""

    def __init__(self, top: Path, mains: Collection[Path]) -> None:
        self._top = top
        self._parts: dict[Path, set[Path]] = defaultdict(set)
        self._under: dict[Path, set[Path]] = defaultdict(set)
        self._by_stem: dict[str, set[Path]] = defaultdict(set)
        self._by_entity: dict[tuple[str, str | None], set[Path]] = defaultdict(set)  # None stands for any value
        for main in mains:
            for part in sources.parts_of(main):
                # Recordings of one name, such as a.edf and a.vhdr, share all files of that name but their main ones.
                if part == main or part not in mains:
                    self._parts[part].add(main)
            for folder in main.parents:
                self._under[folder].add(main)
            self._by_stem[sources.stem_of(main).lower()].add(main)
            for key, value in self._entities(main).items():
                self._by_entity[key, value].add(main)
                self._by_entity[key, None].add(main)

    def _entities(self, path: Path) -> dict[str, str]:
        names = (part.partition(".")[0] for part in path.relative_to(self._top).parts)
        return {key: value for name in names for key, value in bids.entities_of(name).items()}

    def nearest(self, path: Path, among: set[Path] | None = None) -> set[Path]:
        """The recordings in the lowest folder above the file that has any."""
        below = (self._under[folder] if among is None else self._under[folder] & among for folder in path.parents)
        return next(filter(None, below), set())

    def of(self, path: Path) -> set[Path]:
        """Empty if nothing tells whose it is, and no reader takes it."""
        if path in self._parts:
            return self._parts[path]
        entities = self._entities(path)
        if "sub" in entities and (of_subject := self._by_entity["sub", entities["sub"]]):
            fitting = set(of_subject)
            for key, value in entities.items():
                fitting -= self._by_entity[key, None] - self._by_entity[key, value]
            return self.nearest(path, fitting or of_subject)
        if path.suffix.lower() in _DESCRIBING and _GENERAL.fullmatch(path.stem) and "sub" not in entities:
            return self.nearest(path)
        for name in reversed(path.relative_to(self._top).parts):
            for beginning in _beginnings(name.lower()):
                if beginning in self._by_stem:
                    return self.nearest(path, self._by_stem[beginning])
        return set()


def unneeded(top: Path, staying: set[Path], going: set[Path]) -> list[Path]:
    """The files that go with the recordings `going`. One that is nobody's goes with any recording near it."""
    if not staying:
        return [top]
    owners = Owners(top, staying | going)

    def is_needed(path: Path) -> bool:
        if own := owners.of(path):
            return not own.isdisjoint(staying)
        return going.isdisjoint(owners.nearest(path))

    return [path for path in files_under(top) if not is_needed(path)]
