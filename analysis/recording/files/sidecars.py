"""The tables that come with a recording: choosing them, and applying each with what BIDS states beside it."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.electrodes.coordinates import CoordinateSystem, is_template
from synchroscope.analysis.recording.files import bids, sources
from synchroscope.analysis.recording.files.confinement import is_within, require_own
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.regions import applying
from synchroscope.analysis.recording.tables import channel_rows
from synchroscope.analysis.recording.tables import positions as table_positions
from synchroscope.analysis.recording.tables.events import apply_events
from synchroscope.analysis.recording.tables.headers import TITLED_SUFFIXES
from synchroscope.analysis.recording.tables.table import Table

__all__ = ["Sidecars", "apply_events"]

Outcome = TypeVar("Outcome")
_ZONE_KINDS = ("soz", "zones")


def _stem(main: Path) -> str:
    return main.name[: -len(sources.suffix_of(main)) or None]


def _space_in_name(path: Path) -> str | None:
    return bids.entities_of(path.stem).get("space")


@dataclass
class Sidecars:
    main: Path
    explaining: Callable[[Path], AbstractContextManager[None]]  # turns a reader's failure into advice
    take_unnamed: bool  # whether a folder was opened, so that a plain events.tsv belongs to the recording
    top: Path | None = None  # the upload or offered folder, above which nothing is read
    applied: dict[str, str] = field(default_factory=dict)  # file names, by the argument of `read` that takes them
    _describing: list[Table] = field(default_factory=list)  # of channels and electrodes, the weightiest last

    def apply_channels(self, recording: Recording, asked: str | None) -> None:
        """Also what the recording's BIDS name and JSON file state."""
        stem = _stem(self.main)
        if "sub" in bids.entities_of(stem) and stem.endswith(("_ieeg", "_eeg")):
            recording.stated.kind = "intracranial" if stem.endswith("_ieeg") else "scalp"
        if stem.endswith("_ieeg"):
            fields = self._fields(bids.folders_of(self.main, self.top), stem, "ieeg", recording.notes)
            if isinstance(groups := fields.get("iEEGElectrodeGroups"), str):
                recording.stated.description = groups
        self._describing += filter(None, [self._apply(recording, "channels", asked, channel_rows.apply_channels)])

    def apply_positions(self, recording: Recording, asked: str | None) -> None:
        """Also the regions and zones in any table, which need the channels' clean names."""
        table = self._apply_electrodes(recording, asked)
        # A user's table of regions alone leaves the recording its own positions.
        if asked and table and not table_positions.has_positions(table):
            self._describing += filter(None, [self._apply_electrodes(recording, None)])
            self.applied["positions_table"] = table.name
        self._describing += filter(None, [table])
        applying.apply_regions(recording, self._describing)
        applying.apply_zones(recording, self._describing)
        for what in _ZONE_KINDS:
            self._apply(recording, what, None, applying.apply_zone_table)

    def _apply_electrodes(self, recording: Recording, asked: str | None) -> Table | None:
        def apply(recording: Recording, table: Path) -> Table | None:
            if asked:
                folders, stem = bids.folders_of(table, self.top), bids.prefix_of(table, "electrodes")
                folders *= table.stem.lower().endswith("electrodes")
            else:
                folders, stem = bids.folders_of(self.main, self.top), _stem(self.main)
            # The table's own space, or else none, decides which coordsystem.json is its own.
            space = _space_in_name(table)
            fields = self._fields(folders, stem, "coordsystem", recording.notes, space)
            system = CoordinateSystem.from_bids(fields, space, recording.kind)
            return table_positions.apply_positions(recording, table, system)

        return self._apply(recording, "electrodes", asked, apply)

    def apply_events(self, recording: Recording, asked: str | None) -> None:
        self._apply(recording, "events", asked, apply_events)

    def _fields(
        self, folders: Sequence[Path], stem: str, what: str, notes: list[str], space: str | None = None
    ) -> dict[str, Any]:
        paths = [path for path in bids.describing(folders, stem, what, [".json"]) if self._may_read(path)]
        in_space = [path for path in paths if _space_in_name(path) == space]
        return bids.merged_fields(in_space or [path for path in paths if not _space_in_name(path)], notes)

    def _may_read(self, path: Path) -> bool:
        """Whoever names one file in a program may link its tables to anywhere."""
        return not (self.take_unnamed or self.top) or is_within(path, path.parent)

    def _find(self, what: str, notes: list[str]) -> Path | None:
        folders = bids.folders_of(self.main, self.top)
        paths = bids.describing(folders, _stem(self.main), what, TITLED_SUFFIXES)
        plain = [path for path in paths if path.parent == folders[0] and not bids.prefix_of(path, what)]
        paths = [path for path in paths if path not in plain]
        if plain and self.take_unnamed and not any(path.parent == folders[0] for path in paths):
            if what != "events" or len(sources.find_recordings(self.main.parent)) == 1:
                paths = plain
            elif not paths:
                notes.append(
                    f"{plain[0].name} was not used, since its folder holds several recordings. "
                    f"Call it {_stem(self.main)}_{plain[0].name} if it belongs to this one."
                )
        if not paths:
            return None
        rivals = [path for path in paths if path.parent == paths[0].parent]
        if what == "electrodes":  # Positions on a template can be drawn on a brain, and pixels not at all.
            rivals.sort(key=lambda path: (not is_template(_space_in_name(path)), _space_in_name(path) == "Pixels"))
        if len(rivals) > 1:
            notes.append(f"{rivals[0].name} was preferred to {listing(path.name for path in rivals[1:])}.")
        if not self._may_read(rivals[0]):
            require_own(self.main, rivals[:1])
        return rivals[0]

    def _apply(
        self, recording: Recording, what: str, asked: str | None, apply: Callable[[Recording, Path], Outcome]
    ) -> Outcome | None:
        """A table that was merely found must not keep the recording from opening."""
        if not (table := Path(asked) if asked else self._find(what, recording.notes)):
            return None
        try:
            with self.explaining(table):
                outcome = apply(recording, table)
        except InputError as error:
            if asked:
                raise
            recording.notes.append(f"{table.name} was not used. {error}")
            return None
        # A script that repeats the reading finds an inherited table by itself.
        if what not in _ZONE_KINDS and (asked or table.parent == bids.folders_of(self.main, self.top)[0]):
            self.applied[f"{what.replace('electrodes', 'positions')}_table"] = table.name
        return outcome
