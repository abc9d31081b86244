"""Finding the tables and JSON files that come with a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from synchroscope.analysis.errors import listing
from synchroscope.analysis.recording.electrodes.coordinates import is_template
from synchroscope.analysis.recording.files import bids, sources
from synchroscope.analysis.recording.files.confinement import is_within, require_own

ZONE_KINDS = ("soz", "zones")


def space_in_name(path: Path) -> str | None:
    """As "ACPC" for sub-01_space-ACPC_electrodes.tsv."""
    return bids.entities_of(path.stem).get("space")


@dataclass(frozen=True)
class Sidecars:
    """The files around one recording."""

    main: Path
    take_unnamed: bool  # whether a folder was opened, so that a plain events.tsv belongs to the recording
    top: Path | None = None  # the upload or offered folder, above which nothing is read

    @property
    def stem(self) -> str:
        return sources.stem_of(self.main)

    def is_beside(self, table: Path) -> bool:
        """Whether the table lies in the recording's own folder, and so is not inherited."""
        return table.parent == bids.folders_of(self.main, self.top)[0]

    def ieeg_fields(self, notes: list[str]) -> dict[str, Any]:
        """The fields of the recording's ieeg.json."""
        return self._fields(bids.folders_of(self.main, self.top), self.stem, "ieeg", notes)

    def coordinate_fields(self, table: Path, is_asked: bool, notes: list[str]) -> dict[str, Any]:
        """The fields of the coordsystem.json that has the table's own space, or else none."""
        folders, stem = bids.folders_of(self.main, self.top), self.stem
        if is_asked:
            folders = bids.folders_of(table, self.top) if table.stem.lower().endswith("electrodes") else []
            stem = bids.prefix_of(table, "electrodes")
        return self._fields(folders, stem, "coordsystem", notes, space_in_name(table))

    def _fields(
        self, folders: Sequence[Path], stem: str, what: str, notes: list[str], space: str | None = None
    ) -> dict[str, Any]:
        paths = [path for path in bids.describing(folders, stem, what, [".json"]) if self._may_read(path)]
        in_space = [path for path in paths if space_in_name(path) == space]
        return bids.merged_fields(in_space or [path for path in paths if not space_in_name(path)], notes)

    def _may_read(self, path: Path) -> bool:
        """Whoever names one file in a program may link its tables to anywhere."""
        return not (self.take_unnamed or self.top) or is_within(path, path.parent)

    def find(self, what: str, notes: list[str]) -> Path | None:
        """The table of one kind, such as "events", that applies by itself."""
        folders = bids.folders_of(self.main, self.top)
        paths = bids.describing(folders, self.stem, what, sources.TITLED_SUFFIXES)
        plain = [path for path in paths if path.parent == folders[0] and not bids.prefix_of(path, what)]
        paths = [path for path in paths if path not in plain]
        if plain and self.take_unnamed and not any(path.parent == folders[0] for path in paths):
            if what != "events" or len(sources.find_recordings(self.main.parent)) == 1:
                paths = plain
            elif not paths:
                notes.append(
                    f"{plain[0].name} was not used, since its folder holds several recordings. "
                    f"Call it {self.stem}_{plain[0].name} if it belongs to this one."
                )
        if not paths:
            return None
        rivals = [path for path in paths if path.parent == paths[0].parent]
        if what == "electrodes":  # Positions on a template can be drawn on a brain, and pixels not at all.
            rivals.sort(key=lambda path: (not is_template(space_in_name(path)), space_in_name(path) == "Pixels"))
        if len(rivals) > 1:
            notes.append(f"{rivals[0].name} was preferred to {listing(path.name for path in rivals[1:])}.")
        if not self._may_read(rivals[0]):
            require_own(self.main, rivals[:1])
        return rivals[0]
